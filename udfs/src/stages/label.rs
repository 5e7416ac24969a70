use datafusion::arrow::array::Float64Array;
use itertools::Itertools;

use super::number_parser::Parse;
use super::prelude::*;
use super::string_indexer::{Index, OrderType, read_labels, write_labels};
use crate::spark::sql::{name_literal, text_literal};
use crate::spelling::Mark;

parameters! {
    /// Not in Spark. Turns a target into a double. Rows to transform need not have it.
    Label {
        /// The target.
        input_col: Option<String>,
        /// The column to add or replace; `<inputCol>_label` if not given.
        output_col: Option<String>,
        /// Index the target, as text must be, instead of converting it.
        index: bool,
        /// For a missing target or an unseen class.
        handle_invalid: HandleInvalid,
        /// Leave a column of that name as it is, as the RFormula of a model from Spark does.
        yields: Option<bool>,
        /// Read text as numbers with this decimal mark, as NumberParser does.
        decimal: Option<Mark>,
        /// With `decimal`, a word that may follow the number.
        unit: Option<String>,
        /// Only in the rows that it is fitted on does `handleInvalid` apply to a missing target. Others get a null label, as does an unseen class under `skip`.
        keep_unlabelled: Option<bool>,
    }
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Learned {
    labels: Vec<String>,
}

impl Definition for Label {
    const NAME: &'static str = "Label";
    const SQL: Sql = Sql::None;
    const SPARK: Option<&'static str> = None;
    const EXAMPLE: &'static str = "- Label: {inputCol: carrier, outputCol: out, index: true}";
    type Learned = Learned;
    type Kernel = ToLabel;

    fn format_version(&self) -> u64 {
        if self.decimal.is_some() || self.keep_unlabelled.is_some() { 2 } else { 1 }
    }

    fn wiring(&self) -> Result<Wiring> {
        let (accepts, produces, skips) = match (self.index, self.decimal) {
            (true, Some(_)) => bail!("give index or decimal, not both"),
            (true, None) => (Accepts::Category, Produces::Category, Skips::Missing),
            (false, Some(_)) => (Accepts::Category, Produces::Number, Skips::ByValue),
            _ if self.unit.is_some() => bail!("unit needs decimal"),
            (false, None) => (Accepts::Number, Produces::Number, Skips::Missing),
        };
        let wiring = Wiring::one(&self.input_col, accepts, &self.output_col, "label", produces)?;
        Ok(Wiring {
            clash: if self.yields == Some(true) { Clash::Yield } else { Clash::Drop },
            absence: Absence::Allow,
            ..wiring.skipping(self.handle_invalid, skips)
        })
    }

    fn needs(&self, _: &[ColumnInfo]) -> Result<Vec<Need>> {
        Ok(self.index.then(|| Need::of(Spec::Counts { refuse_excess: true }, 0)).into_iter().collect())
    }

    fn learn(&self, inputs: &[ColumnInfo], summaries: &[Arc<Summary>]) -> Result<Learned> {
        let labels = summaries.first().map(|counts| OrderType::FrequencyDesc.labels(counts.get()?, &inputs[0]));
        Ok(Learned { labels: labels.transpose()?.unwrap_or_default() })
    }

    fn values(&self, learned: &Learned, _: &[ColumnInfo]) -> FittedValues {
        FittedValues { labels: self.index.then(|| vec![learned.labels.clone()]), ..FittedValues::default() }
    }

    fn bind(&self, learned: &Learned, _: usize, _: &[ColumnInfo]) -> Result<(ToLabel, Shape)> {
        let shape = if self.index {
            Index::bind(&learned.labels, self.handle_invalid)?.1
        } else {
            Shape::number(Kind::Numeric)
        };
        Ok((self.kernel(learned, self.keeps_unlabelled())?, shape))
    }

    fn bind_for_training(&self, learned: &Learned, _: usize) -> Result<Option<ToLabel>> {
        self.keeps_unlabelled().then(|| self.kernel(learned, false)).transpose()
    }

    fn fitted_labels<'a>(&self, learned: &'a Learned, _: usize) -> &'a [String] {
        &learned.labels
    }

    fn read_spark(&self, saved: &Saved) -> Result<Learned> {
        Ok(Learned { labels: if self.index { read_labels(saved)?.concat() } else { Vec::new() } })
    }

    fn write_spark(&self, learned: &Learned, export: &mut Export) -> Result<()> {
        let (start, mut parameters) = (export.written.stages.len(), export.parameters.clone());
        self.write_stages(learned, export)?;
        parameters.insert("outputCol".to_owned(), export.outputs[0].clone().into());
        export.written.group_as_label(start, parameters);
        Ok(())
    }
}

impl Label {
    fn keeps_unlabelled(&self) -> bool {
        self.keep_unlabelled == Some(true) && self.handle_invalid != HandleInvalid::Keep
    }

    fn kernel(&self, learned: &Learned, keeps_unlabelled: bool) -> Result<ToLabel> {
        let is_lenient = keeps_unlabelled && self.handle_invalid == HandleInvalid::Skip;
        let for_strange = if is_lenient { HandleInvalid::Keep } else { self.handle_invalid };
        let reading = match self.decimal {
            Some(mark) => Reading::Text(Parse { mark, unit: self.unit.clone(), handle_invalid: for_strange }),
            None if self.index => Reading::Class(Index::new(&learned.labels, for_strange)?),
            None => Reading::Number,
        };
        Ok(ToLabel { reading, for_missing: (!keeps_unlabelled).then_some(self.handle_invalid) })
    }

    fn write_stages(&self, learned: &Learned, export: &mut Export) -> Result<()> {
        let (target, label) = (export.inputs[0].name.clone(), export.outputs[0].clone());
        if self.decimal.is_some() {
            export.written.notes.push(format!("Spark cannot read '{target}' as numbers, so it makes no '{label}'"));
            return Ok(());
        }
        // The table may have a label that the model never read, which Spark would leave in place.
        if self.yields != Some(true) && self.output_col.as_ref() == Some(&label) {
            if export.written.can_drop {
                export.written.drop_column(&label)?;
            } else {
                export.written.notes.push(format!("a table for Spark must have no column '{label}'"));
            }
        }
        if !self.keeps_unlabelled() {
            self.skip_in_spark(learned, export);
        }
        if self.index {
            export.remove(&["index", "yields", "keepUnlabelled"]);
            export.class = Some("StringIndexerModel");
            let write = if self.keeps_unlabelled() { write_nullable } else { write_labels };
            return write(std::slice::from_ref(&learned.labels), export);
        } else if self.handle_invalid == HandleInvalid::Error && !self.keeps_unlabelled() {
            let note = format!("Spark keeps a row that has no value in '{target}', and gives it a null label");
            export.written.notes.push(note);
        }
        if self.output_col.as_ref() == Some(&target) && !is_boolean(&export.inputs[0]) {
            export.outputs[0] = target;
            return Ok(());
        }
        export.written.add_label(&target, &label)
    }

    /// Spark's indexer passes over a table without its column only if it is to skip or keep nothing.
    fn skip_in_spark(&self, learned: &Learned, export: &mut Export) {
        let target = export.inputs[0].name.clone();
        match (self.handle_invalid, self.index) {
            (HandleInvalid::Skip, false) => {
                export.written.add_optional_reading(
                    (&target, "0"),
                    "",
                    " WHERE NOT isnan(nvl(double({}), double('nan')))",
                );
            }
            (HandleInvalid::Skip, true) => {
                let known = learned.labels.iter().map(|label| text_literal(label)).collect_vec();
                let filter = format!(" WHERE string({{}}) IN ({})", known.join(", "));
                export.written.add_optional_reading(
                    (&target, known.first().map_or("NULL", String::as_str)),
                    "",
                    &filter,
                );
                export.set("handleInvalid", "error");
            }
            (HandleInvalid::Keep, true) => {
                read_if_present(export);
                export
                    .written
                    .notes
                    .push(format!("Spark gives a table without '{target}' the label of an unseen class"));
            }
            _ => {}
        }
    }
}

/// Has Spark's indexer read the target as text, which is null if the table lacks it.
fn read_if_present(export: &mut Export) {
    let target = export.inputs[0].name.clone();
    export.inputs[0].name = export.written.spare_name(&target);
    let added = format!(", string({{}}) AS {}", name_literal(&export.inputs[0].name));
    export.written.add_optional_reading((&target, "NULL"), &added, "");
    export.name_columns();
}

/// Spark's indexer gives no null, so its index for the unknown is made one.
fn write_nullable(labels: &[Vec<String>], export: &mut Export) -> Result<()> {
    let spare = export.written.spare_name(&export.outputs[0]);
    let (index, label) = (name_literal(&spare), std::mem::replace(&mut export.outputs[0], spare));
    export.written.notes.push(format!("Spark gives a table without '{}' a '{label}' of nulls", export.inputs[0].name));
    read_if_present(export);
    export.set("handleInvalid", "keep");
    write_labels(labels, export)?;
    export.written.add_columns(vec![(format!("if({index} < {}, {index}, NULL)", labels[0].len()), label.clone())]);
    export.outputs[0] = label;
    Ok(())
}

#[derive(Debug, Serialize, Deserialize)]
enum Reading {
    Class(Index),
    Text(Parse),
    Number,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct ToLabel {
    reading: Reading,
    /// None gives a null label.
    for_missing: Option<HandleInvalid>,
}

impl Kernel for ToLabel {
    const NAME: &'static str = "label";

    fn apply(&self, inputs: &[Column], batch: &mut Batch) -> Result<Data> {
        let labels = match (&self.reading, self.for_missing) {
            (Reading::Class(index), Some(_)) => return index.apply(inputs, batch),
            (Reading::Class(index), None) => {
                let indices = index.of_present(&inputs[0], batch)?;
                Data::array(
                    indices
                        .values()
                        .iter()
                        .map(|own| (*own < index.unseen()).then_some(*own))
                        .collect::<Float64Array>(),
                )
            }
            (Reading::Text(parse), _) => parse.apply(inputs, batch)?,
            (Reading::Number, _) => Data::array(inputs[0].numbers()?),
        };
        let labels = Column { heading: inputs[0].heading.clone(), data: labels };
        batch.handle_missing(self.for_missing.unwrap_or(HandleInvalid::Keep), &labels, "Set handleInvalid to skip.")?;
        Ok(labels.data)
    }
}
