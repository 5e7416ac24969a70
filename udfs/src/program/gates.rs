//! Kernels that only choose or group rows.

use datafusion::arrow::array::{NullArray, UInt8Array};
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::kernel::{Batch, HandleInvalid, Kernel};
use crate::values::{Column, Data, Folds};

/// Drops the rows that a stage will skip, before that stage is fitted.
#[derive(Debug, Serialize, Deserialize)]
pub struct DropMissing;

impl Kernel for DropMissing {
    const NAME: &'static str = "drop missing";

    fn apply(&self, inputs: &[Column], batch: &mut Batch) -> Result<Data> {
        inputs.iter().try_for_each(|column| batch.handle_missing(HandleInvalid::Skip, column, ""))?;
        Ok(Data::array(NullArray::new(batch.rows)))
    }
}

impl Kernel for Folds {
    const NAME: &'static str = "folds";

    fn apply(&self, inputs: &[Column], batch: &mut Batch) -> Result<Data> {
        Ok(Data::array(UInt8Array::from(self.assign(inputs, batch.rows, batch.position)?)))
    }
}
