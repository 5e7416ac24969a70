//! The columns in reach at one point of a pipeline, and how a name finds one.

use foldhash::HashMap;
use itertools::Itertools;

use super::ColumnInfo;
use crate::words::{quoted, suggest};
use crate::{Reason, Result, bail, error};

/// The position of `name`: spelt exactly so, or else in the only other letter case that is there.
pub fn find_name<'a>(name: &str, names: impl Iterator<Item = &'a str> + Clone) -> Result<usize> {
    if let Some(exact) = names.clone().position(|candidate| candidate == name) {
        return Ok(exact);
    }
    let lower = name.to_lowercase();
    let alike = names.clone().enumerate().filter(|(_, candidate)| candidate.to_lowercase() == lower).collect_vec();
    let shown = names.filter(|candidate| super::display_name(candidate) == *candidate);
    match alike[..] {
        [(position, _)] => Ok(position),
        [] => Err(error!("there is no column {}. {}", quoted(name), suggest(name, "columns", shown))
            .mentioning(name)
            .because(Reason::NoSuchColumn)),
        [(_, first), (_, second), ..] => {
            bail!("{} could be column '{first}' or '{second}'. Spell it exactly.", quoted(name))
        }
    }
}

/// What becomes of a column whose name a stage's output has too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clash {
    Refuse,
    /// It is dropped, and the output goes at the end.
    Drop,
    /// The output takes its place.
    Replace,
    /// It stays, and the output is not made.
    Yield,
}

impl Clash {
    /// A generated pipeline cannot avoid the names of a table's columns, so it refuses none.
    pub fn allowed_if(self, is_generated: bool) -> Self {
        if is_generated && self != Self::Yield { Self::Drop } else { self }
    }
}

/// Columns in order, each with a handle `T` on its values.
#[derive(Clone, Debug)]
pub struct Scope<T> {
    columns: Vec<(ColumnInfo, T)>,
    /// By the exact name; of several with one name, the first.
    positions: HashMap<String, usize>,
}

impl<T: Copy> Scope<T> {
    pub fn new(columns: impl IntoIterator<Item = (ColumnInfo, T)>) -> Self {
        let columns = columns.into_iter().collect_vec();
        let positions = columns.iter().enumerate().rev().map(|(at, (column, _))| (column.name.clone(), at)).collect();
        Self { columns, positions }
    }

    pub fn find(&self, name: &str) -> Result<&(ColumnInfo, T)> {
        let in_any_case = || find_name(name, self.columns.iter().map(|(column, _)| column.name.as_str()));
        Ok(&self.columns[self.positions.get(name).copied().map_or_else(in_any_case, Ok)?])
    }

    /// In any letter case.
    pub fn has(&self, name: &str) -> bool {
        let lower = name.to_lowercase();
        self.positions.contains_key(name) || self.columns.iter().any(|(column, _)| column.name.to_lowercase() == lower)
    }

    /// Adds a stage's output.
    pub fn add(&mut self, column: ColumnInfo, handle: T, clash: Clash) -> Result<()> {
        if let Some(taken) = self.positions.get(&column.name).copied() {
            if clash == Clash::Replace {
                self.columns[taken] = (column, handle);
                return Ok(());
            } else if clash == Clash::Refuse && !column.is_working() {
                let error = error!("the output column '{}' already exists. Choose another name.", column.name);
                return Err(error.mentioning(&column.name));
            }
            self.columns.remove(taken);
            self.positions.values_mut().for_each(|at| *at -= usize::from(*at > taken));
        }
        self.positions.insert(column.name.clone(), self.columns.len());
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
