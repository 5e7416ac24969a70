//! One of a table's files, in whatever format.

use std::collections::{HashMap, HashSet};
use std::os::unix::fs::MetadataExt;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::DataType;
use fletch_udfs::column_info::{ColumnType, find_name};
use fletch_udfs::words::{counted, thousands};
use fletch_udfs::{Result, ensure};

use super::conform::cast_strictly;
use crate::cells::{Evidence, TypeName};
use crate::read::files::{Container, Deletions, Found};
use crate::read::formats::{
    self, AnyFile, Cutting, FileColumn, FileFormat, MAX_COLUMNS, ReadOptions, Want, Wanted, WantedColumn,
};
use crate::storage::{Cache, Location};

#[derive(Clone, Debug)]
pub struct DataFile {
    pub container: Container,
    /// From folders such as `year=2013`, or from a Delta table's log.
    pub partitions: Vec<(String, Option<String>)>,
    pub deletions: Option<Deletions>,
    pub format: FileFormat,
    pub content: Arc<dyn AnyFile>,
    /// By position: the first values of typed columns of text that the user gives another type.
    pub samples: HashMap<usize, Evidence>,
    changed: Option<(i64, i64)>,
}

/// When a local file last changed in any way. Unlike the time of writing, no program can set it.
fn change_time(location: &Location) -> Option<(i64, i64)> {
    let Location::Local(path) = location else { return None };
    path.metadata().ok().map(|file| (file.ctime(), file.ctime_nsec()))
}

impl DataFile {
    /// Blocks while it reads. `budget` is how much of a text file to sample.
    pub fn open(
        Found { location, size, tag, partitions, deletions }: Found,
        budget: usize,
        options: &ReadOptions,
        cache: Option<Cache>,
    ) -> Result<Self> {
        ensure!(size > 0, "{location} is empty, with no rows and no header");
        let changed = change_time(&location);
        let container = Container::sniff(&location, size, tag, cache)?;
        let (format, content) = formats::open(&container, budget, options)?;
        let file = Self {
            container,
            partitions,
            deletions,
            format,
            content: content.into(),
            samples: HashMap::new(),
            changed,
        };
        Ok(Self { samples: file.sample(options)?, container: file.container.bare(), ..file })
    }

    /// None if the file has changed.
    pub fn as_found(&self, found: &Found) -> Option<Self> {
        let is_as_listed = self.container.is_as_listed(found.size, found.tag.as_deref());
        (is_as_listed && self.changed == change_time(&found.location)).then(|| Self {
            partitions: found.partitions.clone(),
            deletions: found.deletions.clone(),
            ..self.clone()
        })
    }

    fn sample(&self, options: &ReadOptions) -> Result<HashMap<usize, Evidence>> {
        if self.format.abilities.has_text_cells || options.types.is_empty() {
            return Ok(HashMap::new());
        }
        let columns = self.columns(options)?;
        let wanted = options.types.iter().filter(|(_, chosen)| **chosen != TypeName::Text).filter_map(|(name, _)| {
            let position = find_name(name, columns.iter().map(|(name, _)| name.as_str())).ok()?;
            matches!(columns[position].1, FileColumn::Typed(field) if ColumnType::of(field.data_type()) == ColumnType::Text)
                .then(|| WantedColumn { name: name.clone(), position, want: Want::Values, cell_type: None })
        });
        let wanted = Wanted { columns: wanted.collect(), nulls: Arc::default() };
        let parts =
            self.content.cut(&self.container, Cutting { part_bytes: u64::MAX, shown_columns: columns.len() })?;
        let Some((first, _)) = parts.into_iter().next().filter(|_| !wanted.columns.is_empty()) else {
            return Ok(HashMap::new());
        };
        let batch = (self.format.read)(self.container.clone(), &[first], wanted.clone())?.next().transpose()?;
        let evidence = |(column, values): (&WantedColumn, ArrayRef)| {
            let texts = cast_strictly(&values, &DataType::Utf8)?;
            Ok((column.position, Evidence::of_cells(texts.as_string::<i32>().iter().flatten())))
        };
        wanted.columns.iter().zip(batch.into_iter().flat_map(|(arrays, _)| arrays).flatten()).map(evidence).collect()
    }

    pub fn partition_value(&self, key: &str) -> Option<String> {
        self.partitions.iter().rfind(|(name, _)| name.eq_ignore_ascii_case(key)).and_then(|(_, value)| value.clone())
    }

    /// Its columns under distinct names.
    pub fn columns(&self, options: &ReadOptions) -> Result<Vec<(String, FileColumn<'_>)>> {
        let (names, columns): (Vec<_>, Vec<_>) = self.content.columns(&self.container, options)?.into_iter().unzip();
        ensure!(
            names.len() <= MAX_COLUMNS,
            "{} has {}, more than the limit of {}. Store wide features as one vector column.",
            self.container.location,
            counted(names.len(), "column"),
            thousands(MAX_COLUMNS)
        );
        Ok(distinct_names(names).into_iter().zip(columns).collect())
    }

    pub fn describe(&self) -> String {
        let mut facts = self.content.describe();
        facts.extend(self.container.describe().map(str::to_owned));
        facts.join(", ")
    }
}

/// A blank name becomes `column_3`, and a second `x` becomes `x_2`.
fn distinct_names(names: Vec<String>) -> Vec<String> {
    let (mut taken, mut given): (HashSet<String>, HashSet<String>) = (names.iter().cloned().collect(), HashSet::new());
    let distinct = names.into_iter().zip(1..).map(|(name, number): (String, usize)| {
        if !name.is_empty() && given.insert(name.clone()) {
            return name;
        }
        let stem = if name.is_empty() { format!("column_{number}") } else { name };
        let candidates = [stem.clone()].into_iter().chain((2..).map(|copy| format!("{stem}_{copy}")));
        candidates.into_iter().find(|candidate| taken.insert(candidate.clone())).unwrap_or(stem)
    });
    distinct.collect()
}
