//! `model.json`. These types, `spellings` with its enums, `column_info::stored` and each stage's `Learned` are the format. A change
//! needs a new version, unless it is an optional key that no stage's output depends on.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::open::Part;
use super::{FittedStage, FromSpark, Model, Provenance, Spellings, Work};
use crate::column_info::stored::StoredColumn;
use crate::column_info::{Clash, ColumnInfo, Scope};
use crate::config::Node;
use crate::definition::{Stage, Step, Unbound};
use crate::{Result, bail, ensure, error};

/// The newest. A model is written in the oldest that has all that it uses, so that earlier releases can open it too.
pub const FORMAT_VERSION: u64 = 2;
const FORMAT: &str = "fletch-model";

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Header {
    format: Option<String>,
    format_version: Option<u64>,
    fitted_by: Option<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct StoredModel {
    format: String,
    format_version: u64,
    fitted_by: String,
    fitted_at: Option<String>,
    rows: Option<u64>,
    #[serde(default, skip_serializing_if = "Spellings::is_empty")]
    spellings: Spellings,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    decimal_columns: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    from_spark: Option<FromSpark>,
    replaces_columns: bool,
    input_columns: Vec<Box<RawValue>>,
    stages: Vec<StoredStage>,
}

#[derive(Serialize, Deserialize)]
struct StoredStage {
    stage: String,
    parameters: Box<RawValue>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    fitted: Option<Box<RawValue>>,
    /// The stages that it was expanded into.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    steps: Option<Vec<StoredStage>>,
    /// A query's are read back; the others follow from the fitted values, and are here for people and other programs.
    outputs: Vec<Box<RawValue>>,
}

/// On one line, where pretty printing would give every number a line of its own.
fn compact(value: &impl Serialize) -> Result<Box<RawValue>> {
    serde_json::value::to_raw_value(value).map_err(|cause| error!("cannot write the model: {cause}"))
}

fn store_columns<'a>(columns: impl IntoIterator<Item = &'a ColumnInfo>) -> Result<Vec<Box<RawValue>>> {
    columns.into_iter().map(|column| compact(&StoredColumn::from(column))).collect()
}

fn restore_columns(stored: &[Box<RawValue>]) -> Result<Vec<ColumnInfo>> {
    let restore = |json: &RawValue| {
        serde_json::from_str::<StoredColumn>(json.get()).map_err(|cause| error!("a column: {cause}"))?.restore()
    };
    stored.iter().map(|json| restore(json)).collect()
}

impl StoredStage {
    fn new(stage: &Stage, outputs: Vec<Box<RawValue>>) -> Result<Self> {
        Ok(Self {
            stage: stage.name().to_owned(),
            parameters: compact(&stage.parameters())?,
            fitted: None,
            steps: None,
            outputs,
        })
    }

    fn of_step(step: &Step) -> Result<Self> {
        let outputs = store_columns(step.outputs.iter().map(|(_, column)| column))?;
        let fitted = Some(step.learned_json()?).filter(|json| json.get() != "null");
        Ok(Self { fitted, ..Self::new(&step.stage, outputs)? })
    }

    fn of(fitted: &FittedStage) -> Result<Self> {
        match &fitted.work {
            Work::Own(step) => Self::of_step(step),
            Work::Query(columns) => Self::new(&fitted.stage, store_columns(columns)?),
            Work::Expanded(steps) => {
                let steps = steps.iter().map(|step| Self::of_step(step)).collect::<Result<_>>()?;
                Ok(Self { steps: Some(steps), ..Self::new(&fitted.stage, Vec::new())? })
            }
        }
    }

    fn stage(&self) -> Result<Stage> {
        let known = crate::stages::every_type().find(|known| known.name == self.stage);
        let Some(known) = known else { bail!("this release of Fletch has no such stage") };
        let parameters: serde_json::Value =
            serde_json::from_str(self.parameters.get()).map_err(|cause| error!("{cause}"))?;
        Ok((known.read)(&Node::from(&parameters))?)
    }

    fn unbound(&self) -> Result<Unbound> {
        let stage = self.stage()?;
        ensure!(!stage.wiring()?.outputs.is_empty(), "its steps are missing");
        Unbound::of_json(stage, self.fitted.as_deref().unwrap_or(RawValue::NULL))
    }

    fn part(&self) -> Result<Part> {
        Ok(match (self.stage()?, &self.steps) {
            (stage, _) if stage.statement().is_some() => Part::Query(stage),
            (stage, Some(steps)) => Part::Expanded(stage, steps.iter().map(Self::unbound).collect::<Result<_>>()?),
            (_, None) => Part::Own(self.unbound()?),
        })
    }

    fn restore_step(&self, scope: &mut Scope<()>) -> Result<Arc<Step>> {
        let unbound = self.unbound()?;
        let wiring = unbound.stage.wiring()?;
        let input = |(name, accepts): &(String, crate::definition::Accepts)| {
            let (column, ()) = scope.find(name)?;
            accepts.check(column).map(|()| column.clone())
        };
        let inputs = wiring.transform_inputs().iter().map(input).collect::<Result<Vec<_>>>()?;
        let step = unbound.bind(&inputs)?;
        step.outputs.iter().try_for_each(|(_, column)| scope.add(column.clone(), (), Clash::Drop))?;
        Ok(Arc::new(step))
    }

    fn restore(&self, scope: &mut Scope<()>) -> Result<FittedStage> {
        let stage = self.stage()?;
        let work = match &self.steps {
            _ if stage.statement().is_some() => {
                let columns = restore_columns(&self.outputs)?;
                *scope = scope_of(&columns);
                Work::Query(columns)
            }
            Some(steps) => Work::Expanded(steps.iter().map(|step| step.restore_step(scope)).collect::<Result<_>>()?),
            None => Work::Own(self.restore_step(scope)?),
        };
        Ok(FittedStage { stage, work })
    }
}

fn scope_of(columns: &[ColumnInfo]) -> Scope<()> {
    Scope::new(columns.iter().map(|column| (column.clone(), ())))
}

impl Model {
    pub fn format_version(&self) -> u64 {
        let of_stages = self.stages.iter().map(|fitted| fitted.stage.format_version()).max().unwrap_or(1);
        of_stages.max(if self.provenance.from_spark.is_some() { 2 } else { 1 })
    }

    fn stored(&self) -> Result<StoredModel> {
        Ok(StoredModel {
            format: FORMAT.to_owned(),
            format_version: self.format_version(),
            fitted_by: self.provenance.release.clone(),
            fitted_at: self.provenance.fitted_at.clone(),
            rows: self.provenance.rows,
            spellings: self.provenance.spellings.clone(),
            decimal_columns: self
                .inputs
                .iter()
                .filter(|input| self.held_decimals(input))
                .map(|input| input.name.clone())
                .collect(),
            from_spark: self.provenance.from_spark.clone(),
            replaces_columns: self.replaces_columns,
            input_columns: store_columns(&self.inputs)?,
            stages: self.stages.iter().map(StoredStage::of).collect::<Result<_>>()?,
        })
    }

    /// The text of `model.json`.
    pub fn to_json(&self) -> Result<String> {
        let json =
            serde_json::to_string_pretty(&self.stored()?).map_err(|cause| error!("cannot write the model: {cause}"))?;
        Ok(json + "\n")
    }

    /// The same on one line: a model as a SQL value.
    pub fn to_value(&self) -> Result<String> {
        Ok(compact(&self.stored()?)?.get().to_owned())
    }

    /// Whether a file that starts with these bytes was written as a model, whole or not.
    pub fn is_start_of_model(start: &[u8]) -> bool {
        String::from_utf8_lossy(start).contains(FORMAT)
    }

    /// Errors read on from the file's name: "... is damaged".
    pub fn from_json(json: &[u8]) -> Result<Self> {
        let json = json.strip_prefix("\u{feff}".as_bytes()).unwrap_or(json);
        let damaged =
            |cause: &dyn std::fmt::Display| error!("is damaged: {cause}. Restore it from a copy, or fit it again.");
        let header: Header = serde_json::from_slice(json).map_err(|cause| damaged(&cause))?;
        ensure!(header.format.as_deref() == Some(FORMAT), "is not a Fletch model");
        match header.format_version {
            Some(1..=FORMAT_VERSION) => {}
            Some(newer) if newer > FORMAT_VERSION => bail!(
                "has format version {newer} (from Fletch {}), which is newer than the version {FORMAT_VERSION} that this release reads. Upgrade Fletch.",
                header.fitted_by.as_deref().unwrap_or("unknown")
            ),
            _ => return Err(damaged(&"it has no valid formatVersion")),
        }
        let stored: StoredModel = serde_json::from_slice(json).map_err(|cause| damaged(&cause))?;
        Self::restore(stored).map_err(|cause| damaged(&cause.to_string().trim_end_matches('.')))
    }

    fn restore(stored: StoredModel) -> Result<Self> {
        ensure!(!stored.stages.is_empty(), "it has no stages");
        let provenance = Provenance {
            fitted_at: stored.fitted_at,
            release: stored.fitted_by,
            rows: stored.rows,
            spellings: stored.spellings,
            decimal_columns: stored.decimal_columns,
            from_spark: stored.from_spark,
        };
        let within = |stage: &StoredStage, number: usize| format!("stage {number} ({})", stage.stage);
        let numbered = stored.stages.iter().zip(1..);
        if provenance.from_spark.is_some() {
            let parts =
                numbered.map(|(stage, number)| stage.part().map_err(|error| error.within(within(stage, number))));
            return Self::open(&parts.collect::<Result<Vec<_>>>()?, provenance);
        }
        let inputs = restore_columns(&stored.input_columns)?;
        let mut scope = scope_of(&inputs);
        let stages = numbered
            .map(|(stage, number)| stage.restore(&mut scope).map_err(|error| error.within(within(stage, number))));
        Ok(Self {
            stages: stages.collect::<Result<_>>()?,
            inputs,
            replaces_columns: stored.replaces_columns,
            provenance,
            is_for_training: false,
        })
    }
}
