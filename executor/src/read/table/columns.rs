//! Gives each of a table's columns one type, and says where its values are in each file.

use std::collections::HashMap;

use datafusion::arrow::datatypes::{DataType, Field, TimeUnit};
use fletch_udfs::UserOption::Types;
use fletch_udfs::column_info::{Annotations, METADATA_KEY, Shape, find_name};
use fletch_udfs::model::{Numbers, Reliance, Spelling, Spellings};
use fletch_udfs::words::listing;
use fletch_udfs::{Remark, Result, error};
use indexmap::IndexMap;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::conform::Renames;
use super::file::DataFile;
use super::matching::{self, Matched, Member};
use super::widening::{plain, widen};
use crate::cells::{CellType, Doubt, Evidence, Habits, TextColumn, TypeName, doubts};
use crate::read::files::Declared;
use crate::read::formats::{FileColumn, ReadOptions};

/// Of one sort of doubt, so many columns get a warning each.
const DOUBTS_SPELT_OUT: usize = 3;

/// What a model or the training rows have shown of a table like this one.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Training {
    /// So that `0845` stays text here too.
    pub text_columns: Vec<String>,
    pub number_columns: Vec<(String, Numbers)>,
    pub is_from_spark: bool,
    /// Those that a model from Spark reads without knowing their type.
    pub untold_columns: Vec<(String, Reliance)>,
    pub spellings: Spellings,
}

fn said_of<T: Copy>(column: &str, columns: &[(String, T)]) -> Option<T> {
    columns.iter().find(|(name, _)| name.eq_ignore_ascii_case(column)).map(|(_, said)| *said)
}

/// Where a column's values are in one file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Origin {
    Absent,
    File(InFile),
    /// The value in a folder's name, or in a Delta table's log, which has no cell type.
    Constant(Option<String>, Option<CellType>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct InFile {
    pub position: usize,
    /// How to read its cells if they are text.
    pub cell_type: Option<CellType>,
    pub renames: Renames,
    pub may_round: bool,
}

#[derive(Clone, Debug)]
pub struct TableColumn {
    pub field: Field,
    /// For each file.
    pub origins: Vec<Origin>,
    /// No value has been seen, so its type is a placeholder.
    pub is_empty: bool,
    pub spelling: Spelling,
    /// Why it cannot be read.
    pub refusal: Option<String>,
}

impl TableColumn {
    fn new(field: Field, origins: Vec<Origin>) -> Self {
        Self { field, origins, is_empty: false, spelling: Spelling::default(), refusal: None }
    }
}

struct Typing<'a> {
    files: &'a [DataFile],
    habits: Vec<Habits>,
    options: &'a ReadOptions,
    training: &'a Training,
    doubts: IndexMap<Doubt, Vec<(String, Remark)>>,
}

pub fn unify(
    files: &[DataFile],
    declared: Option<&[Declared]>,
    options: &ReadOptions,
    training: &Training,
    warnings: &mut Vec<Remark>,
) -> Result<Vec<TableColumn>> {
    let matched = match declared {
        Some(declared) => matching::as_declared(declared, files, options)?,
        None => matching::by_name(files, options)?,
    };
    let folders =
        files.iter().flat_map(|file| &file.partitions).map(|(key, _)| key).unique_by(|key| key.to_lowercase());
    let folders =
        folders.filter(|key| !matched.iter().any(|column| column.name.eq_ignore_ascii_case(key))).collect_vec();
    let names = matched.iter().map(|column| column.name.as_str()).chain(folders.iter().map(|key| key.as_str()));

    let is_text = |member: &Member| matches!(member.content, FileColumn::Text(_));
    let is_untyped =
        |at: &usize| declared.is_none() && matched.get(*at).is_none_or(|column| column.members.iter().all(is_text));
    let hinted = training.text_columns.iter().filter_map(|name| find_name(name, names.clone()).ok()).filter(is_untyped);
    let mut chosen: HashMap<usize, TypeName> = hinted.map(|at| (at, TypeName::Text)).collect();
    let dates = names.clone().positions(|name| training.spellings.of_column(name).dates).filter(is_untyped);
    chosen.extend(dates.map(|at| (at, TypeName::Date)));
    for (name, type_name) in &options.types {
        chosen
            .insert(find_name(name, names.clone()).map_err(|error| error.advising("Check {}.", [Types]))?, *type_name);
    }

    let mut habits = files.iter().map(|file| file.content.habits(options)).collect_vec();
    Habits::share(&mut habits);
    let (mut typing, mut columns) = (Typing { files, habits, options, training, doubts: IndexMap::new() }, Vec::new());
    for column in &matched {
        columns.push(typing.settle(column, chosen.get(&columns.len()).copied())?);
    }
    for key in folders {
        columns.push(typing.folder_column(key, chosen.get(&columns.len()).copied()));
    }
    warnings.extend(typing.doubts.into_values().flat_map(fold));
    warnings.extend(lacking_columns(files, &matched));
    Ok(columns)
}

fn names_of<'a>(columns: impl Iterator<Item = &'a String>) -> String {
    listing(&columns.map(|name| format!("'{name}'")).collect_vec(), 8)
}

fn fold(mut doubts: Vec<(String, Remark)>) -> impl Iterator<Item = Remark> {
    let rest = doubts.split_off(doubts.len().min(DOUBTS_SPELT_OUT));
    let more = (!rest.is_empty())
        .then(|| format!("the same goes for the columns {}", names_of(rest.iter().map(|(name, _)| name))));
    doubts.into_iter().map(|(_, doubt)| doubt).chain(more.map(Remark::from))
}

/// In a Delta table that is how a column is added, and no cause for a warning.
fn lacking_columns(files: &[DataFile], matched: &[Matched]) -> Option<Remark> {
    let partial = matched.iter().filter(|column| column.declared.is_none() && column.members.len() < files.len());
    let first = partial.clone().next()?;
    let lacking = (0..files.len()).find(|file| first.members.iter().all(|member| member.file != *file))?;
    let (file, names) = (&files[lacking].container.location, names_of(partial.map(|column| &column.name)));
    Some(format!("some files, such as {file}, lack some columns, which are missing in their rows: {names}").into())
}

impl Typing<'_> {
    fn settle(&mut self, column: &Matched, chosen: Option<TypeName>) -> Result<TableColumn> {
        let (name, files) = (column.name.as_str(), self.files);
        if let Some(refusal) = self.refusal(column) {
            let unread = TableColumn::new(Field::new(name, DataType::Binary, true), vec![Origin::Absent; files.len()]);
            return Ok(TableColumn { refusal: Some(refusal), ..unread });
        }
        if let Some(declared) = column.declared.filter(|declared| declared.is_partition) {
            if chosen.is_some() {
                return Ok(self.folder_column(name, chosen));
            }
            let origins = files.iter().map(|file| Origin::Constant(file.partition_value(name), None)).collect();
            return Ok(TableColumn::new(declared.field.clone(), origins));
        }
        let evidence_of = |member: &Member<'_>| match member.content {
            FileColumn::Text(evidence) => Some(evidence.clone()),
            _ => files[member.file].samples.get(&member.position).filter(|_| chosen.is_some()).cloned(),
        };
        let (evidence, mut everywhere) = (column.members.iter().map(evidence_of).collect_vec(), Evidence::default());
        evidence.iter().flatten().for_each(|evidence| everywhere.merge(evidence));
        let training = self.training.spellings.of_column(name);
        let texts = column.members.iter().zip(&evidence).map(|(member, evidence)| {
            let (habits, is_chosen) = (&self.habits[member.file], chosen.is_some());
            Some(TextColumn {
                name,
                habits,
                evidence: evidence.as_ref()?,
                everywhere: &everywhere,
                training,
                is_chosen,
                untold: said_of(name, &self.training.untold_columns),
                fitted_as: said_of(name, &self.training.number_columns),
            })
        });
        let texts = texts.collect_vec();
        let data_type = match (chosen, column.declared) {
            (Some(chosen), _) => chosen.data_type(),
            (None, Some(declared)) => declared.field.data_type().clone(),
            (None, None) => self.widest(column, &texts, &everywhere)?,
        };

        let (mut origins, mut spellings, mut found) = (vec![Origin::Absent; files.len()], Vec::new(), Vec::new());
        for (member, text) in column.members.iter().zip(&texts) {
            let cell_type = text.map(|text| text.cell_type(&data_type));
            if let Some((text, cell_type)) = text.zip(cell_type.as_ref()) {
                spellings.push(text.spelling(cell_type));
                found.extend(doubts(&text, cell_type));
            }
            let renames = match (member.content, column.declared) {
                (FileColumn::Typed(own), Some(declared)) => {
                    matching::renames(own.data_type(), &data_type, &declared.stored)
                }
                _ => Renames::default(),
            };
            let may_round = chosen.is_some() || column.declared.is_some();
            origins[member.file] = Origin::File(InFile { position: member.position, cell_type, renames, may_round });
        }
        let is_empty = data_type.is_null() && column.declared.is_none() && texts.iter().all(Option::is_some);
        self.note(name, found);
        let metadata = shared_metadata(&column.members, &data_type);
        let field =
            Field::new(name, if is_empty { DataType::Float64 } else { data_type }, true).with_metadata(metadata);
        let (amounts, dates) = (spellings.iter().any(|one| one.amounts), spellings.iter().any(|one| one.dates));
        Ok(TableColumn {
            is_empty,
            spelling: Spelling { amounts, dates, ..Spelling::shared(spellings.into_iter()) },
            ..TableColumn::new(field, origins)
        })
    }

    fn note(&mut self, column: &str, found: Vec<(Doubt, Remark)>) {
        for (doubt, remark) in found.into_iter().unique_by(|(doubt, _)| *doubt) {
            self.doubts.entry(doubt).or_default().push((column.to_owned(), remark));
        }
    }

    fn refusal(&self, column: &Matched) -> Option<String> {
        let in_file = |member: &Member| {
            let FileColumn::Unreadable(why) = member.content else { return None };
            Some(format!("column '{}' of {} {why}", column.name, self.files[member.file].container.location))
        };
        let in_log = || Some(format!("column '{}' {}", column.name, column.declared?.refusal?));
        column.members.iter().find_map(in_file).or_else(in_log)
    }

    fn widest(&self, column: &Matched, texts: &[Option<TextColumn>], everywhere: &Evidence) -> Result<DataType> {
        let type_of = |(member, text): (&Member, &Option<TextColumn>)| match member.content {
            FileColumn::Typed(field) => plain(field.data_type()),
            _ => text.map_or(DataType::Null, |text| text.data_type()),
        };
        let types = column.members.iter().zip(texts).map(type_of).collect_vec();
        // A few stray words in one file's numbers make the whole column text, as they would within one file.
        let has_strays = |(text, data_type): (&Option<TextColumn>, &DataType)| {
            *data_type == DataType::Utf8 && text.is_some_and(|text| text.evidence.numbers > 0)
        };
        if texts.iter().zip(&types).any(has_strays) {
            return Ok(DataType::Utf8);
        }
        let (mut widest, mut source) = (DataType::Null, 0);
        for (Member { file, .. }, data_type) in column.members.iter().zip(types) {
            let Some(wider) = widen(&widest, &data_type) else {
                let holds = |data_type: &DataType| match data_type.is_decimal() {
                    true => format!("numbers of type {data_type}"),
                    false => Shape::plain(data_type.clone()).named("").describe(),
                };
                let error = error!(
                    "column '{}' holds {} in {} but {} in {}.",
                    column.name,
                    holds(&widest),
                    self.files[source].container.location,
                    holds(&data_type),
                    self.files[*file].container.location
                );
                if widest.is_nested() || data_type.is_nested() {
                    return Err(error.or_else("Mend one of them."));
                }
                let as_text = format!("'{}=text'", column.name);
                return Err(error
                    .advising("Mend one of them, or read both as text with {}.", [(Types, &*as_text)])
                    .or_else("Mend one of them."));
            };
            source = if widest.is_null() { *file } else { source };
            widest = wider;
        }
        Ok(match widest {
            DataType::Null => everywhere.type_of_strings().unwrap_or(DataType::Null),
            whole if whole.is_integer() && everywhere.non_finite_strings > 0 => DataType::Float64,
            DataType::Timestamp(_, zone) if everywhere.has_nanoseconds && !everywhere.has_far_moment => {
                DataType::Timestamp(TimeUnit::Nanosecond, zone)
            }
            other => other,
        })
    }

    fn folder_column(&mut self, name: &str, chosen: Option<TypeName>) -> TableColumn {
        let habits = &self.options.habits();
        let values = self.files.iter().map(|file| file.partition_value(name)).collect_vec();
        let evidence = &Evidence::of_cells(values.iter().flatten().map(String::as_str));
        let (training, is_chosen) = (self.training.spellings.of_column(name), chosen.is_some());
        let text = TextColumn {
            name,
            habits,
            evidence,
            everywhere: evidence,
            training,
            is_chosen,
            untold: said_of(name, &self.training.untold_columns),
            fitted_as: said_of(name, &self.training.number_columns),
        };
        let inferred = Some(text.data_type()).filter(|data_type| !data_type.is_null());
        let data_type = chosen.map(TypeName::data_type).or(inferred).unwrap_or(DataType::Utf8);
        let cell_type = text.cell_type(&data_type);
        self.note(name, doubts(&text, &cell_type));
        let origins = values.into_iter().map(|value| Origin::Constant(value, Some(cell_type.clone()))).collect();
        TableColumn {
            spelling: text.spelling(&cell_type),
            ..TableColumn::new(Field::new(name, data_type, true), origins)
        }
    }
}

/// Categories, feature names or annotations that one file has would be wrong for another's rows, or for another type.
fn shared_metadata(members: &[Member], data_type: &DataType) -> HashMap<String, String> {
    let typed = members
        .iter()
        .filter_map(|member| if let FileColumn::Typed(field) = member.content { Some(field) } else { None });
    let mut shared = typed.clone().next().map(|field| field.metadata().clone()).unwrap_or_default();
    let is_unchanged = typed.clone().filter(|field| plain(field.data_type()) == *data_type).count() == members.len();
    shared.retain(|key, value| {
        let is_in_all = || typed.clone().all(|field| field.metadata().get(key) == Some(value));
        if Annotations::is_key(key) { is_unchanged && is_in_all() } else { key != METADATA_KEY || is_in_all() }
    });
    shared
}
