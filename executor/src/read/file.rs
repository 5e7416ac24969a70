//! One data file: its format, told by content, and its columns.

use std::collections::HashSet;

use datafusion::arrow::datatypes::{FieldRef, SchemaRef};
use fletch_udfs::words::{counted, thousands};
use fletch_udfs::{Result, bail, ensure};

use super::arrow_file::ArrowFile;
use super::container::Container;
use super::discover::Found;
use super::encoding::Charset;
use super::evidence::Evidence;
use super::lines::{FaultKind, Stop};
use super::options::{FileFormat, ReadOptions};
use super::parquet_file::{self, RowGroup};
use super::text::{MAX_COLUMNS, Survey, TextFile};

#[derive(Clone, Debug)]
pub struct DataFile {
    pub container: Container,
    pub partitions: Vec<(String, Option<String>)>,
    pub content: Content,
}

#[derive(Clone, Debug)]
pub enum Content {
    Parquet(SchemaRef, Vec<RowGroup>),
    Arrow(SchemaRef, ArrowFile),
    Text(Box<Text>),
}

#[derive(Clone, Debug)]
pub struct Text {
    pub file: TextFile,
    pub survey: Survey,
    /// The survey covers every row, so nothing is a guess any more.
    pub is_checked: bool,
    pub can_be_cut: bool,
}

pub enum FileColumn<'a> {
    Typed(&'a FieldRef),
    Text(&'a Evidence),
}

impl DataFile {
    /// Blocks while it reads. `budget` is how much of a text file to sample.
    pub fn open(found: Found, budget: usize, options: &ReadOptions) -> Result<Self> {
        let location = &found.location;
        ensure!(found.size > 0, "{location} is empty, with no rows and no header");
        let container = Container::sniff(location, found.size)?;
        let magic = container.head(8)?;
        let format = options.format.or(match &magic[..] {
            [b'P', b'A', b'R', b'1' | b'E', next, ..] if !next.is_ascii_graphic() && *next != b' ' => {
                Some(FileFormat::Parquet)
            }
            [b'A', b'R', b'R', b'O', b'W', b'1', 0, ..] | [0xff, 0xff, 0xff, 0xff, ..] => Some(FileFormat::Arrow),
            _ => None,
        });
        let content = match format {
            Some(FileFormat::Parquet) => {
                parquet_file::describe(&container).map(|(schema, groups)| Content::Parquet(schema, groups))?
            }
            Some(FileFormat::Arrow) => {
                ArrowFile::describe(&container, &magic).map(|(schema, file)| Content::Arrow(schema, file))?
            }
            None if location.name().to_lowercase().ends_with(".parquet") => {
                bail!("{location} is not a Parquet file, or is damaged. If it is text, use --input-format csv.")
            }
            _ => {
                let (mut file, mut survey, is_checked) = TextFile::sample(&container, budget, options)?;
                if let Some(stop) = survey.stop.take() {
                    return Err(file.explain(&container, stop, 0));
                }
                file.learn_keys(&survey);
                // Only a survey in parts shows whether a cut falls inside quotes, and a file read whole here gets none.
                let can_be_cut = file.can_be_cut(&container) && !(is_checked && survey.lines > survey.rows);
                Content::Text(Box::new(Text { can_be_cut, file, survey, is_checked }))
            }
        };
        Ok(Self { container, partitions: found.partitions, content })
    }

    pub fn text(&self) -> Option<&Text> {
        if let Content::Text(text) = &self.content { Some(text) } else { None }
    }

    pub fn is_checked(&self) -> bool {
        self.text().is_none_or(|text| text.is_checked)
    }

    /// Its columns under distinct names. Empty ones that only a trailing delimiter made are left off the end.
    pub fn columns(&self, options: &ReadOptions) -> Result<Vec<(String, FileColumn<'_>)>> {
        let location = &self.container.location;
        let (names, columns): (Vec<String>, Vec<FileColumn>) = match &self.content {
            Content::Parquet(schema, _) | Content::Arrow(schema, _) => {
                schema.fields().iter().map(|field| (field.name().clone(), FileColumn::Typed(field))).unzip()
            }
            Content::Text(text) => {
                let mut names = text.names();
                if let Some(given) = options.names.as_ref().filter(|_| text.file.dialect.is_some()) {
                    let fits = (names.len()..=text.survey.columns.len()).contains(&given.len());
                    ensure!(
                        fits,
                        "--names gives {}, but {location} has {}",
                        counted(given.len(), "name"),
                        counted(names.len(), "column")
                    );
                    names.clone_from(given);
                }
                (names, text.survey.columns.iter().map(|(_, evidence)| FileColumn::Text(evidence)).collect())
            }
        };
        ensure!(
            names.len() <= MAX_COLUMNS,
            "{location} has {}, more than the limit of {}. Store wide features as one vector column.",
            counted(names.len(), "column"),
            thousands(MAX_COLUMNS)
        );
        Ok(distinct_names(names).into_iter().zip(columns).collect())
    }

    /// Exact for Parquet and for text that has been checked.
    pub fn estimated_rows(&self) -> u64 {
        match &self.content {
            Content::Parquet(_, groups) => groups.iter().map(|group| group.rows).sum(),
            Content::Arrow(schema, _) => self.container.size / (8 * schema.fields().len().max(1) as u64),
            Content::Text(text) if text.is_checked => text.survey.rows,
            Content::Text(text) => {
                text.survey.rows.max(self.container.size / (text.survey.bytes / text.survey.rows.max(1)).max(1))
            }
        }
    }

    pub fn describe(&self) -> String {
        let mut facts = match &self.content {
            Content::Parquet(..) => vec!["Parquet".to_owned()],
            Content::Arrow(..) => vec!["Arrow IPC".to_owned()],
            Content::Text(text) => {
                let kind = if text.file.dialect.is_some() { "delimited text" } else { "JSON Lines" };
                let dialect = text.file.dialect.iter().flat_map(|dialect| dialect.describe());
                [kind, text.file.charset.0.name()].map(str::to_owned).into_iter().chain(dialect).collect()
            }
        };
        facts.extend(self.container.describe().map(str::to_owned));
        facts.join(", ")
    }

    /// Takes the surveys of all its parts, in order. It may need surveying once more, in another way.
    pub fn take_surveys(&mut self, parts: Vec<Survey>, options: &ReadOptions) -> Result<()> {
        let Content::Text(text) = &mut self.content else { return Ok(()) };
        let (mut whole, count) = (Survey::default(), parts.len());
        let has_non_ascii = parts.iter().flat_map(|part| &part.columns).any(|(_, evidence)| evidence.has_non_ascii);
        for (at, mut part) in parts.into_iter().enumerate() {
            match part.stop.take() {
                None => whole.add(part, text.file.dialect.is_none()),
                Some(Stop::Fault { kind: FaultKind::OpenQuote, .. }) if at + 1 < count => {
                    text.can_be_cut = false;
                    return Ok(());
                }
                Some(Stop::Fault { kind: FaultKind::Encoding, .. })
                    if !has_non_ascii && options.encoding.is_none() && !text.file.charset.is_legacy() =>
                {
                    text.file.charset = Charset::legacy(&[]);
                    return Ok(());
                }
                Some(stop) => return Err(text.file.explain(&self.container, stop, whole.lines)),
            }
        }
        text.file.learn_keys(&whole);
        (text.survey, text.is_checked) = (whole, true);
        Ok(())
    }
}

impl Text {
    fn names(&self) -> Vec<String> {
        let tidy = |name: &str| {
            name.replace('\u{feff}', "").lines().map(str::trim).collect::<Vec<_>>().join(" ").trim().to_owned()
        };
        let mut names: Vec<String> = self.survey.columns.iter().map(|(name, _)| tidy(name)).collect();
        let Some(dialect) = &self.file.dialect else { return names };
        let fewest = if dialect.has_header { 1 } else { names.len().saturating_sub(1).max(1) };
        while names.len() > fewest
            && names[names.len() - 1].is_empty()
            && self.survey.columns[names.len() - 1].1.is_empty()
        {
            names.pop();
        }
        names
    }
}

impl TextFile {
    fn learn_keys(&mut self, survey: &Survey) {
        if self.dialect.is_none() {
            self.names = survey.columns.iter().map(|(key, _)| key.clone()).collect();
        }
    }
}

impl Survey {
    fn add(&mut self, part: Self, by_name: bool) {
        for (position, (name, evidence)) in part.columns.into_iter().enumerate() {
            let is_same = |at: &usize| !by_name || self.columns[*at].0 == name;
            match (position..self.columns.len())
                .chain(0..position.min(self.columns.len()) * usize::from(by_name))
                .find(is_same)
            {
                Some(known) => self.columns[known].1.merge(&evidence),
                None => self.columns.push((name, evidence)),
            }
        }
        self.rows += part.rows;
        self.lines += part.lines;
        self.bytes += part.bytes;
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
