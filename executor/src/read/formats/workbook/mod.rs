//! One sheet of an Excel or OpenDocument workbook. Its top, names and types are found as those of a CSV are.

mod book;
mod sheet;

use fletch_udfs::words::{listing, quoted};
use fletch_udfs::{Error, Remark, Result, UserOption, ensure, error};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::format::{Abilities, Columns, Cutting, FileColumn, Format, Opening, Wanted, each_part};
use super::options::ReadOptions;
use super::probe::Probe;
use super::text::header::{self, Top, find_top};
use super::text::{Batches, Stop, Survey, gather};
use crate::cells::{Charset, Habits, Style};
use crate::read::files::Container;
use book::{Book, COMPOUND_MAGIC, ZIP_MAGIC};
use sheet::Sheet;

#[derive(Clone, Debug)]
pub struct WorkbookFile {
    corner: Corner,
    /// Of every row.
    survey: Survey,
    has_header: bool,
    title_rows: u64,
    hidden_sheets: Vec<String>,
    unsaved_formula: Option<String>,
}

/// Where the rows begin, counted from 0.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Corner {
    sheet: String,
    row: u64,
    column: u32,
    width: usize,
}

fn place(container: &Container, sheet: &str) -> String {
    format!("{}, sheet {}", container.location, quoted(sheet))
}

impl Format for WorkbookFile {
    const NAME: &'static str = "workbook";
    const OTHER_NAMES: &'static [&'static str] = &["excel", "xlsx", "xlsm", "xlsb", "xls", "ods"];
    const ABILITIES: Abilities =
        Abilities { has_text_cells: true, takes_names: true, has_sheets: true, ..Abilities::NONE };
    type Part = Corner;
    type Survey = ();

    fn open(Probe { container, options, magic, .. }: &Probe, is_named: bool) -> Result<Opening<Self>> {
        if !magic.starts_with(ZIP_MAGIC) && !magic.starts_with(COMPOUND_MAGIC) {
            ensure!(!is_named, "{} is not a workbook, whatever its name says", container.location);
            return Ok(Opening::OtherFormat);
        }
        let mut book = Book::open(container, true)?;
        let (name, hidden_sheets) = book.choose(options.sheet.as_deref())?;
        let in_sheet = |error: Error| error.within(place(container, &name));
        let mut sheet = Sheet::load(&mut book, &name).map_err(in_sheet)?;
        drop(book);

        let skipped = options.skip_rows.unwrap_or(0) as u64;
        let all_columns = sheet.span_from(skipped);
        let rows = sheet.top_rows(skipped, &all_columns);
        if rows.is_empty() {
            return Err(in_sheet(error!("it has no rows{}", if skipped > 0 { " after those skipped" } else { "" })));
        }
        let Top { first, names, .. } = find_top(&rows, options).map_err(in_sheet)?;
        let (top, has_header) = (&rows[first], names.is_some());
        // A title may stand further left than its table.
        let columns = sheet.span_from(top.start.lines);
        let names = names.map(|_| &top.cells[(columns.start - all_columns.start) as usize..]).unwrap_or_default();
        let row = if has_header { top.end } else { top.start }.lines;
        let corner = Corner { sheet: name, row, column: columns.start, width: columns.len() };

        let unsaved_formula = sheet.unsaved_formula.take();
        let (evidence, survey) =
            gather(&mut sheet.into_rows(corner.row, corner.column), columns.len(), Charset::UTF_8, &options.null);
        let columns = names.iter().cloned().chain(std::iter::repeat(String::new())).zip(evidence).collect();
        let title_rows = if first > 0 || skipped > 0 { top.start.lines } else { 0 };
        Ok(Opening::Opened(Self {
            corner,
            survey: Survey { columns, ..survey },
            has_header,
            title_rows,
            hidden_sheets,
            unsaved_formula,
        }))
    }

    fn describe(&self) -> Vec<String> {
        let title = ["workbook".to_owned(), format!("sheet {}", quoted(&self.corner.sheet))];
        title.into_iter().chain(header::describe(self.title_rows, self.has_header)).collect()
    }

    fn columns(&self, container: &Container, options: &ReadOptions) -> Result<Vec<(String, FileColumn<'_>)>> {
        self.survey.named_columns((1, false), options.names.as_ref(), &container.location)
    }

    fn estimated_rows(&self, _: &Container) -> u64 {
        self.survey.rows
    }

    fn cut(&self, container: &Container, _: Cutting) -> Vec<(Corner, u64)> {
        vec![(self.corner.clone(), container.size)]
    }

    fn read(container: Container, parts: Vec<Corner>, wanted: Wanted) -> Result<Columns> {
        Ok(each_part(parts, move |corner| {
            let place = place(&container, &corner.sheet);
            let sheet = Sheet::load(&mut Book::open(&container, false)?, &corner.sheet)?;
            let explain = move |stop: Stop| match stop {
                Stop::Fault { line, message, .. } => Error::from(message).within(format!("{place}, row {line}")),
                Stop::Unreadable(cause) => Error::new(cause).within(&place),
                Stop::Storage(error) => error,
            };
            let batches = Batches::new(&wanted, 0..0, corner.width, Charset::UTF_8);
            Ok(batches.of(sheet.into_rows(corner.row, corner.column), explain))
        }))
    }

    fn habits(&self, options: &ReadOptions) -> Habits {
        let style = Style { has_own_numbers: true, separator: None };
        options.habits().shown_by(style, self.survey.columns.iter().map(|(_, evidence)| evidence))
    }

    fn doubts(&self, options: &ReadOptions) -> Vec<(UserOption, Remark)> {
        let hidden = (!self.hidden_sheets.is_empty()).then(|| {
            let names = listing(&self.hidden_sheets.iter().map(|name| quoted(name)).collect_vec(), 8);
            let doubt =
                format!("is read from sheet {}, but hidden sheets have data too: {names}.", quoted(&self.corner.sheet));
            (UserOption::Sheet, Remark::from(doubt).advising("Choose one with {}.", [UserOption::Sheet]))
        });
        let formulas = self.unsaved_formula.as_ref().map(|cell| {
            let doubt = format!(
                "has formulas that seem never to have been computed, as in {cell}: all are empty or 0. Open and save it in a spreadsheet program."
            );
            (UserOption::Input, doubt.into())
        });
        header::doubts(self.title_rows, self.has_header, options).into_iter().chain(hidden).chain(formulas).collect()
    }
}
