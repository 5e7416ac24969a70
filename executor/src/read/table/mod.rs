//! Files as a DataFusion table.

mod columns;
mod conform;
mod exec;
mod file;
#[cfg(test)]
mod fuzz;
mod matching;
mod parsed;
mod partitions;
mod split;
mod widening;

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use async_trait::async_trait;
use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::datatypes::{Schema, SchemaRef};
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::DFSchema;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_plan::ExecutionPlan;
use fletch_udfs::column_info::ColumnType;
use fletch_udfs::model::{Reliance, Spellings};
use fletch_udfs::summary::Extent;
use fletch_udfs::words::counted;
use fletch_udfs::{Remark, Result, UserOption, ensure, error};
use futures::{StreamExt, TryStreamExt};
use itertools::Itertools;

pub use columns::Training;
pub use exec::{Read, ReadExec, Turn};

use super::files::{Found, Listing, Reach, Snapshot, Snapshots, discover};
use super::formats::{Encoded, ReadOptions, Want, WantedColumn};
use crate::operator::{blobs, decode};
use crate::shelf::Shelf;
use crate::storage::{Access, Cache, Location};
use crate::write::Footprint;
use columns::{InFile, Origin, TableColumn, unify};
use file::DataFile;
use split::{Split, constants};

/// How much text is sampled in all, and the least and most of one file.
const SAMPLE_BYTES: usize = 16 << 20;
const FILE_SAMPLE_BYTES: (usize, usize) = (64 << 10, 4 << 20);
const FILES_OPENED_AT_ONCE: usize = 16;

/// Where a table is and how to read it.
#[derive(Clone, Debug, PartialEq)]
pub struct Source {
    pub location: Location,
    pub options: ReadOptions,
    pub training: Training,
    /// Sources with different numbers list their files apart, so that a query sees files that are newer than a view.
    pub listing: u64,
}

impl Source {
    pub fn new(location: Location, options: ReadOptions) -> Self {
        Self { location, options, training: Training::default(), listing: 0 }
    }
}

pub struct FileTable {
    pub source: Source,
    files: Vec<DataFile>,
    reach: Option<Reach>,
    snapshot: Option<Snapshot>,
    columns: Vec<TableColumn>,
    schema: SchemaRef,
    /// Guesses that might be wrong, each with the option that settles it.
    pub warnings: Vec<Remark>,
    was_scanned: AtomicBool,
}

impl std::fmt::Debug for FileTable {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.source.location.fmt(formatter)
    }
}

impl FileTable {
    /// What is fetched of its objects stays on `shelf`.
    pub async fn open(
        source: Source,
        snapshots: &Snapshots,
        access: &Access,
        shelf: Option<Arc<Shelf>>,
    ) -> Result<Self> {
        Self::open_knowing(source, &[], snapshots, access, shelf).await
    }

    /// With the files that it has now. Those that are unchanged are not sampled or checked again.
    pub async fn listed_again(&self, listing: u64, snapshots: &Snapshots, access: &Access) -> Result<Self> {
        Self::open_knowing(Source { listing, ..self.source.clone() }, &self.files, snapshots, access, None).await
    }

    async fn open_knowing(
        source: Source,
        known: &[DataFile],
        snapshots: &Snapshots,
        access: &Access,
        shelf: Option<Arc<Shelf>>,
    ) -> Result<Self> {
        source.options.check()?;
        let known: HashMap<_, _> = known.iter().map(|file| (&file.container.location, file)).collect();
        let Listing { files, reach, snapshot } =
            discover(&source.location, source.options.version, snapshots, access).await?;
        let budget = (SAMPLE_BYTES / files.len().max(1)).clamp(FILE_SAMPLE_BYTES.0, FILE_SAMPLE_BYTES.1);
        let options = Arc::new(source.options.clone());
        let open = |found: Found| {
            let (location, options, snapshot) = (found.location.clone(), options.clone(), snapshot.as_ref());
            let unchanged = known.get(&location).and_then(|file| file.as_found(&found));
            let cache = shelf.clone().map(|shelf| Cache { shelf, longest: u64::MAX });
            async move {
                if let Some(file) = unchanged {
                    return Ok(file);
                }
                let opened = crate::stopping::blocking(move || DataFile::open(found, budget, &options, cache)).await;
                let opened = opened.unwrap_or_else(|_| {
                    Err(error!("{location} is truncated or damaged (it cannot be decoded). Copy or download it again."))
                });
                match (opened, snapshot) {
                    (Err(_), Some(Snapshot { root, version, .. })) if matches!(location.is_file().await, Ok(false)) => {
                        Err(error!(
                            "version {version} of the Delta table {root} needs {location}, which is gone. VACUUM removes the files of old versions; read a later one, or copy the whole table again."
                        ))
                    }
                    (opened, _) => opened,
                }
            }
        };
        let files = futures::stream::iter(files).map(open).buffered(FILES_OPENED_AT_ONCE).try_collect().await?;
        Self::of_files(source, files, reach, snapshot)
    }

    fn of_files(
        source: Source,
        files: Vec<DataFile>,
        reach: Option<Reach>,
        snapshot: Option<Snapshot>,
    ) -> Result<Self> {
        let mut warnings = layout_warnings(&files, &source);
        warnings.extend(idle_options(&source, &files, snapshot.is_some()));
        warnings.extend(reach.iter().flat_map(|reach| reach.unaddressable.iter().take(3)).map(|object| {
            Remark::from(format!(
                "{object} is not read: a key with '.' or '..' between slashes cannot be asked for. Rename it."
            ))
        }));
        let declared = snapshot.as_ref().map(|snapshot| snapshot.columns.as_slice());
        let columns = unify(&files, declared, &source.options, &source.training, &mut warnings)?;
        ensure!(!columns.is_empty(), "{} has no columns", source.location);
        let schema = Arc::new(Schema::new(columns.iter().map(|column| column.field.clone()).collect_vec()));
        Ok(Self { source, files, reach, snapshot, columns, schema, warnings, was_scanned: AtomicBool::new(false) })
    }

    pub fn locations(&self) -> impl Iterator<Item = &Location> {
        self.files.iter().map(|file| &file.container.location)
    }

    /// Refuses an output that would replace one of its files, or become one.
    pub fn check_spared_by(&self, output: &Footprint) -> Result<()> {
        let (root, input) = (&output.root, &self.source.location);
        if let Some(file) = self.locations().find(|file| output.replaces(file)) {
            return Err(error!("{root} would replace the job's own input {file}. Choose another output."));
        }
        ensure!(
            !self.reach.as_ref().is_some_and(|reach| output.files().any(|file| reach.covers(&file))),
            "{root} is inside the job's own input {input}, and would be read as a part of it. Choose an output outside it."
        );
        Ok(())
    }

    /// What another table of the same kind is to be read by.
    pub fn training(&self) -> Training {
        let texts = self.schema.fields().iter().filter(|field| ColumnType::of(field.data_type()) == ColumnType::Text);
        let spellings = self.columns.iter().map(|column| (column.field.name().as_str(), column.spelling)).collect_vec();
        Training {
            text_columns: texts.map(|field| field.name().clone()).collect(),
            spellings: Spellings::of_columns(&spellings),
            ..Training::default()
        }
    }

    /// The further warnings that it would have, had it been opened for this model from Spark.
    pub fn doubts_for(&self, model: &Training) -> Result<Vec<Remark>> {
        let texts = model.text_columns.iter().map(|name| (name.clone(), Reliance::Spelling));
        let untold_columns = model.untold_columns.iter().cloned().chain(texts).collect();
        let training = Training { is_from_spark: true, untold_columns, ..self.source.training.clone() };
        let source = Source { training, ..self.source.clone() };
        let mut warnings = layout_warnings(&self.files, &source);
        let declared = self.snapshot.as_ref().map(|snapshot| snapshot.columns.as_slice());
        unify(&self.files, declared, &source.options, &source.training, &mut warnings)?;
        warnings.retain(|warning| !self.warnings.contains(warning));
        Ok(warnings)
    }

    /// How the files are read: a line for each way that occurs.
    pub fn describe(&self) -> Vec<String> {
        let ways = self.files.iter().map(DataFile::describe).collect_vec();
        let counts = ways.iter().counts();
        let table = self.snapshot.iter().map(|snapshot| format!("Delta table, version {}", snapshot.version));
        table.chain(ways.iter().unique().map(|way| format!("{}: {way}", counted(counts[way], "file")))).collect()
    }

    /// That of a column of numbers, if every file tells it and no row has been deleted since.
    pub fn extent(&self, column: usize) -> Option<Extent> {
        let mut places = self.files.iter().zip(&self.columns.get(column)?.origins);
        places.try_fold(Extent::EMPTY, |so_far, (file, origin)| match origin {
            Origin::Absent => Some(so_far),
            Origin::File(own) if file.deletions.is_none() => Some(so_far.merge(file.content.extent(own.position)?)),
            _ => None,
        })
    }

    /// Whether the files tell that a column has a value in every row. Of floats they cannot, since they count no NaN.
    pub fn is_without_gaps(&self, column: usize) -> bool {
        let rows = self.files.iter().map(|file| file.content.estimated_rows(&file.container));
        let rows = rows.fold(0, u64::saturating_add);
        self.extent(column).is_some_and(|extent| extent.count() == rows)
            && self.schema.field(column).data_type().is_integer()
    }

    /// Whether every row of every text file has been looked at, so that no type is a guess.
    pub fn is_checked(&self) -> bool {
        self.files.iter().all(|file| file.content.is_checked())
    }

    /// Whether some plan relies on a guess about it.
    pub fn is_read_unchecked(&self) -> bool {
        self.was_scanned.load(Ordering::Relaxed) && !self.is_checked()
    }

    /// Columns whose type is a placeholder, since the sample had no value in them.
    pub fn undecided_columns(&self) -> impl Iterator<Item = &str> {
        self.columns
            .iter()
            .filter(|column| column.is_empty && !self.is_checked())
            .map(|column| column.field.name().as_str())
    }

    /// The plan that surveys every row of the files that were only sampled.
    pub fn check_plan(&self, cores: usize) -> Result<Arc<dyn ExecutionPlan>> {
        let unchecked = self.files.iter().enumerate().filter(|(_, file)| !file.content.is_checked()).collect_vec();
        ReadExec::over(self.splits(&unchecked, (&[], &[]), cores)?, None, &self.source.options.null, 0, Turn::NotLast)
    }

    /// The table as that plan's results, in order of partition, show it. It may need checking once more.
    pub fn with_checks(&self, results: &[RecordBatch]) -> Result<Self> {
        let surveys: Vec<(usize, Vec<Encoded>)> = results.iter().flat_map(blobs).map(decode).try_collect()?;
        let mut files = self.files.clone();
        for (at, surveys) in surveys.into_iter().into_group_map().into_iter().sorted_by_key(|(file, _)| *file) {
            let file = &mut files[at];
            file.content = file.content.with_surveys(&file.container, &surveys.concat(), &self.source.options)?.into();
        }
        Self::of_files(self.source.clone(), files, self.reach.clone(), self.snapshot.clone())
    }

    fn splits(
        &self,
        files: &[(usize, &DataFile)],
        (projection, later): (&[usize], &[usize]),
        cores: usize,
    ) -> Result<Vec<Vec<Split>>> {
        let text_in = |file: usize, column: &TableColumn| {
            let Origin::File(InFile { position, cell_type, .. }) = &column.origins[file] else { return None };
            let name = self.files[file].format.abilities.has_text_cells.then(|| column.field.name().clone())?;
            Some(WantedColumn { name, position: *position, want: Want::Values, cell_type: cell_type.clone() })
        };
        let shown =
            |file: usize| self.columns.iter().filter(|column| matches!(column.origins[file], Origin::File(..))).count();
        let split = |(file, parts): (usize, _)| {
            let origins = projection.iter().map(|column| self.columns[*column].origins[file].clone()).collect();
            Split {
                file,
                container: self.files[file].container.clone(),
                format: self.files[file].format,
                parts,
                deletions: self.files[file].deletions.clone(),
                origins,
                later: later.iter().filter_map(|column| text_in(file, &self.columns[*column])).collect(),
            }
        };
        Ok(partitions::plan(files, cores, shown)?
            .into_iter()
            .map(|files| files.into_iter().map(split).collect())
            .collect())
    }

    /// One of several scans of all its rows. The columns at `later` are those that the next ones will read.
    pub fn read_in_turn(
        &self,
        projection: &[usize],
        later: &[usize],
        cores: usize,
        turn: Turn,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        self.read(&self.files.iter().enumerate().collect_vec(), (projection, later), cores, turn)
    }

    fn read(
        &self,
        files: &[(usize, &DataFile)],
        (projection, later): (&[usize], &[usize]),
        cores: usize,
        turn: Turn,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        self.was_scanned.store(true, Ordering::Relaxed);
        if let Some(refusal) = projection.iter().find_map(|column| self.columns[*column].refusal.as_ref()) {
            return Err(error!("{refusal} The other columns can be read without it."));
        }
        let (splits, schema) = (self.splits(files, (projection, later), cores)?, self.schema.project(projection)?);
        let rows =
            files.iter().map(|(_, file)| file.content.estimated_rows(&file.container)).fold(0, u64::saturating_add);
        ReadExec::over(splits, Some(Arc::new(schema)), &self.source.options.null, rows, turn)
    }

    fn folder_columns(&self) -> impl Iterator<Item = &TableColumn> {
        self.columns.iter().filter(|column| matches!(column.origins.first(), Some(Origin::Constant(..))))
    }

    /// The files whose folders, such as `year=2013`, pass every filter.
    fn files_passing(&self, filters: &[Expr], session: &dyn Session) -> Result<Vec<(usize, &DataFile)>> {
        let files = self.files.iter().enumerate();
        let Some(filter) = filters.iter().cloned().reduce(Expr::and) else { return Ok(files.collect()) };
        let nulls = self.source.options.null.as_slice().into();
        let values: Vec<_> = self
            .folder_columns()
            .map(|TableColumn { field, origins, .. }| {
                let values =
                    constants(origins, &nulls).and_then(|values| conform::cast_strictly(&values, field.data_type()));
                values.map(|values| (field.name(), values))
            })
            .try_collect()?;
        let folders = RecordBatch::try_from_iter(values)?;
        let filter = datafusion::logical_expr::expr_rewriter::unnormalize_col(filter);
        let passes = session
            .create_physical_expr(filter, &DFSchema::try_from(folders.schema())?)?
            .evaluate(&folders)?
            .into_array(self.files.len())?;
        Ok(files.zip(passes.as_boolean()).filter(|(_, passes)| *passes == Some(true)).map(|(file, _)| file).collect())
    }
}

/// Of each kind, that of the first file which has one.
fn layout_warnings(files: &[DataFile], Source { options, training, .. }: &Source) -> Vec<Remark> {
    let doubts = files.iter().flat_map(|file| {
        file.content.doubts(options).into_iter().map(|(option, doubt)| (option, doubt.about(&file.container.location)))
    });
    let doubts = doubts.filter(|(option, _)| *option != UserOption::Padding || training.is_from_spark);
    doubts.unique_by(|(option, _)| *option).map(|(_, doubt)| doubt).collect()
}

/// Warnings of options that have nothing to act on.
fn idle_options(
    Source { location, options, .. }: &Source,
    files: &[DataFile],
    is_delta: bool,
) -> impl Iterator<Item = Remark> {
    let nulls =
        files.iter().find(|file| !file.format.abilities.has_text_cells && !options.null.is_empty()).map(|file| {
            let why = "{} applies only to text files. Use nullif(column, value) in a query.";
            Remark::from(format!("{} is read as it is:", file.container.location))
                .advising(why, [UserOption::Null])
                .or_else("it is not text.")
        });
    let idle = |what: &str, option: UserOption| {
        Remark::from(format!("{location} is not {what},"))
            .advising("so {} does not apply to it.", [option])
            .or_else("and is read whole.")
    };
    let has_no_sheets = options.sheet.is_some() && !files.iter().any(|file| file.format.abilities.has_sheets);
    let version = (options.version.is_some() && !is_delta).then(|| idle("a Delta table", UserOption::TableVersion));
    [nulls, has_no_sheets.then(|| idle("a workbook", UserOption::Sheet)), version].into_iter().flatten()
}

#[async_trait]
impl TableProvider for FileTable {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> datafusion::common::Result<Vec<TableProviderFilterPushDown>> {
        let is_folder = |name: &str| self.folder_columns().any(|column| column.field.name() == name);
        let is_on_folders = |filter: &Expr| {
            filter.any_column_refs()
                && !filter.is_volatile()
                && filter.column_refs().iter().all(|column| is_folder(column.name()))
        };
        Ok(filters
            .iter()
            .map(|filter| {
                if is_on_folders(filter) {
                    TableProviderFilterPushDown::Inexact
                } else {
                    TableProviderFilterPushDown::Unsupported
                }
            })
            .collect())
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        _: Option<usize>,
    ) -> datafusion::common::Result<Arc<dyn ExecutionPlan>> {
        let projection = projection.cloned().unwrap_or_else(|| (0..self.columns.len()).collect());
        let (files, cores) = (self.files_passing(filters, session)?, session.config().target_partitions());
        Ok(self.read(&files, (&projection, &[]), cores, Turn::Only)?)
    }
}
