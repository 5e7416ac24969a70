//! Which columns a stage reads and writes, and what the planner may assume of it before it is fitted.

use std::ops::Range;

use datafusion::arrow::datatypes::DataType;
use itertools::Itertools;

use crate::algebra::Algebra;
use crate::column_info::{Clash, ColumnInfo, ColumnType, Features, Kind, Shape, dense_type, list_item};
use crate::kernel::HandleInvalid;
use crate::values::Folds;
use crate::{Reason, Result, bail, ensure, error};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Accepts {
    Number,
    /// Text or numbers.
    Category,
    Text,
    Tokens,
    /// Lists of text or of integers.
    Terms,
    Vector,
    NumberOrVector,
    /// Dates and times, also as text or numbers.
    Moment,
    Anything,
}

/// What is known of an output before the stage is fitted.
#[derive(Clone, Copy, Debug)]
pub enum Produces {
    Number,
    Category,
    Text,
    Tokens,
    Vector,
    /// A list of vectors.
    Hashes,
    /// The type, width and names of its input.
    Alike,
    /// Numbers of its input's type, or doubles.
    Filled {
        to_double: bool,
    },
    /// All its inputs' features in turn.
    Joined,
}

/// Which rows a stage drops.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Skips {
    Never,
    /// Of the rows it is fitted on, exactly those with a missing input.
    Missing,
    /// Which, only the fitted stage can tell.
    ByValue,
}

/// What a transform does with rows that lack one of the stage's input columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Absence {
    Refuse,
    /// Leaves out that column's output, as Spark does for an indexed label. It could be a slip, so the user is told.
    Warn,
    /// The same for what is known to be the label.
    Allow,
}

#[derive(Clone, Debug)]
pub struct Output {
    pub name: String,
    /// Positions among the inputs.
    pub from: Range<usize>,
    pub produces: Produces,
}

#[derive(Clone, Debug)]
pub struct Wiring {
    /// A label, which only fitting reads, comes last.
    pub inputs: Vec<(String, Accepts)>,
    pub outputs: Vec<Output>,
    pub skips: Skips,
    pub algebra: Algebra,
    pub clash: Clash,
    pub absence: Absence,
    /// Its input is taken to be this wide, whatever its first vector is.
    pub stated_width: Option<usize>,
    /// Those of the training rows, drawn from the inputs that stand between a transform's and the label.
    pub folds: Option<Folds>,
}

fn required<'a, T>(value: &'a Option<T>, parameter: &str) -> Result<&'a T> {
    value.as_ref().ok_or_else(|| error!("{parameter} is missing"))
}

impl Wiring {
    pub fn none() -> Self {
        Self {
            inputs: Vec::new(),
            outputs: Vec::new(),
            skips: Skips::Never,
            algebra: Algebra::None,
            clash: Clash::Refuse,
            absence: Absence::Refuse,
            stated_width: None,
            folds: None,
        }
    }

    /// One column in and one out; without a name, the output is called `<input>_<suffix>`.
    pub fn one(
        input: &Option<String>,
        accepts: Accepts,
        output: &Option<String>,
        suffix: &str,
        produces: Produces,
    ) -> Result<Self> {
        Self::each((input, &None), accepts, (output, &None), suffix, produces)
    }

    /// One output for each input, given as `inputCol` and `outputCol` or as `inputCols` and `outputCols`.
    pub fn each(
        (input, inputs): (&Option<String>, &Option<Vec<String>>),
        accepts: Accepts,
        (output, outputs): (&Option<String>, &Option<Vec<String>>),
        suffix: &str,
        produces: Produces,
    ) -> Result<Self> {
        let (inputs, outputs) = match (input, inputs) {
            (Some(_), Some(_)) => bail!("give inputCol or inputCols, not both"),
            (_, Some(inputs)) => {
                ensure!(output.is_none(), "inputCols goes with outputCols, not outputCol");
                ensure!(!inputs.is_empty(), "inputCols is empty. Name at least one column.");
                (inputs.clone(), outputs.clone())
            }
            _ => {
                let input = required(input, "inputCol")?;
                ensure!(outputs.is_none(), "inputCol goes with outputCol, not outputCols");
                (vec![input.clone()], output.clone().map(|output| vec![output]))
            }
        };
        let outputs = outputs.unwrap_or_else(|| inputs.iter().map(|input| format!("{input}_{suffix}")).collect());
        ensure!(
            inputs.len() == outputs.len(),
            "inputCols names {} columns but outputCols names {}. Give one output for each input.",
            inputs.len(),
            outputs.len()
        );
        ensure!(outputs.iter().all(|name| !name.is_empty()), "an output column needs a name");
        if let Some(repeated) = outputs.iter().duplicates().next() {
            bail!("outputCols names '{repeated}' twice");
        }
        let outputs =
            outputs.into_iter().enumerate().map(|(at, name)| Output { name, from: at..at + 1, produces }).collect();
        Ok(Self { inputs: inputs.into_iter().map(|name| (name, accepts)).collect(), outputs, ..Self::none() })
    }

    /// Numbers and vectors in, one vector out.
    pub fn joining(inputs: &Option<Vec<String>>, output: &str, produces: Produces) -> Result<Self> {
        let inputs: Vec<_> =
            required(inputs, "inputCols")?.iter().map(|name| (name.clone(), Accepts::NumberOrVector)).collect();
        let outputs = vec![Output { name: output.to_owned(), from: 0..inputs.len(), produces }];
        Ok(Self { inputs, outputs, ..Self::none() })
    }

    /// A vector in, some of its features out.
    pub fn selecting(features: &str, label: Option<&str>, output: &str) -> Self {
        let inputs = [(features, Accepts::Vector)].into_iter().chain(label.map(|label| (label, Accepts::Number)));
        Self {
            inputs: inputs.map(|(name, accepts)| (name.to_owned(), accepts)).collect(),
            outputs: vec![Output { name: output.to_owned(), from: 0..1, produces: Produces::Vector }],
            algebra: Algebra::Selects,
            ..Self::none()
        }
    }

    /// A vector in, the same features rescaled out.
    pub fn scaling(input: &Option<String>, output: &Option<String>) -> Result<Self> {
        Ok(Self::one(input, Accepts::Vector, output, "scaled", Produces::Alike)?.with_algebra(Algebra::Scales))
    }

    pub fn with_algebra(self, algebra: Algebra) -> Self {
        Self { algebra, ..self }
    }

    pub fn skipping(self, handle_invalid: HandleInvalid, skips: Skips) -> Self {
        if handle_invalid == HandleInvalid::Skip { Self { skips, ..self } } else { self }
    }

    /// The inputs that a transform reads.
    pub fn transform_inputs(&self) -> &[(String, Accepts)] {
        &self.inputs[..self.outputs.last().map_or(0, |output| output.from.end)]
    }

    /// The positions of the inputs that the folds are drawn from.
    pub fn fold_inputs(&self) -> Range<usize> {
        if self.folds.is_some() { self.transform_inputs().len()..self.inputs.len() - 1 } else { 0..0 }
    }

    /// The outputs as far as they are known before fitting. Names and widths are right where given; kinds may not be.
    pub fn preview(&self, inputs: &[ColumnInfo]) -> Vec<ColumnInfo> {
        let shape = |output: &Output| match output.produces {
            Produces::Number => Shape::number(Kind::Numeric),
            Produces::Category => Shape::number(Kind::Categorical([].into())),
            Produces::Text => Shape::plain(DataType::Utf8),
            Produces::Tokens => Shape::tokens(),
            Produces::Vector => Shape::plain(dense_type(None)),
            Produces::Hashes => Shape::hashes(),
            Produces::Alike => inputs[output.from.start].shape.clone(),
            Produces::Filled { to_double } => inputs[output.from.start].filled(to_double),
            Produces::Joined => {
                let parts: Result<Vec<_>> = inputs.iter().map(ColumnInfo::as_part).collect();
                Shape { features: parts.ok().map(Features::joined), ..Shape::plain(dense_type(None)) }
            }
        };
        self.outputs.iter().map(|output| shape(output).named(&output.name)).collect()
    }
}

impl Accepts {
    pub fn check(self, column: &ColumnInfo) -> Result<()> {
        use ColumnType::{Empty, Text, Tokens, Vector};
        let found = column.column_type();
        let (fits, wanted) = match self {
            Self::Number => (found.is_number(), "numbers"),
            Self::Category => (found.is_number() || found == Text, "text or numbers"),
            Self::Text => (matches!(found, Text | Empty), "text"),
            Self::Tokens => (found == Tokens, "lists of text"),
            Self::Terms => (
                found == Tokens || list_item(&column.shape.data_type).is_some_and(DataType::is_integer),
                "lists of text",
            ),
            Self::Vector => (found == Vector, "vectors"),
            Self::NumberOrVector => (found.is_number() || found == Vector, "numbers or vectors"),
            Self::Moment => (column.is_moment() || found.is_number() || found == Text, "dates or times"),
            Self::Anything => return Ok(()),
        };
        if fits {
            return Ok(());
        }
        let advice = match (self, found) {
            (Self::Number | Self::NumberOrVector, Text) => {
                "Index it with a StringIndexer first, or if it should hold numbers, mend the values that are not."
            }
            (Self::Tokens | Self::Terms, Text) => "Split it with a Tokenizer first.",
            (Self::Vector | Self::NumberOrVector, Tokens) => "Count its terms with HashingTF or CountVectorizer first.",
            (Self::Vector, _) if found.is_number() => "Put it in a vector with a VectorAssembler first.",
            _ => "Convert it with a SQLTransformer first.",
        };
        let (name, holds) = (column.display_name(), column.describe());
        Err(error!("column '{name}' holds {holds}, but {wanted} are needed. {advice}")
            .mentioning(name)
            .because(Reason::WrongType(name.to_owned())))
    }

    /// Whether a vector in this place must have a known width.
    pub fn needs_width(self) -> bool {
        matches!(self, Self::Vector | Self::NumberOrVector)
    }
}
