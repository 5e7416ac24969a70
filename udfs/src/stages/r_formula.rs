use itertools::Itertools;

use super::prelude::*;
use super::{Interaction, Label, OneHotEncoder, OrderType, StringIndexer, VectorAssembler};
use crate::column_info::{find_name, working_name};
use crate::definition::Stage;
use crate::kernel::NoKernel;
use crate::parsers::formula::Formula;

parameters! {
    /// Builds a feature vector and a label from an R formula with `~ + - : * ^ .`, parentheses, 0 and 1.
    /// Text columns are one-hot encoded, and odd names go in backticks.
    RFormula {
        /// Such as `late ~ carrier + distance:hour`. The label may be left out.
        formula: Option<String>,
        /// The vector column to add.
        features_col: String = "features".to_owned(),
        /// The label column to add.
        label_col: String = "label".to_owned(),
        /// Index the label even if it is a number.
        force_index_label: bool,
        /// The order of a text column's categories; the last one is the reference level.
        string_indexer_order_type: OrderType,
        /// For a missing value or an unseen category.
        handle_invalid: HandleInvalid,
    }
}

impl RFormula {
    fn parsed(&self) -> Result<Formula> {
        Formula::parse(self.formula.as_ref().ok_or_else(|| error!("formula is missing"))?)
    }

    fn label_stage(&self, target: &ColumnInfo, columns: &[ColumnInfo]) -> Result<Option<Stage>> {
        let index = self.force_index_label || target.column_type() == ColumnType::Text;
        if let Some(existing) = columns.iter().find(|column| column.name == self.label_col) {
            // As in Spark, a numeric column of that name is taken to be the label already.
            if !index && existing.column_type().is_number() {
                return Ok(None);
            }
            ensure!(
                existing.name == target.name,
                "the label column '{}' already exists. Set labelCol to another name.",
                existing.name
            );
        }
        let handle_invalid = if index { self.handle_invalid } else { HandleInvalid::Keep };
        Ok(Some(
            Label::new()
                .input_col(&target.name)
                .output_col(&self.label_col)
                .index(index)
                .handle_invalid(handle_invalid)
                .into(),
        ))
    }
}

impl Definition for RFormula {
    const NAME: &'static str = "RFormula";
    const SQL: Sql = Sql::None;
    const SPARK: Option<&'static str> = Some("RFormulaModel");
    const IS_ESTIMATOR: bool = true;
    const EXAMPLE: &'static str = "- RFormula: {formula: 'label ~ carrier + distance', featuresCol: out}";
    type Learned = ();
    type Kernel = NoKernel;

    fn wiring(&self) -> Result<Wiring> {
        self.parsed().map(|_| Wiring::none())
    }

    fn expand(&self, columns: &[ColumnInfo]) -> Result<Option<Vec<Stage>>> {
        let formula = self.parsed()?;
        let find = |name: &str| -> Result<&ColumnInfo> {
            let position = find_name(name, columns.iter().map(|column| column.name.as_str()));
            Ok(&columns[position.map_err(|error| error.mentioning("formula"))?])
        };
        let target = formula.label.as_deref().map(find).transpose()?;
        let is_feature = |column: &&ColumnInfo| {
            !matches!(column.column_type(), ColumnType::Tokens | ColumnType::Other)
                && target.is_none_or(|target| target.name != column.name)
        };
        let dot = columns.iter().filter(is_feature).map(|column| column.name.clone()).collect_vec();
        let terms = formula.resolve(|name| Ok(find(name)?.name.clone()), &dot)?;

        let is_text = |name: &str| find(name).is_ok_and(|column| column.column_type() == ColumnType::Text);
        let as_number = |name: &String| if is_text(name) { working_name("index", name) } else { name.clone() };
        let indexer =
            StringIndexer::new().handle_invalid(self.handle_invalid).string_order_type(self.string_indexer_order_type);
        // In Spark's order, since each is fitted on the rows that those before it have not skipped.
        let indexers = terms.iter().flatten().unique().filter(|name| is_text(name));
        let indexers = indexers.sorted_by(|a, b| a.encode_utf16().cmp(b.encode_utf16()));
        let mut stages: Vec<Stage> =
            indexers.map(|name| indexer.clone().input_col(name).output_col(as_number(name)).into()).collect();

        // Without an intercept, the first text column keeps its reference level.
        let mut keeps_reference = !formula.has_intercept();
        let mut parts = Vec::new();
        for (position, term) in terms.iter().enumerate() {
            match &term[..] {
                [name] if is_text(name) => {
                    let (encoded, drop_last) = (working_name("onehot", name), !std::mem::take(&mut keeps_reference));
                    stages.push(
                        OneHotEncoder::new()
                            .input_col(as_number(name))
                            .output_col(&encoded)
                            .drop_last(drop_last)
                            .into(),
                    );
                    parts.push(encoded);
                }
                [name] => parts.push(name.clone()),
                names => {
                    let crossed = working_name(&format!("term{position}"), "");
                    stages.push(
                        Interaction::new()
                            .input_cols(names.iter().map(as_number).collect_vec())
                            .output_col(&crossed)
                            .into(),
                    );
                    parts.push(crossed);
                }
            }
        }
        stages.push(
            VectorAssembler::new()
                .input_cols(parts)
                .output_col(&self.features_col)
                .handle_invalid(self.handle_invalid)
                .into(),
        );
        if let Some(target) = target {
            stages.extend(self.label_stage(target, columns)?);
        }
        Ok(Some(stages))
    }
}
