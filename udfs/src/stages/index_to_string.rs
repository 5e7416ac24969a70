use datafusion::arrow::array::StringArray;
use datafusion::arrow::datatypes::DataType;

use super::prelude::*;

parameters! {
    /// Turns indices back into their categories.
    IndexToString {
        /// A column of indices.
        input_col: Option<String>,
        /// The column to add; `<inputCol>_label` if not given.
        output_col: Option<String>,
        /// The category of each index. A StringIndexer's output already knows them.
        labels: Option<Vec<String>>,
    }
}

impl Definition for IndexToString {
    const NAME: &'static str = "IndexToString";
    const SQL: Sql = Sql::Plain { name: "index_to_string", parameters: &["labels"], gives: Gives::Text };
    const SPARK: Option<&'static str> = Some("IndexToString");
    const EXAMPLE: &'static str = "- IndexToString: {inputCol: label, outputCol: out, labels: [on time, late]}";
    type Learned = ();
    type Kernel = Lookup;

    fn wiring(&self) -> Result<Wiring> {
        Wiring::one(&self.input_col, Accepts::Number, &self.output_col, "label", Produces::Text)
    }

    fn bind(&self, (): &(), _: usize, inputs: &[ColumnInfo]) -> Result<(Lookup, Shape)> {
        let labels = match (&self.labels, &inputs[0].shape.kind) {
            (Some(labels), _) if !labels.is_empty() => labels.clone(),
            (_, Kind::Categorical(labels)) => labels.to_vec(),
            _ => bail!(
                "column '{}' does not come from a StringIndexer, so labels must be given. A cast or arithmetic drops a column's categories.",
                inputs[0].display_name()
            ),
        };
        Ok((Lookup { labels }, Shape::plain(DataType::Utf8)))
    }

    fn write_spark(&self, (): &(), export: &mut Export) -> Result<()> {
        if let (Kind::Categorical(labels), true) =
            (export.inputs[0].shape.kind.clone(), self.labels.as_ref().is_none_or(Vec::is_empty))
        {
            export.set("labels", &labels[..]);
        }
        export.convert_inputs("CAST({} AS DOUBLE)", is_boolean);
        export.add(None)
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Lookup {
    labels: Vec<String>,
}

impl Kernel for Lookup {
    const NAME: &'static str = "lookup";

    fn apply(&self, inputs: &[Column], _: &mut Batch) -> Result<Data> {
        let label = |index: f64| {
            let (column, count) = (inputs[0].name(), self.labels.len());
            let label = self.labels.get(index as usize).filter(|_| index > -1.0);
            label.ok_or_else(|| error!("column '{column}' holds the index {index}, but there are only {count} labels"))
        };
        let labels: Result<StringArray> =
            inputs[0].numbers()?.iter().map(|index| index.map(label).transpose()).collect();
        Ok(Data::array(labels?))
    }
}
