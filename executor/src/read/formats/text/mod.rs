//! What the formats that are lines of text share: they are sampled, cut into parts, surveyed and read alike.

pub mod header;
mod lines;
mod part;
mod rows;

use std::fmt::Debug;
use std::io::Read;

use fletch_udfs::UserOption::Encoding;
use fletch_udfs::{Remark, Result, UserOption};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use lines::{FaultKind, MAX_RECORD_BYTES, Start, Stop, Window, count_lines, first_line, line_end};
pub use part::SEARCH_BYTES;
pub use rows::{Batches, Cell, Intake, Misfit, RowSource, Survey, gather};

use super::format::{Abilities, Columns, Cutting, FileColumn, Format, Opening, Wanted, each_part, even_ranges};
use super::options::{Padding, ReadOptions};
use super::probe::{Probe, TextSample};
use crate::cells::{Charset, Habits, Style};
use crate::read::files::{Container, Packing};
use part::{Layout, Part};

const UTF_8_BOM: &[u8] = "\u{feff}".as_bytes();

pub type Source = Box<dyn Read + Send>;

/// How one file's text is cut into rows and cells. [`TextFile`] makes a [`Format`] of it.
pub trait Grammar: Clone + Debug + Serialize + DeserializeOwned + Send + Sync + 'static {
    const NAME: &'static str;
    const OTHER_NAMES: &'static [&'static str];
    const TITLE: &'static str;
    /// Whether each row names its own cells, so that any row may bring a new column.
    const HAS_KEYS: bool;

    type Rows: RowSource + Send;

    /// From the text after `start`: the grammar, where the rows begin, and the header's names.
    fn sniff(
        sample: &TextSample,
        start: Start,
        options: &ReadOptions,
        is_named: bool,
    ) -> Result<Opening<(Self, Start, Vec<String>)>>;

    fn style(&self) -> Style;

    /// How many cells a row has. `names` are the header's, or the rows' keys.
    fn width(&self, names: &[String]) -> usize {
        names.len()
    }

    /// Whether a row ends where a line does, so that the file can be entered in the middle.
    fn is_by_lines(&self) -> bool {
        true
    }

    /// Takes note of what its rows have shown.
    fn learn(&mut self, _survey: &Survey) {}

    /// Where the first row most likely starts in `bytes`, cut from anywhere in the file. None if more are needed.
    fn find_row_start(&self, bytes: &[u8], is_at_end: bool) -> Option<usize>;

    /// The cells at `wanted` among the columns of these `names`.
    fn read(&self, source: Source, charset: Charset, names: &[String], wanted: &[usize]) -> Self::Rows;

    /// What all the rows show. `names` are the header's.
    fn survey(&self, source: Source, charset: Charset, names: &[String], nulls: &[String]) -> Survey;

    /// That of the cells which [`Grammar::read`] gives.
    fn cell_charset(file: Charset) -> Charset {
        file
    }

    /// How many of the `found` columns stay even if they have no name and no value.
    fn fewest_columns(&self, found: usize) -> usize {
        found
    }

    fn describe(&self) -> Vec<String> {
        Vec::new()
    }

    /// See [`Format::doubts`].
    fn doubts(&self, _survey: &Survey, _options: &ReadOptions) -> Vec<(UserOption, Remark)> {
        Vec::new()
    }
}

#[derive(Clone, Debug)]
pub struct TextFile<G> {
    layout: Layout<G>,
    survey: Survey,
    /// The survey covers every row, so nothing is a guess any more.
    is_checked: bool,
    can_be_cut: bool,
}

impl<G: Grammar> TextFile<G> {
    fn sampled(layout: Layout<G>, probe: &Probe, TextSample { bytes, is_whole, .. }: &TextSample) -> Result<Self> {
        let after_last_line =
            || bytes.iter().rposition(|byte| matches!(byte, b'\n' | b'\r')).map_or(0, |last| last + 1);
        let end = if *is_whole || !layout.grammar.is_by_lines() { bytes.len() } else { after_last_line() };
        let rows = bytes.get(layout.rows_start.offset as usize..end).unwrap_or_default().to_vec();
        let mut survey = layout.survey(Box::new(std::io::Cursor::new(rows)), &probe.options.null);
        match survey.stop.take() {
            Some(Stop::Fault { kind: FaultKind::OpenQuote, .. }) if !is_whole => {}
            Some(stop) => return Err(layout.explain(probe.container, stop, 0)),
            None => {}
        }
        // Only a survey in parts shows whether a cut falls inside quotes, and a file read whole here gets none.
        let may_hide_line_breaks = *is_whole && survey.lines > survey.rows;
        let can_be_cut = probe.container.packing == Packing::None
            && layout.charset.is_bytewise()
            && layout.grammar.is_by_lines()
            && !may_hide_line_breaks;
        let mut file = Self { layout, survey, is_checked: *is_whole, can_be_cut };
        file.learn();
        Ok(file)
    }

    fn learn(&mut self) {
        self.layout.grammar.learn(&self.survey);
        if G::HAS_KEYS {
            self.layout.names = self.survey.columns.iter().map(|(key, _)| key.clone()).collect();
        }
    }
}

impl<G: Grammar> Format for TextFile<G> {
    const NAME: &'static str = G::NAME;
    const OTHER_NAMES: &'static [&'static str] = G::OTHER_NAMES;
    const ABILITIES: Abilities = Abilities { has_text_cells: true, takes_names: !G::HAS_KEYS, ..Abilities::NONE };
    type Part = Part<G>;
    type Survey = Survey;

    fn open(probe: &Probe, is_named: bool) -> Result<Opening<Self>> {
        let sample = probe.text()?;
        let start = Start { offset: if sample.bytes.starts_with(UTF_8_BOM) { 3 } else { 0 }, lines: 0 };
        let sniffed = G::sniff(sample, start, probe.options, is_named)
            .map_err(|error| error.within(&probe.container.location))?;
        sniffed.map(|(grammar, rows_start, names)| {
            Self::sampled(Layout { grammar, charset: sample.charset, rows_start, names }, probe, sample)
        })
    }

    fn describe(&self) -> Vec<String> {
        [G::TITLE, self.layout.charset.0.name()]
            .map(str::to_owned)
            .into_iter()
            .chain(self.layout.grammar.describe())
            .collect()
    }

    fn columns(&self, container: &Container, options: &ReadOptions) -> Result<Vec<(String, FileColumn<'_>)>> {
        let fewest = self.layout.grammar.fewest_columns(self.survey.columns.len());
        let (given, keeps_blanks) =
            (options.names.as_ref().filter(|_| !G::HAS_KEYS), options.padding == Some(Padding::Keep));
        self.survey.named_columns((fewest, keeps_blanks), given, &container.location)
    }

    fn estimated_rows(&self, container: &Container) -> u64 {
        let Survey { rows, bytes, .. } = self.survey;
        if self.is_checked { rows } else { rows.max(container.size / (bytes / rows.max(1)).max(1)) }
    }

    fn cut(&self, container: &Container, cutting: Cutting) -> Vec<(Part<G>, u64)> {
        let hidden = if self.is_checked { 0..0 } else { cutting.shown_columns..self.survey.columns.len() };
        let part =
            |bytes| Part { layout: self.layout.clone(), bytes, is_checked: self.is_checked, hidden: hidden.clone() };
        if !self.can_be_cut {
            return vec![(part(None), container.size)];
        }
        let pieces = cutting.pieces(container);
        even_ranges(container.size, pieces).map(|bytes| (part(Some(bytes)), container.size / pieces)).collect()
    }

    fn read(container: Container, parts: Vec<Part<G>>, wanted: Wanted) -> Result<Columns> {
        Ok(each_part(parts, move |part| part.read(container.clone(), &wanted)))
    }

    fn habits(&self, options: &ReadOptions) -> Habits {
        options.habits().shown_by(self.layout.grammar.style(), self.survey.columns.iter().map(|(_, evidence)| evidence))
    }

    fn doubts(&self, options: &ReadOptions) -> Vec<(UserOption, Remark)> {
        let charset = self.layout.charset;
        let encoding = (charset.is_legacy() && options.encoding.is_none()).then(|| {
            let doubt = Remark::from(format!("is not UTF-8, and is read as {}.", charset.0.name()));
            (Encoding, doubt.advising("If its letters look wrong, use {}.", [Encoding]))
        });
        encoding.into_iter().chain(self.layout.grammar.doubts(&self.survey, options)).collect()
    }

    fn is_checked(&self) -> bool {
        self.is_checked
    }

    fn survey(container: &Container, part: Part<G>, nulls: &[String]) -> Result<Survey> {
        Ok(part.layout.survey(part.layout.open(container, part.bytes.as_ref())?, nulls))
    }

    fn take_surveys(&mut self, container: &Container, parts: Vec<Survey>, options: &ReadOptions) -> Result<()> {
        let (mut whole, count) = (Survey::default(), parts.len());
        let has_non_ascii = parts.iter().flat_map(|part| &part.columns).any(|(_, evidence)| evidence.has_non_ascii);
        for (at, mut part) in parts.into_iter().enumerate() {
            match part.stop.take() {
                None => whole.add(part, G::HAS_KEYS),
                Some(Stop::Fault { kind: FaultKind::OpenQuote, .. }) if at + 1 < count => {
                    self.can_be_cut = false;
                    return Ok(());
                }
                Some(Stop::Fault { kind: FaultKind::Encoding, .. })
                    if !has_non_ascii && options.encoding.is_none() && !self.layout.charset.is_legacy() =>
                {
                    self.layout.charset = Charset::legacy(&[]);
                    return Ok(());
                }
                Some(stop) => return Err(self.layout.explain(container, stop, whole.lines)),
            }
        }
        (self.survey, self.is_checked) = (whole, true);
        self.learn();
        Ok(())
    }
}
