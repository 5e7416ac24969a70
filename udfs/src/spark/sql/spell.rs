//! Writes Spark's SQL: literals, and a statement of DataFusion's so that Spark gives the same answer.

use datafusion::arrow::datatypes::DataType;
use itertools::Itertools;

use super::parse::{Item, Select, Term};
use super::refusal;
use super::typed::{Type, Value};
use crate::Result;
use crate::column_info::{ColumnInfo, ColumnType, find_name, value_type};

pub fn name_literal(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

/// Spark would put its own text in place of `${...}` and `__THIS__`, even in a string.
pub fn text_literal(text: &str) -> String {
    let escaped = text.replace('\\', r"\\").replace('\'', r"\'").replace("${", r"$\u007b");
    format!("'{}'", escaped.replace("__THIS__", r"__\u0054HIS__"))
}

pub fn double_literal(number: f64) -> String {
    if number.is_finite() { format!("{number:e}D") } else { format!("double('{number}')") }
}

/// The types that Spark and DataFusion can be made to treat alike.
#[derive(Clone, Copy, PartialEq)]
enum Family {
    Empty,
    Boolean,
    Integer,
    Float,
    Text,
    /// Decimals and 32-bit floats, which each rounds in its own way unless they are first cast to doubles.
    OtherNumber,
    Other,
}

impl Family {
    fn of(column: &ColumnInfo) -> Self {
        match column.column_type() {
            ColumnType::Empty => Self::Empty,
            ColumnType::Boolean => Self::Boolean,
            ColumnType::Integer => Self::Integer,
            ColumnType::Float if *value_type(&column.shape.data_type) == DataType::Float64 => Self::Float,
            ColumnType::Float => Self::OtherNumber,
            ColumnType::Text => Self::Text,
            _ => Self::Other,
        }
    }
}

type Columns = Vec<(String, Family)>;
type Spelt = (String, Family);

/// Unlike a cast, it cuts nothing off if another table has doubles there.
const BIGINT: fn(&Spelt) -> String = |(text, _)| format!("({text} * 1L)");
const DOUBLE: fn(&Spelt) -> String = |(text, _)| format!("double({text})");

/// The type that all have beside one another.
fn common<'a>(all: impl IntoIterator<Item = &'a Spelt>) -> Option<Family> {
    use Family::*;
    all.into_iter().try_fold(Empty, |common, (_, own)| match (common, *own) {
        (_, OtherNumber | Other) => None,
        (Empty, one) | (one, Empty) => Some(one),
        (Integer, Float) | (Float, Integer) => Some(Float),
        (one, other) => (one == other).then_some(one),
    })
}

fn call(name: &str, terms: &[Term], all: &[Spelt]) -> Option<Spelt> {
    use Family::*;
    let texts = || all.iter().map(|(text, _)| text.as_str());
    let shared = common(all);
    let is_number = matches!(shared, Some(Integer | Float));
    // Spark may have read the same integers into 32 bits.
    let wide = |at: usize| if shared == Some(Integer) { BIGINT(&all[at]) } else { all[at].0.clone() };
    Some(match (name, all) {
        ("+" | "-" | "*", [_, _]) if is_number => (format!("({} {name} {})", wide(0), wide(1)), shared?),
        ("/", [_, _]) if shared == Some(Integer) => (format!("({} DIV {})", wide(0), wide(1)), Integer),
        ("%", [_, _]) if shared == Some(Integer) => (format!("({} % {})", wide(0), wide(1)), Integer),
        // Dividing by zero gives infinity here, and null or an error there.
        ("/" | "%", [left, right]) if is_number => {
            let (left, right) = (DOUBLE(left), DOUBLE(right));
            let by_zero =
                if name == "/" { format!("{left} * pow({right}, -1)") } else { format!("{left} * double('nan')") };
            (format!("if({right} = 0, {by_zero}, {left} {name} {right})"), Float)
        }
        ("=" | "<>" | "<" | "<=" | ">" | ">=" | "<=>" | "and" | "or", [(left, _), (right, _)]) if shared.is_some() => {
            (format!("({left} {} {right})", name.to_uppercase()), Boolean)
        }
        ("in", [(own, _), ..]) if shared.is_some() => (format!("({own} IN ({}))", texts().skip(1).join(", ")), Boolean),
        ("not", [(own, Boolean)]) => (format!("(NOT {own})"), Boolean),
        ("isnull", [(own, _)]) => (format!("({own} IS NULL)"), Boolean),
        ("isnan", [(own, Float)]) => (format!("if({own} IS NULL, NULL, isnan({own}))"), Boolean),
        ("case", [branches @ .., otherwise]) => {
            let whens =
                branches.iter().tuples().map(|((when, _), (then, _))| format!("WHEN {when} THEN {then}")).join(" ");
            (
                format!("CASE {whens} ELSE {} END", otherwise.0),
                common(branches.iter().skip(1).step_by(2).chain([otherwise]))?,
            )
        }
        ("coalesce" | "nvl" | "ifnull" | "greatest" | "least" | "nullif", [_, _, ..]) => {
            let own = |each: &Spelt| if shared == Some(Float) { DOUBLE(each) } else { each.0.clone() };
            (format!("{name}({})", all.iter().map(own).join(", ")), shared?)
        }
        ("negative" | "abs", [_]) if is_number => (format!("{name}({})", wide(0)), shared?),
        ("sqrt" | "exp" | "sin" | "cos" | "tan" | "tanh" | "atan" | "radians" | "degrees", [own]) if is_number => {
            (format!("{name}({})", DOUBLE(own)), Float)
        }
        ("pow" | "power", [base, exponent]) if shared == Some(Float) => {
            let (base, exponent) = (DOUBLE(base), DOUBLE(exponent));
            let power = format!("pow({base}, {exponent})");
            // Java's is NaN for a base of 1 or -1 and an exponent that is not finite.
            let is_one =
                format!("abs({base}) = 1 AND abs({exponent}) = double('inf') OR {base} = 1 AND isnan({exponent})");
            (if matches!(terms[1], Term::Constant(..)) { power } else { format!("if({is_one}, 1D, {power})") }, Float)
        }
        ("ln" | "log10" | "log2", [(own, _)]) if is_number => (
            format!("CASE WHEN {own} = 0 THEN double('-inf') WHEN {own} < 0 THEN double('nan') ELSE {name}({own}) END"),
            Float,
        ),
        ("lower" | "upper" | "trim", [(own, Text)]) => (format!("{name}({own})"), Text),
        ("length" | "char_length", [(own, Text)]) => (format!("length({own})"), Integer),
        ("||", [(left, Text | Integer), (right, Text)] | [(left, Text), (right, Integer)]) => {
            (format!("concat({left}, {right})"), Text)
        }
        ("concat", [_, ..]) if shared == Some(Text) => (format!("concat_ws('', {})", texts().join(", ")), Text),
        ("like", [(own, Text), (pattern, Text)])
            if matches!(terms[1], Term::Constant(..)) && !pattern.contains('\\') =>
        {
            (format!("({own} LIKE {pattern})"), Boolean)
        }
        ("cast", [(own, from), _]) => match (from, &terms[1]) {
            (Boolean | Integer | Float | OtherNumber, Term::Constant(_, Type::Double)) => {
                (format!("double({own})"), Float)
            }
            (Boolean | Integer | Float, Term::Constant(_, Type::Whole(32))) => (format!("int({own})"), Integer),
            (Boolean | Integer | Float, Term::Constant(_, Type::Whole(64))) => (format!("bigint({own})"), Integer),
            (Boolean | Integer | Text, Term::Constant(_, Type::Text)) => (format!("string({own})"), Text),
            _ => return None,
        },
        _ => return None,
    })
}

fn spelt(term: &Term, table: &Columns) -> Result<Spelt> {
    Ok(match term {
        Term::Column(name) => {
            let (name, own) = &table[find_name(name, table.iter().map(|(name, _)| name.as_str()))?];
            (name_literal(name), *own)
        }
        Term::Constant(Value::Boolean(value), _) => (value.to_string(), Family::Boolean),
        Term::Constant(Value::Whole(whole), _) => (format!("({whole}L)"), Family::Integer),
        Term::Constant(Value::Real(real), _) => (format!("({})", double_literal(*real)), Family::Float),
        Term::Constant(Value::Text(text), _) => (text_literal(text), Family::Text),
        Term::Constant(..) => ("NULL".to_owned(), Family::Empty),
        Term::Call { name, arguments, text } => {
            let all: Vec<_> = arguments.iter().map(|argument| spelt(argument, table)).try_collect()?;
            call(name, arguments, &all)
                .ok_or_else(|| refusal(text, "cannot be written so that Spark is sure to give the same answer"))?
        }
    })
}

fn spelt_select(select: &Select, table: Columns) -> Result<(String, Columns)> {
    let (from, table) = match &select.inner {
        Some(inner) => spelt_select(inner, table).map(|(text, columns)| (format!("({text})"), columns))?,
        None => ("__THIS__".to_owned(), table),
    };
    let (mut items, mut columns) = (Vec::new(), Vec::new());
    for item in &select.items {
        match item {
            Item::AllBut(names) => {
                let kept = table
                    .iter()
                    .filter(|(name, _)| !names.iter().any(|other| other.to_lowercase() == name.to_lowercase()));
                // Spark 3.5 has no EXCEPT there.
                items.push(if names.is_empty() {
                    "*".to_owned()
                } else {
                    kept.clone().map(|(name, _)| name_literal(name)).join(", ")
                });
                columns.extend(kept.cloned());
            }
            Item::Named(term, name) => {
                let (text, own) = spelt(term, &table)?;
                items.push(format!("{text} AS {}", name_literal(name)));
                columns.push((name.clone(), own));
            }
        }
    }
    let filter = select.filter.as_ref().map(|filter| spelt(filter, &table)).transpose()?;
    Ok((
        format!(
            "SELECT {} FROM {from}{}",
            items.join(", "),
            filter.map(|(text, _)| format!(" WHERE {text}")).unwrap_or_default()
        ),
        columns,
    ))
}

/// A statement in DataFusion's SQL over these columns, in Spark's.
pub fn translated(statement: &Select, columns: &[ColumnInfo]) -> Result<String> {
    let table = columns.iter().map(|column| (column.name.clone(), Family::of(column))).collect();
    Ok(spelt_select(statement, table)?.0)
}
