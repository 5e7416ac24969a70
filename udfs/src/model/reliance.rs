//! How much a model from Spark relies on a guess at a column's type, which Spark does not save.

use super::Model;
use crate::definition::{Accepts, Definition};
use crate::spark::sql::{Reliance, Select};
use crate::stages::FeatureHasher;

impl Model {
    /// The input columns whose type no stage tells.
    pub fn untold_columns(&self) -> Vec<(String, Reliance)> {
        let untold = self
            .inputs
            .iter()
            .filter(|column| self.provenance.from_spark.is_some() && column.shape.data_type.is_null());
        let selects: Vec<_> =
            self.stages.iter().map(|fitted| Select::of_spark(fitted.stage.statement()?).ok()).collect();
        untold.map(|column| (column.name.clone(), self.reliance_on(&column.name, &selects))).collect()
    }

    fn reliance_on(&self, column: &str, selects: &[Option<Select>]) -> Reliance {
        let (mut copies, mut most, mut used_as_numbers) = (vec![column.to_owned()], Reliance::Value, Vec::new());
        let is_it = |name: &String| name.eq_ignore_ascii_case(column);
        let is_remade = selects.iter().flatten().any(|select| select.columns().1.iter().any(is_it));
        for (fitted, select) in self.stages.iter().zip(selects) {
            most = select.iter().fold(most, |most, select| most.max(select.reliance_on(&mut copies)));
            let Ok(wiring) = fitted.stage.wiring() else { continue };
            for (name, accepts) in wiring.transform_inputs() {
                most = most.max(match accepts {
                    _ if !copies.iter().any(|copy| copy.eq_ignore_ascii_case(name)) => continue,
                    _ if fitted.stage.name() == FeatureHasher::NAME => Reliance::Type,
                    // Spark would have refused text.
                    Accepts::Number | Accepts::NumberOrVector if is_it(name) && !is_remade => return Reliance::Value,
                    // Spark 4 makes a number of `coalesce(text, 0)`, so a copy proves nothing.
                    Accepts::Number | Accepts::NumberOrVector => {
                        used_as_numbers.push(name.to_lowercase());
                        Reliance::Value
                    }
                    // An indexer of the column itself has told by its labels that they are numbers.
                    Accepts::Category | Accepts::Text if !is_it(name) => Reliance::Spelling,
                    _ => Reliance::Value,
                });
            }
        }
        let is_written_again =
            copies.iter().any(|copy| !is_it(copy) && !used_as_numbers.contains(&copy.to_lowercase()));
        if is_written_again { most.max(Reliance::Spelling) } else { most }
    }
}
