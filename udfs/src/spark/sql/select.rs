//! A statement over a table's columns: what each of its own is made from, and which rows it keeps.

use datafusion::arrow::datatypes::Schema;
use itertools::Itertools;

use super::evaluate::Expression;
use super::functions::{Call, check_known};
use super::parse::{Item, Select, Term};
use super::typed::{Node, Operation, Type, Value};
use super::{Dialect, refusal};
use crate::column_info::find_name;
use crate::{Result, UserOption, bail, ensure, error};

/// A name stands for a copy of its expression, so a statement can be far larger than its text.
const MAX_NODES: usize = 200_000;

pub enum Computed {
    /// The table's column at that position, unchanged.
    Same(usize),
    /// Of the table's columns at those positions.
    From(Vec<usize>, Expression),
}

pub struct Selection {
    pub columns: Vec<(String, Computed)>,
    pub filter: Option<Computed>,
}

type Columns = Vec<(String, Node)>;

fn position(name: &str, columns: &Columns) -> Result<usize> {
    let at = find_name(name, columns.iter().map(|(name, _)| name.as_str()))?;
    ensure!(
        columns.iter().filter(|(other, _)| *other == columns[at].0).count() == 1,
        "two columns are called '{name}'"
    );
    Ok(at)
}

/// The same value, but neither a literal, whose digits would count, nor a column, whose categories would be kept.
fn hidden(node: Node) -> Node {
    Node { arguments: vec![node.clone()], operation: Operation::Coalesce, ..node }
}

/// `beside` are those that the same `SELECT` has named so far.
fn typed(term: &Term, (table, beside): (&Columns, &Columns), dialect: Dialect) -> Result<Node> {
    let (name, arguments, text) = match term {
        Term::Constant(value, data_type) => return Ok(Node::constant(value.clone(), *data_type)),
        Term::Column(name) => {
            let own = |columns: &Columns| position(name, columns).map(|at| columns[at].1.clone());
            let node = own(table).or_else(|cause| own(beside).map_err(|_| cause))?;
            // A column is no literal, whatever it holds.
            return Ok(if node.as_constant().is_some() { hidden(node) } else { node });
        }
        Term::Call { name, arguments, text } => (name, arguments, text),
    };
    let arguments: Vec<_> = arguments.iter().map(|argument| typed(argument, (table, beside), dialect)).try_collect()?;
    let Some(node) = (Call { text, dialect }).typed(name, &arguments) else {
        let types = arguments.iter().map(|argument| argument.data_type.to_string()).unique().join(" and ");
        let refusal = refusal(text, format!("is not supported for {types}."));
        return Err(refusal.advising("If a column had another type in Spark, give that with {}.", [UserOption::Types]));
    };
    ensure!(node.size() <= MAX_NODES, "the statement is too large once its names are spelt out");
    if let Operation::Matches(pattern) | Operation::Replace(pattern, _) | Operation::Split(pattern) = &node.operation {
        pattern.regex().map_err(|cause| refusal(text, format!("is not supported: {cause}")))?;
    }
    Ok(if matches!(node.operation, Operation::Column(_) | Operation::Constant(_)) { hidden(node) } else { node })
}

/// Numbers the columns that it reads from 0, and lists them.
fn renumber(node: &mut Node, read: &mut Vec<usize>) {
    match node.operation {
        Operation::Column(_) if node.data_type == Type::Null => node.operation = Operation::Constant(Value::Null),
        Operation::Column(at) => {
            read.extend((!read.contains(&at)).then_some(at));
            node.operation = Operation::Column(read.iter().position(|known| *known == at).unwrap_or_default());
        }
        _ => node.arguments.iter_mut().for_each(|argument| renumber(argument, read)),
    }
}

fn computed(mut root: Node, dialect: Dialect) -> Result<Computed> {
    if let Operation::Column(at) = root.operation {
        return Ok(Computed::Same(at));
    } else if root.data_type == Type::Other {
        return Err(refusal(root.text, "is not supported"));
    }
    let mut read = Vec::new();
    renumber(&mut root, &mut read);
    Ok(Computed::From(read, Expression { root, dialect }))
}

impl Select {
    /// Refuses what is wrong for any table.
    pub fn check(&self, dialect: Dialect) -> Result<()> {
        if let (Dialect::Spark2, Some(literal)) = (dialect, &self.with_exponent) {
            return Err(refusal(literal, "is a decimal in Spark 2, and a double since. Write its digits out."));
        }
        self.terms().into_iter().try_for_each(check_known)
    }

    /// Its columns, and the conditions that a row must meet in turn.
    fn typed(&self, table: Columns, dialect: Dialect) -> Result<(Columns, Vec<Node>)> {
        let (table, mut conditions) = match &self.inner {
            Some(inner) => inner.typed(table, dialect)?,
            None => (table, Vec::new()),
        };
        let (mut columns, mut beside) = (Vec::new(), Vec::new());
        conditions.extend(self.filter.as_ref().map(|filter| typed(filter, (&table, &beside), dialect)).transpose()?);
        for item in &self.items {
            match item {
                Item::AllBut(names) => {
                    let left_out: Vec<_> = names.iter().map(|name| position(name, &table)).try_collect()?;
                    columns.extend(
                        table
                            .iter()
                            .enumerate()
                            .filter(|(at, _)| !left_out.contains(at))
                            .map(|(_, column)| column.clone()),
                    );
                }
                Item::Named(term, name) => {
                    beside.push((name.clone(), typed(term, (&table, &beside), dialect)?));
                    columns.extend(beside.last().cloned());
                }
            }
        }
        Ok((columns, conditions))
    }

    pub fn over(&self, schema: &Schema, dialect: Dialect) -> Result<Selection> {
        self.check(dialect)?;
        let fields = schema.fields().iter().enumerate();
        let table = fields
            .map(|(at, field)| (field.name().clone(), Node::leaf(Operation::Column(at), Type::of(field.data_type()))));
        let (columns, conditions) = self.typed(table.collect(), dialect)?;
        if let Some((name, _)) = columns.iter().duplicates_by(|(name, _)| name.clone()).next() {
            bail!("the statement gives two columns called '{name}'. Rename one with AS.");
        }
        let call = Call { text: "WHERE", dialect };
        let only_if = |then: Node, condition: Node| {
            call.typed("if", &[condition, then, Node::constant(Value::Boolean(false), Type::Boolean)])
        };
        let always = Node::constant(Value::Boolean(true), Type::Boolean);
        let filter = (!conditions.is_empty()).then(|| {
            computed(
                conditions
                    .into_iter()
                    .rev()
                    .try_fold(always, only_if)
                    .ok_or_else(|| error!("WHERE needs a boolean"))?,
                dialect,
            )
        });
        let columns = columns.into_iter().map(|(name, node)| Ok((name, computed(node, dialect)?)));
        Ok(Selection { columns: columns.collect::<Result<_>>()?, filter: filter.transpose()? })
    }
}
