//! How much a model from Spark relies on a guess at a column's type, which Spark does not save.

use super::Model;
use crate::definition::{Accepts, Definition};
use crate::spark::sql::Select;
use crate::stages::FeatureHasher;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reliance {
    /// It computes with the column.
    Value,
    /// It reads the column as text, so `1.10` and `1.1` differ.
    Spelling,
    /// It treats numbers in one way and text in another.
    Type,
}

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
            if select.as_ref().is_some_and(|select| select.reads_as_text(&mut copies)) {
                most = most.max(Reliance::Spelling);
            }
            let Ok(wiring) = fitted.stage.wiring() else { continue };
            for (name, accepts) in wiring.transform_inputs() {
                let is_copy = copies.iter().any(|copy| copy.eq_ignore_ascii_case(name));
                most = most.max(match accepts {
                    _ if is_copy && fitted.stage.name() == FeatureHasher::NAME => Reliance::Type,
                    // An indexer of the column itself has told by its labels that they are numbers.
                    Accepts::Category | Accepts::Text if is_copy && !name.eq_ignore_ascii_case(column) => {
                        Reliance::Spelling
                    }
                    _ => Reliance::Value,
                });
            }
        }
        most
    }
}
