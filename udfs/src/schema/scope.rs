//! The columns in reach at one point of a pipeline, and how a name finds one.

use itertools::Itertools;

use super::ColumnInfo;
use crate::words::{quoted, suggest};
use crate::{Result, bail, error};

/// The position of `name`: spelt exactly so, or else in the only other letter case that is there.
pub fn find_name<'a>(name: &str, names: impl Iterator<Item = &'a str> + Clone) -> Result<usize> {
    if let Some(exact) = names.clone().position(|candidate| candidate == name) {
        return Ok(exact);
    }
    let lower = name.to_lowercase();
    let alike = names.clone().enumerate().filter(|(_, candidate)| candidate.to_lowercase() == lower).collect_vec();
    match alike[..] {
        [(position, _)] => Ok(position),
        [] => Err(error!("there is no column {}. {}", quoted(name), suggest(name, "columns", names)).mentioning(name)),
        [(_, first), (_, second), ..] => {
            bail!("{} could be column '{first}' or '{second}'. Spell it exactly.", quoted(name))
        }
    }
}

/// Columns in order, each with a handle `T` on its values.
#[derive(Clone, Debug)]
pub struct Scope<T> {
    columns: Vec<(ColumnInfo, T)>,
}

impl<T: Copy> Scope<T> {
    pub fn new(columns: impl IntoIterator<Item = (ColumnInfo, T)>) -> Self {
        Self { columns: columns.into_iter().collect() }
    }

    pub fn find(&self, name: &str) -> Result<&(ColumnInfo, T)> {
        Ok(&self.columns[find_name(name, self.columns.iter().map(|(column, _)| column.name.as_str()))?])
    }

    /// Adds a stage's output. A column of the same name is an error unless `replace` allows it.
    pub fn add(&mut self, column: ColumnInfo, handle: T, replace: bool) -> Result<()> {
        if let Some(taken) = self.columns.iter().position(|(existing, _)| existing.name == column.name) {
            if !replace && !column.is_working() {
                let clash = error!("the output column '{}' already exists. Choose another name.", column.name);
                return Err(clash.mentioning(&column.name));
            }
            self.columns.remove(taken);
        }
        self.columns.push((column, handle));
        Ok(())
    }

    /// The columns that users see.
    pub fn visible(&self) -> impl Iterator<Item = &(ColumnInfo, T)> {
        self.columns.iter().filter(|(column, _)| !column.is_working())
    }

    pub fn visible_columns(&self) -> Vec<ColumnInfo> {
        self.visible().map(|(column, _)| column.clone()).collect()
    }
}
