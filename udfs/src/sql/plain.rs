//! Stages with nothing to fit, as plain functions: `normalize(features, 1)`.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::arrow::util::display::array_value_to_string;
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{DFSchemaRef, ScalarValue};
use datafusion::logical_expr::simplify::{ExprSimplifyResult, SimplifyContext};
use datafusion::logical_expr::{
    ColumnarValue, Documentation, Expr, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDFImpl, Signature, Volatility,
};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;

use super::bound::{BoundFunction, Target};
use super::model_kernel::Ready;
use super::{Arguments, SECTION, call, naming, provisional};
use crate::column_info::{ColumnInfo, ColumnType, dense_type, list_item, sparse_type, tokens_type};
use crate::config::{Node, Value};
use crate::definition::{Accepts, Gives, Sql, Stage, StageType, Step};
use crate::values::{Heading, as_list};
use crate::{Result, ensure, error};

#[derive(Debug)]
pub struct PlainFunction {
    name: &'static str,
    stage: StageType,
    gives: Gives,
    schema: serde_json::Value,
    signature: Signature,
    documentation: Documentation,
}

fn to_node(value: &ScalarValue) -> Result<Node> {
    if value.is_null() {
        return Ok(Node::unplaced(Value::Null));
    }
    if list_item(&value.data_type()).is_none() {
        return Ok(Node::scalar(array_value_to_string(&value.to_array()?, 0)?));
    }
    let items = as_list(&value.to_array()?)?.value(0);
    let items = (0..items.len()).map(|at| to_node(&ScalarValue::try_from_array(&items, at)?));
    Ok(Node::unplaced(Value::List(items.collect::<Result<_>>()?)))
}

fn example_type(accepts: Accepts) -> DataType {
    match accepts {
        Accepts::Number | Accepts::NumberOrVector => DataType::Float64,
        Accepts::Moment | Accepts::Anything | Accepts::Category | Accepts::Text => DataType::Utf8,
        Accepts::Tokens | Accepts::Terms => tokens_type(),
        Accepts::Vector => dense_type(None),
    }
}

impl PlainFunction {
    pub fn new(stage: StageType, name: &'static str, gives: Gives) -> Self {
        let schema = stage.json_schema();
        let about = |parameter: &str| {
            schema["properties"][parameter.split(' ').next().unwrap_or_default()]["description"]
                .as_str()
                .unwrap_or_default()
                .to_owned()
        };
        let documentation = match stage.sql {
            Sql::Plain { parameters, .. } => {
                let syntax = format!(
                    "{name}(column{})",
                    parameters.iter().map(|parameter| format!(", {parameter}")).collect::<String>()
                );
                let builder = Documentation::builder(SECTION, stage.description(), syntax)
                    .with_argument("column", about("inputCol"));
                parameters
                    .iter()
                    .fold(builder, |builder, parameter| builder.with_argument(*parameter, about(parameter)))
            }
            _ => Documentation::builder(SECTION, stage.description(), format!("{name}(column, ...)"))
                .with_argument("column", about("inputCols")),
        };
        Self {
            name,
            stage,
            gives,
            schema,
            signature: Signature::variadic_any(Volatility::Immutable),
            documentation: documentation.build(),
        }
    }

    /// How many of the arguments are columns.
    fn columns(&self, arguments: &Arguments) -> usize {
        if matches!(self.stage.sql, Sql::Joining { .. }) { arguments.fields.len() } else { 1 }
    }

    fn read_stage(&self, arguments: &Arguments) -> Result<Stage> {
        let name_of = |field: &FieldRef| Node::scalar(field.name());
        let mut settings = vec![("outputCol".to_owned(), Node::scalar(self.name))];
        let Sql::Plain { parameters, .. } = self.stage.sql else {
            settings.push((
                "inputCols".to_owned(),
                Node::unplaced(Value::List(arguments.fields.iter().map(name_of).collect())),
            ));
            // A null argument makes the result null, which is decided outside the kernel.
            settings.extend(
                self.schema["properties"]
                    .get("handleInvalid")
                    .map(|_| ("handleInvalid".to_owned(), Node::scalar("keep"))),
            );
            return Ok((self.stage.read)(&Node::map(settings))?);
        };
        settings.push(("inputCol".to_owned(), name_of(&arguments.fields[0])));
        let constants =
            arguments.constants[1..].iter().map(|constant| to_node(constant.as_ref().ok_or_else(|| self.usage())?));
        let mut values = constants.collect::<Result<Vec<_>>>()?;
        let is_text = arguments
            .fields
            .get(1)
            .is_some_and(|field| matches!(ColumnType::of(field.data_type()), ColumnType::Text | ColumnType::Tokens));
        let key = |parameter: &'static str| {
            parameter.split_once(" or ").map_or(parameter, |(numbers, text)| if is_text { text } else { numbers })
        };
        // A list that comes first may also be spread over the arguments: vector_slice(v, 0, 2).
        let takes_list =
            parameters.first().is_some_and(|first| self.schema["properties"][key(first)].get("items").is_some());
        if takes_list && values.first().is_some_and(|first| matches!(first.value, Value::Scalar(_))) {
            values = vec![Node::unplaced(Value::List(values))];
        }
        ensure!(values.len() <= parameters.len(), "{}", self.usage());
        settings.extend(parameters.iter().map(|parameter| key(parameter).to_owned()).zip(values));
        Ok((self.stage.read)(&Node::map(settings))?)
    }

    fn usage(&self) -> crate::Error {
        error!("expected {}, with constants after the column", self.documentation.syntax_example)
    }

    fn inputs(&self, stage: &Stage, arguments: &Arguments) -> Result<Vec<ColumnInfo>> {
        let input = |(at, (_, accepts)): (usize, &(String, Accepts))| {
            let column = arguments.column(at, || example_type(*accepts));
            accepts.check(&column).map(|()| column)
        };
        stage.wiring()?.inputs.iter().enumerate().map(input).collect()
    }

    fn bind(&self, arguments: &Arguments) -> Result<BoundFunction> {
        let stage = self.read_stage(arguments)?;
        let inputs = self.inputs(&stage, arguments)?;
        let lacks_width = |(input, (_, accepts)): (&ColumnInfo, &(String, Accepts))| {
            accepts.needs_width() && input.column_type() == ColumnType::Vector && input.width().is_none()
        };
        if inputs.iter().zip(&stage.wiring()?.inputs).any(lacks_width) {
            return Ok(BoundFunction::new(
                self.name,
                Target::unsized_stage(&stage, &inputs),
                self.unsized_output(arguments),
            ));
        }
        let (kernel, mut output) = Step::fit(&stage, &inputs, &[])?.outputs.remove(0);
        let is_fixed = |input: &ColumnInfo| {
            input.column_type().is_number() || matches!(input.shape.data_type, DataType::FixedSizeList(..))
        };
        if !(matches!(self.stage.sql, Sql::Joining { gives: Gives::Vector, .. }) && inputs.iter().all(is_fixed)) {
            output.shape.data_type = self.unsized_output(arguments).data_type().clone();
        }
        let ready = Ready { kernel, inputs: inputs.iter().map(Heading::of).collect() };
        Ok(BoundFunction::new(self.name, Target::Ready(ready), output.to_field()))
    }

    /// None while one of its constants is a parameter that has no value yet.
    pub(super) fn bind_call(&self, args: &[Expr], schema: &DFSchemaRef) -> datafusion::common::Result<Option<Expr>> {
        let columns = if matches!(self.stage.sql, Sql::Joining { .. }) { args.len() } else { 1 };
        let simplifier = ExprSimplifier::new(SimplifyContext::builder().with_schema(schema.clone()).build());
        let mut args = args.to_vec();
        for constant in args.iter_mut().skip(columns) {
            if constant.exists(|part| Ok(matches!(part, Expr::Placeholder(_))))? {
                return Ok(None);
            }
            *constant = simplifier.simplify(std::mem::take(constant))?;
        }
        let function = Arguments::of_expressions(&args, schema).and_then(|arguments| self.bind(&arguments));
        args.truncate(columns);
        Ok(Some(call(function.map_err(naming(self.name))?, args)))
    }

    /// The result's type. It follows from the arguments' types alone, because DataFusion asks for
    /// it before it has worked out constants such as `[0, 2]`.
    fn unsized_output(&self, arguments: &Arguments) -> Field {
        let types = || arguments.fields[..self.columns(arguments)].iter().map(|field| field.data_type());
        let vector =
            if types().any(|found| matches!(found, DataType::Struct(_))) { sparse_type() } else { dense_type(None) };
        let data_type = match self.gives {
            Gives::Number => DataType::Float64,
            Gives::Alike if types().all(|found| ColumnType::of(found) != ColumnType::Vector) => DataType::Float64,
            Gives::Text => DataType::Utf8,
            Gives::Tokens => tokens_type(),
            Gives::Vector | Gives::Alike => vector,
            Gives::Dense => dense_type(None),
            Gives::Sparse => sparse_type(),
        };
        Field::new(self.name, data_type, true)
    }
}

impl PartialEq for PlainFunction {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for PlainFunction {}

impl Hash for PlainFunction {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl ScalarUDFImpl for PlainFunction {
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
        Ok(dense_type(None))
    }

    fn return_field_from_args(&self, args: ReturnFieldArgs) -> datafusion::common::Result<FieldRef> {
        // SHOW FUNCTIONS asks without any arguments.
        if args.arg_fields.is_empty() {
            return Ok(Arc::new(Field::new(self.name, dense_type(None), true)));
        }
        let arguments = Arguments::of_fields(&args);
        if arguments.constants[self.columns(&arguments)..].iter().any(Option::is_none) {
            return Ok(provisional(&self.unsized_output(&arguments)));
        } else if arguments.are_provisional() {
            let bound = self.bind(&arguments).ok().and_then(|bound| bound.return_field_from_args(args).ok());
            return Ok(provisional(&bound.unwrap_or_else(|| self.unsized_output(&arguments).into())));
        }
        self.bind(&arguments).map_err(naming(self.name))?.return_field_from_args(args)
    }

    fn simplify(&self, args: Vec<Expr>, context: &SimplifyContext) -> datafusion::common::Result<ExprSimplifyResult> {
        Ok(self
            .bind_call(&args, context.schema())?
            .map_or(ExprSimplifyResult::Original(args), ExprSimplifyResult::Simplified))
    }

    /// Only reached with constant arguments, which are evaluated before they can be simplified.
    fn invoke_with_args(&self, mut args: ScalarFunctionArgs) -> datafusion::common::Result<ColumnarValue> {
        let arguments = Arguments::of_values(&args);
        args.args.truncate(self.columns(&arguments));
        self.bind(&arguments).map_err(naming(self.name))?.invoke_with_args(args)
    }
}
