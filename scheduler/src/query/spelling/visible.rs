//! The columns that a part of a statement can name, as far as its text and its tables' schemas tell.

use std::collections::HashMap;
use std::rc::Rc;

use datafusion::sql::sqlparser::ast::{Ident, TableAlias};
use fletch_udfs::Result;
use fletch_udfs::column_info::find_name;
use itertools::Itertools;

#[derive(Clone)]
pub struct Known {
    pub table: Option<String>,
    pub name: String,
    /// The right key of `USING`, which a bare name does not mean.
    pub is_merged: bool,
}

#[derive(Clone, Default)]
pub struct Visible {
    /// By their names in lower case.
    columns: HashMap<String, Vec<Known>>,
    /// It has others too, whose names only the planner knows.
    pub is_open: bool,
}

pub fn is_same(name: &str, other: &str) -> bool {
    name.to_lowercase() == other.to_lowercase()
}

impl Visible {
    pub fn open() -> Self {
        Self { is_open: true, ..Self::default() }
    }

    pub fn of(table: Option<&str>, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let mut visible = Self::default();
        names.into_iter().for_each(|name| visible.add(table, name.into()));
        visible
    }

    pub fn add(&mut self, table: Option<&str>, name: String) {
        let column = Known { table: table.map(str::to_owned), name, is_merged: false };
        self.columns.entry(column.name.to_lowercase()).or_default().push(column);
    }

    pub fn extend(&mut self, other: Self) {
        self.is_open |= other.is_open;
        other.columns.into_iter().for_each(|(name, alike)| self.columns.entry(name).or_default().extend(alike));
    }

    pub fn all(&self) -> impl Iterator<Item = &Known> + Clone {
        self.columns.values().flatten()
    }

    pub fn filtered(&self, keep: impl Fn(&Known) -> bool) -> Self {
        let mut kept = Self { is_open: self.is_open, ..Self::default() };
        self.all()
            .filter(|column| keep(column))
            .for_each(|column| kept.add(column.table.as_deref(), column.name.clone()));
        kept
    }

    /// Those that a name matches in some letter case.
    pub fn alike_mut(&mut self, name: &str) -> &mut [Known] {
        self.columns.get_mut(&name.to_lowercase()).map_or(&mut [], Vec::as_mut_slice)
    }

    /// Those that a bare name matches in some letter case.
    pub fn alike(&self, name: &str) -> impl Iterator<Item = &Known> + Clone + use<'_> {
        self.columns.get(&name.to_lowercase()).into_iter().flatten().filter(|column| !column.is_merged)
    }

    pub fn has_exactly(&self, name: &str) -> bool {
        self.alike(name).any(|column| column.name == name)
    }

    pub fn find(&self, name: &str) -> Result<Option<&Known>> {
        choose(self.alike(name).collect(), name)
    }

    pub fn find_in(&self, table: &str, name: &str) -> Result<Option<&Known>> {
        let alike = self.columns.get(&name.to_lowercase()).into_iter().flatten();
        let table = closest_table(alike.clone(), table);
        choose(alike.filter(|column| table.is_some() && column.table.as_deref() == table).collect(), name)
    }

    pub fn find_table(&self, table: &str) -> Option<&str> {
        closest_table(self.all(), table)
    }

    pub fn within(mut self, table: &str) -> Self {
        self.columns.values_mut().flatten().for_each(|column| column.table = Some(table.to_owned()));
        self
    }

    pub fn under(self, alias: Option<&TableAlias>) -> Self {
        match alias {
            None => self,
            Some(TableAlias { name: Ident { value: table, .. }, columns, .. }) if columns.is_empty() => {
                self.within(table)
            }
            Some(alias) => Self::of(Some(&alias.name.value), alias.columns.iter().map(|column| &column.name.value)),
        }
    }
}

fn closest_table<'a>(columns: impl Iterator<Item = &'a Known>, written: &str) -> Option<&'a str> {
    let tables = columns.filter_map(|column| column.table.as_deref()).dedup();
    tables.filter(|table| is_same(table, written)).min_by_key(|table| (*table != written, *table))
}

fn choose<'a>(alike: Vec<&'a Known>, written: &str) -> Result<Option<&'a Known>> {
    let spellings = alike.into_iter().unique_by(|column| &column.name).collect_vec();
    if spellings.is_empty() {
        return Ok(None);
    }
    Ok(Some(spellings[find_name(written, spellings.iter().map(|column| column.name.as_str()))?]))
}

/// The `FROM` of each query around a place, from the outermost in.
#[derive(Clone, Default)]
pub struct Reach(Vec<Rc<Visible>>);

impl Reach {
    pub fn and(&self, inner: impl Into<Rc<Visible>>) -> Self {
        Self(self.0.iter().cloned().chain([inner.into()]).collect())
    }

    fn innermost<'a>(&'a self, find: impl Fn(&'a Visible) -> Result<Option<&'a Known>>) -> Result<Option<&'a Known>> {
        for columns in self.0.iter().rev() {
            match find(columns)? {
                None if !columns.is_open => {}
                found => return Ok(found),
            }
        }
        Ok(None)
    }

    pub fn find(&self, name: &str) -> Result<Option<&Known>> {
        self.innermost(|columns| columns.find(name))
    }

    pub fn find_in(&self, table: &str, name: &str) -> Result<Option<&Known>> {
        self.innermost(|columns| columns.find_in(table, name))
    }

    pub fn table_with_exactly(&self, name: &str) -> Option<&str> {
        self.0.iter().rev().flat_map(|columns| columns.alike(name)).find(|column| column.name == name)?.table.as_deref()
    }

    /// `a.b.c` may start with a schema, a table, or a column that has fields.
    pub fn respell(&self, path: &mut [&mut Ident]) -> Result<()> {
        for at in (1..path.len()).rev() {
            if let Some(column) = self.find_in(&path[at - 1].value, &path[at].value)? {
                path[at - 1].value = column.table.clone().unwrap_or_default();
                path[at].value.clone_from(&column.name);
                return Ok(());
            }
        }
        if let [first, ..] = path
            && let Some(column) = self.find(&first.value)?
        {
            first.value.clone_from(&column.name);
        }
        Ok(())
    }
}
