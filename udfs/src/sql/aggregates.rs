//! Summaries as aggregate functions that work with GROUP BY.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, Float64Array, Int64Array, ListArray, StringViewArray, StructArray,
};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Fields};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::function::{AccumulatorArgs, AggregateFunctionSimplification, StateFieldsArgs};
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Documentation, Expr, Signature, Volatility,
};
use datafusion::physical_expr::expressions::Literal;

use super::{SECTION, naming};
use crate::affine::reciprocal;
use crate::column_info::{ColumnInfo, Shape, dense_type};
use crate::config::Node;
use crate::definition::{Accepts, Stage, Step};
use crate::model::{FittedStage, Model, Provenance, Work};
use crate::stages::find_type;
use crate::stats::TestScores;
use crate::summary::{ClassMoments, Contingency, Detail, Moments, Spec, Summary};
use crate::values::{Column, Heading, Vectors};
use crate::{Result, ensure, error};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Kind {
    Mean,
    Stddev,
    Covariance,
    Correlation,
    ChiSquare,
    Anova,
    /// With the PCA parameter that the second argument sets.
    Pca(&'static str),
}

const SCORES: &str = "as a list of {feature_index, statistic, degrees_of_freedom, p_value, log10_p}";

pub fn all() -> impl Iterator<Item = AggregateUDF> {
    let aggregates = [
        (Kind::Mean, "vector_mean", None, "The mean of each feature.".to_owned()),
        (Kind::Stddev, "vector_stddev", None, "The sample standard deviation of each feature.".to_owned()),
        (Kind::Covariance, "covariance_matrix", None, "The sample covariance matrix, as a list of rows.".to_owned()),
        (Kind::Correlation, "correlation_matrix", None, "Pearson's correlation matrix, as a list of rows.".to_owned()),
        (Kind::ChiSquare, "chi_square_test", Some("label"), format!("Each feature's chi-square test against the label, {SCORES}.")),
        (Kind::Anova, "anova_test", Some("label"), format!("Each feature's ANOVA F test against the label, {SCORES}.")),
        (Kind::Pca("k"), "pca_fit", Some("k"), "A PCA model with k components, as a value for pca_transform.".to_owned()),
        (
            Kind::Pca("varianceThreshold"),
            "pca_fit_variance",
            Some("share"),
            "A PCA model with the fewest components that explain that share of the variance, as a value for pca_transform.".to_owned(),
        ),
    ];
    aggregates.into_iter().map(|(kind, name, second, about)| {
        let syntax = format!("{name}(features{})", second.map_or(String::new(), |second| format!(", {second}")));
        let documentation = Documentation::builder(SECTION, about, syntax)
            .with_argument("features", "Vectors; null ones are left out.")
            .build();
        let signature = Signature::any(1 + usize::from(second.is_some()), Volatility::Immutable);
        Aggregate { kind, name, signature, documentation }.into()
    })
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Aggregate {
    kind: Kind,
    name: &'static str,
    signature: Signature,
    documentation: Documentation,
}

fn score_fields() -> Fields {
    let field = |name, data_type| Field::new(name, data_type, true);
    Fields::from(vec![
        field("feature_index", DataType::Int64),
        field("statistic", DataType::Float64),
        field("degrees_of_freedom", DataType::Int64),
        field("p_value", DataType::Float64),
        field("log10_p", DataType::Float64),
    ])
}

impl Kind {
    fn spec(self) -> Spec {
        match self {
            Self::Mean | Self::Stddev => Spec::Moments(Detail::Variance),
            Self::Covariance | Self::Correlation | Self::Pca(_) => Spec::Moments(Detail::Covariance),
            Self::ChiSquare => Spec::Contingency { features: None },
            Self::Anova => Spec::ClassMoments,
        }
    }

    fn is_labelled(self) -> bool {
        matches!(self, Self::ChiSquare | Self::Anova)
    }

    fn return_type(self) -> DataType {
        match self {
            Self::Mean | Self::Stddev => dense_type(None),
            Self::Covariance | Self::Correlation => DataType::new_list(dense_type(None), true),
            Self::ChiSquare | Self::Anova => DataType::new_list(DataType::Struct(score_fields()), true),
            // A join copies only the views, not the model, into each row.
            Self::Pca(_) => DataType::Utf8View,
        }
    }

    /// The PCA that the second argument asks for, checked against the width if that is known.
    fn stage(self, input: &ColumnInfo, second: Option<&ScalarValue>) -> Result<Option<Stage>> {
        let Self::Pca(parameter) = self else { return Ok(None) };
        let second = second
            .filter(|value| !value.is_null())
            .ok_or_else(|| error!("the second argument must be a constant number"))?;
        let settings = [("inputCol", "features".to_owned()), (parameter, second.to_string())];
        let stage =
            (find_type("PCA")?.read)(&Node::map(settings.map(|(key, value)| (key.to_owned(), Node::scalar(value)))))?;
        stage.wiring()?;
        stage.needs(std::slice::from_ref(input))?;
        Ok(Some(stage))
    }
}

impl AggregateUDFImpl for Aggregate {
    fn name(&self) -> &str {
        self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(&self.documentation)
    }

    fn return_type(&self, _: &[DataType]) -> datafusion::common::Result<DataType> {
        Ok(self.kind.return_type())
    }

    fn return_field(&self, fields: &[FieldRef]) -> datafusion::common::Result<FieldRef> {
        let second = if self.kind.is_labelled() { Accepts::Category } else { Accepts::Number };
        for (field, accepts) in fields.iter().zip([Accepts::Vector, second]) {
            accepts.check(&ColumnInfo::from_field(field)).map_err(naming(self.name))?;
        }
        Ok(Arc::new(Field::new(self.name, self.kind.return_type(), true)))
    }

    /// Changes nothing, but is the one place where the constant is known while still planning.
    fn simplify(&self) -> Option<AggregateFunctionSimplification> {
        let (kind, name) = (self.kind, self.name);
        Some(Box::new(move |call, context| {
            let arguments = super::Arguments::of_expressions(&call.params.args, context.schema())?;
            let second = arguments.constants.get(1).and_then(Option::as_ref);
            kind.stage(&ColumnInfo::from_field(&arguments.fields[0]), second).map_err(naming(name))?;
            Ok(Expr::AggregateFunction(call))
        }))
    }

    fn state_fields(&self, args: StateFieldsArgs) -> datafusion::common::Result<Vec<FieldRef>> {
        Ok(vec![Arc::new(Field::new(format!("{}[summary]", args.name), DataType::LargeBinary, true))])
    }

    fn accumulator(&self, args: AccumulatorArgs) -> datafusion::common::Result<Box<dyn Accumulator>> {
        let start = || {
            ensure!(!args.is_distinct, "DISTINCT is not supported here. Select the distinct rows in a subquery.");
            let input = Shape::plain(args.expr_fields[0].data_type().clone()).named("features");
            let second = args.exprs.get(1).and_then(|second| second.downcast_ref::<Literal>()).map(Literal::value);
            let (stage, summary) = (self.kind.stage(&input, second)?, self.kind.spec().start());
            Ok(Gather { kind: self.kind, name: self.name, heading: Heading::of(&input), stage, width: None, summary })
        };
        Ok(Box::new(start().map_err(naming(self.name))?))
    }
}

#[derive(Debug)]
struct Gather {
    kind: Kind,
    name: &'static str,
    heading: Arc<Heading>,
    stage: Option<Stage>,
    width: Option<usize>,
    summary: Summary,
}

fn list_of(values: ArrayRef) -> ArrayRef {
    let item = Arc::new(Field::new_list_field(values.data_type().clone(), true));
    Arc::new(ListArray::new(item, OffsetBuffer::from_lengths([values.len()]), values, None))
}

fn scores_list(scores: &TestScores) -> Result<ArrayRef> {
    let floats = |values: Vec<f64>| Arc::new(Float64Array::from(values)) as ArrayRef;
    let columns = vec![
        Arc::new(Int64Array::from_iter_values(0..scores.statistic.len() as i64)),
        floats(scores.statistic.clone()),
        Arc::new(Int64Array::from_iter_values(scores.degrees_of_freedom.iter().map(|degrees| *degrees as i64))),
        floats(scores.ln_p.iter().map(|ln_p| ln_p.exp()).collect()),
        floats(scores.ln_p.iter().map(|ln_p| ln_p / std::f64::consts::LN_10 + 0.0).collect()),
    ];
    Ok(list_of(Arc::new(StructArray::try_new(score_fields(), columns, None)?)))
}

fn features_of_width(width: usize) -> ColumnInfo {
    let mut column = Shape::plain(dense_type(None)).named("features");
    column.set_width(width);
    column
}

impl Gather {
    fn update(&mut self, values: &[ArrayRef]) -> Result<()> {
        let mut columns = vec![Column::new(&self.heading, values[0].clone())];
        if self.kind.is_labelled() {
            let label = Column::new(&Heading::of(&Shape::plain(DataType::Float64).named("label")), values[1].clone());
            columns.push(label);
            if let Some(present) = columns[1].missing()? {
                columns = columns.iter().map(|column| column.filter(present.inner())).collect::<Result<_>>()?;
            }
        }
        self.see_width(Vectors::peek(&columns[0].data.to_array()?)?.map(|(width, _)| width))?;
        self.summary.update(&columns)
    }

    /// A batch is held to the width of its first vector, and this holds batches and partitions to one another's.
    fn see_width(&mut self, found: Option<usize>) -> Result<()> {
        if let Some((width, found)) = self.width.zip(found) {
            ensure!(
                width == found,
                "vectors of {width} and of {found} values are mixed. All must have the same width."
            );
        }
        self.width = self.width.or(found);
        Ok(())
    }

    /// None for a group with too few rows.
    fn result(&mut self) -> Result<Option<ArrayRef>> {
        self.summary.seal();
        let scores = match self.kind {
            Kind::ChiSquare => {
                let tables: &Contingency = self.summary.get()?;
                let has_rows = !tables.class_sizes().is_empty();
                has_rows.then(|| TestScores::chi_square(tables, None, &features_of_width(tables.width())))
            }
            Kind::Anova => {
                let classes: &ClassMoments = self.summary.get()?;
                classes
                    .classes()
                    .first()
                    .map(|(_, first)| TestScores::anova(classes, None, &features_of_width(first.width())))
            }
            _ => return self.result_of_moments(),
        };
        scores.map(|scores| scores_list(&scores?)).transpose()
    }

    fn result_of_moments(&self) -> Result<Option<ArrayRef>> {
        let moments: &Moments = self.summary.get()?;
        let (width, deviations) = (moments.width(), moments.each(|feature| feature.variance().sqrt()));
        let matrix = |cell: &dyn Fn(f64, usize, usize) -> f64| {
            let covariance = moments.covariance()?;
            let cells =
                (0..width * width).map(|at| (at / width, at % width)).map(|(i, j)| cell(covariance[(i, j)], i, j));
            Ok::<_, crate::Error>(list_of(Vectors::from_rows(width, width, cells.collect()).to_list()?))
        };
        Ok(Some(match (self.kind, &self.stage) {
            _ if moments.count < if self.kind == Kind::Mean { 1 } else { 2 } => return Ok(None),
            (Kind::Mean, _) => list_of(Arc::new(Float64Array::from(moments.each(|feature| feature.mean())))),
            (Kind::Stddev, _) => list_of(Arc::new(Float64Array::from(deviations))),
            (Kind::Covariance, _) => matrix(&|covariance, _, _| covariance)?,
            (_, None) => matrix(&|covariance, i, j| match deviations[i] * deviations[j] {
                _ if i == j => 1.0,
                0.0 => f64::NAN,
                spread => (covariance * reciprocal(spread)).clamp(-1.0, 1.0),
            })?,
            (_, Some(_)) if deviations.iter().all(|deviation| *deviation == 0.0) => return Ok(None),
            (_, Some(stage)) => {
                let inputs = vec![features_of_width(width)];
                let work = Work::Own(Arc::new(Step::fit(stage, &inputs, &[Arc::new(self.summary.clone())])?));
                let provenance = Provenance { fitted_at: None, ..Provenance::now(Some(moments.count)) };
                let model = Model {
                    inputs,
                    stages: vec![FittedStage { stage: stage.clone(), work }],
                    replaces_columns: false,
                    is_for_training: false,
                    provenance,
                };
                Arc::new(StringViewArray::from(vec![model.to_value()?]))
            }
        }))
    }
}

impl Accumulator for Gather {
    fn update_batch(&mut self, values: &[ArrayRef]) -> datafusion::common::Result<()> {
        self.update(values).map_err(naming(self.name))
    }

    fn state(&mut self) -> datafusion::common::Result<Vec<ScalarValue>> {
        self.summary.seal();
        let bytes = postcard::to_stdvec(&(self.width, &self.summary))
            .map_err(|cause| error!("cannot encode a partial state: {cause}"))?;
        Ok(vec![ScalarValue::LargeBinary(Some(bytes))])
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> datafusion::common::Result<()> {
        for bytes in states[0].as_binary::<i64>().iter().flatten() {
            let (width, summary) =
                postcard::from_bytes(bytes).map_err(|cause| error!("cannot decode a partial state: {cause}"))?;
            self.see_width(width).and_then(|()| self.summary.merge(summary)).map_err(naming(self.name))?;
        }
        Ok(())
    }

    fn evaluate(&mut self) -> datafusion::common::Result<ScalarValue> {
        match self.result().map_err(naming(self.name))? {
            Some(array) => ScalarValue::try_from_array(&array, 0),
            None => self.kind.return_type().try_into(),
        }
    }

    fn size(&self) -> usize {
        size_of::<Self>() + self.summary.size()
    }
}
