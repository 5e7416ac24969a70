use itertools::Itertools;

use super::prelude::*;
use crate::column_info::MAX_WIDTH;

parameters! {
    /// Joins numbers, booleans and vectors into one vector, which is sparse if any of them is.
    VectorAssembler {
        /// The columns to join, in order.
        input_cols: Option<Vec<String>>,
        /// The column to add.
        output_col: String = "features".to_owned(),
        /// For a null or NaN; `keep` writes NaN.
        handle_invalid: HandleInvalid,
        /// Not in Spark: give dense vectors whatever the inputs are.
        dense: Option<bool>,
    }
}

impl Definition for VectorAssembler {
    const NAME: &'static str = "VectorAssembler";
    const SQL: Sql = Sql::Joining { name: "vector_assemble", gives: Gives::Vector };
    const SPARK: Option<&'static str> = Some("VectorAssembler");
    const EXAMPLE: &'static str =
        "- VectorAssembler: {inputCols: [distance, delay, features], outputCol: out, handleInvalid: skip}";
    type Learned = ();
    type Kernel = Assemble;

    fn format_version(&self) -> u64 {
        if self.dense.is_some() { 2 } else { 1 }
    }

    fn wiring(&self) -> Result<Wiring> {
        Ok(Wiring::joining(&self.input_cols, &self.output_col, Produces::Joined)?
            .with_algebra(Algebra::Joins)
            .skipping(self.handle_invalid, Skips::Missing))
    }

    fn bind(&self, (): &(), _: usize, inputs: &[ColumnInfo]) -> Result<(Assemble, Shape)> {
        let features = Features::joined(inputs.iter().map(ColumnInfo::as_part).collect::<Result<Vec<_>>>()?);
        ensure!(
            features.len() <= MAX_WIDTH,
            "the vector would have {} features, more than a vector can hold",
            features.len()
        );
        let is_dense = self.dense == Some(true);
        let sparse = !is_dense && inputs.iter().any(|input| input.shape.sparse);
        Ok((Assemble { handle_invalid: self.handle_invalid, is_dense }, Shape::vector(features, sparse)))
    }

    fn write_spark(&self, (): &(), export: &mut Export) -> Result<()> {
        if self.handle_invalid != HandleInvalid::Error {
            export.state_widths();
        }
        export.remove(&["dense"]);
        export.add(None)
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Assemble {
    handle_invalid: HandleInvalid,
    is_dense: bool,
}

impl Assemble {
    fn sparse(&self, parts: &[Vectors], rows: usize) -> Vectors {
        let readers = parts.iter().map(Vectors::reader).collect_vec();
        let mut out = SparseBuilder::with_capacity(rows, rows * parts.len());
        for row in 0..rows {
            let mut start = 0;
            for (part, reader) in parts.iter().zip(&readers) {
                if !part.is_null(row) {
                    reader.row(row).non_zeros().for_each(|(index, value)| out.push(start + index, value));
                } else if self.handle_invalid == HandleInvalid::Keep {
                    (start..start + part.width).for_each(|index| out.push(index, f64::NAN));
                }
                start += part.width;
            }
            out.end_row();
        }
        out.finish(parts.iter().map(|part| part.width).sum(), None)
    }
}

impl Kernel for Assemble {
    const NAME: &'static str = "assemble";

    fn apply(&self, inputs: &[Column], batch: &mut Batch) -> Result<Data> {
        for column in inputs {
            batch.handle_missing(
                self.handle_invalid,
                column,
                "Fill it with an Imputer, or set handleInvalid to skip or keep.",
            )?;
        }
        let mut parts: Vec<Vectors> = inputs.iter().map(Column::vectors).try_collect()?;
        if self.is_dense {
            parts.iter_mut().for_each(|part| *part = part.densified());
        } else if parts.iter().any(Vectors::is_sparse) {
            return Ok(Data::Vectors(self.sparse(&parts, batch.rows)));
        }
        let lanes = parts.iter().flat_map(|part| match part.nulls {
            None => part.lanes(),
            Some(_) => part
                .map_rows(|row, values| {
                    values.iter_mut().filter(|_| part.is_null(row)).for_each(|value| *value = f64::NAN)
                })
                .lanes(),
        });
        Ok(Data::Vectors(Vectors::from_lanes(batch.rows, lanes.collect())))
    }
}
