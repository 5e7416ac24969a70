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
        let (mut copies, mut most) = (vec![column.to_owned()], Reliance::Value);
        for (fitted, select) in self.stages.iter().zip(selects) {
            most = select.iter().fold(most, |most, select| most.max(select.reliance_on(&mut copies)));
            let Ok(wiring) = fitted.stage.wiring() else { continue };
            for (name, accepts) in wiring.transform_inputs() {
                most = most.max(match accepts {
                    _ if !copies.iter().any(|copy| copy.eq_ignore_ascii_case(name)) => continue,
                    _ if fitted.stage.name() == FeatureHasher::NAME => Reliance::Type,
                    // Spark would have refused text.
                    Accepts::Number | Accepts::NumberOrVector => return Reliance::Value,
                    // An indexer of the column itself has told by its labels that they are numbers.
                    Accepts::Category | Accepts::Text if !name.eq_ignore_ascii_case(column) => Reliance::Spelling,
                    _ => Reliance::Value,
                });
            }
        }
        let is_written_again = copies.iter().any(|copy| !copy.eq_ignore_ascii_case(column));
        if is_written_again { most.max(Reliance::Spelling) } else { most }
    }
}
