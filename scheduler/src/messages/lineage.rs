//! A table that is not computed yet: where its rows come from, and what is done to them.

use std::sync::Arc;

use fletch_executor::frame::{Frame, MAX_MEMORY_TABLE_BYTES};
use fletch_executor::read::ReadOptions;
use fletch_udfs::model::Model;
use fletch_udfs::words::thousands;
use fletch_udfs::{Result, ensure};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Lineage {
    pub origin: Origin,
    pub operations: Vec<Operation>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Origin {
    Files { path: String, options: Box<ReadOptions> },
    Frame(Frame),
    Query { sql: String, names: Names },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Operation {
    Select(Vec<String>),
    Limit(usize),
    Transform(SentModel),
}

/// The tables and models that SQL can name.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Names {
    pub tables: Vec<(String, Lineage)>,
    pub models: Vec<(String, SentModel)>,
}

/// It travels as the text of its `model.json`.
#[derive(Clone, Debug)]
pub struct SentModel(pub Arc<Model>);

impl Serialize for SentModel {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        use serde::ser::Error;
        if self.0.is_for_training && self.0.steps().any(|step| step.wiring.folds.is_some()) {
            return Err(S::Error::custom(
                "on a cluster, no fitted stage can stand between a CrossFitTargetEncoder and stages that are still to be fitted",
            ));
        }
        to.serialize_str(&self.0.to_value().map_err(S::Error::custom)?)
    }
}

impl<'de> Deserialize<'de> for SentModel {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let model = Model::from_json(String::deserialize(from)?.as_bytes());
        model.map(|model| Self(Arc::new(model))).map_err(|cause| serde::de::Error::custom(format!("the model {cause}")))
    }
}

impl From<Origin> for Lineage {
    fn from(origin: Origin) -> Self {
        Self { origin, operations: Vec::new() }
    }
}

impl Lineage {
    #[must_use]
    pub fn then(&self, operation: Operation) -> Self {
        Self { origin: self.origin.clone(), operations: self.operations.iter().cloned().chain([operation]).collect() }
    }

    pub fn path(&self) -> Option<&String> {
        if let Origin::Files { path, .. } = &self.origin { Some(path) } else { None }
    }

    /// Of the frames that go with it.
    pub fn bytes(&self) -> usize {
        match &self.origin {
            Origin::Files { .. } => 0,
            Origin::Frame(frame) => frame.bytes(),
            Origin::Query { names, .. } => names.tables.iter().map(|(_, table)| table.bytes()).sum(),
        }
    }

    /// Before anything is copied for the wire.
    pub fn check_sendable<'a>(together: impl IntoIterator<Item = &'a Self>) -> Result<()> {
        let bytes: usize = together.into_iter().map(Self::bytes).sum();
        ensure!(
            bytes <= MAX_MEMORY_TABLE_BYTES,
            "the rows in memory take {} MiB, and at most 256 can be sent to a cluster. Write them to files that it can read, with fletch.read(frame).write(uri).",
            thousands(bytes.div_ceil(1 << 20))
        );
        Ok(())
    }
}
