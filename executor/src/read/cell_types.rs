//! From evidence to the way a text column is read, and what to tell the user about it.

use datafusion::arrow::datatypes::{DataType, TimeUnit};
use fletch_udfs::words::quoted;
use fletch_udfs::{Result, bail};
use itertools::Itertools;

use super::cells::CellType;
use super::evidence::{Evidence, only};
use super::file::{DataFile, Text};
use super::options::{DateOrder, Delimiter, Mark, ReadOptions, TypeName};

/// How one file writes numbers and dates, as far as the user or any of its columns says.
pub struct Habits {
    is_json: bool,
    chosen_mark: Option<Mark>,
    chosen_order: Option<DateOrder>,
    mark: Option<Mark>,
    order: Option<DateOrder>,
    delimiter: Option<Delimiter>,
}

impl TypeName {
    pub(super) fn data_type(self) -> DataType {
        match self {
            Self::Text => DataType::Utf8,
            Self::Integer => DataType::Int64,
            Self::Float => DataType::Float64,
            Self::Boolean => DataType::Boolean,
            Self::Date => DataType::Date32,
            Self::Timestamp => DataType::Timestamp(TimeUnit::Microsecond, None),
        }
    }
}

impl Habits {
    /// Each file's habits. One with semicolons that does not show its decimal mark takes that of the others with them.
    pub fn of_files(files: &[DataFile], options: &ReadOptions) -> Vec<Self> {
        let mut all = files.iter().map(|file| Self::of(file.text(), options)).collect_vec();
        let is_shown = |mark| all.iter().any(|habits| habits.is_european() && habits.mark == Some(mark));
        let shared = only([Mark::Point, Mark::Comma], is_shown);
        all.iter_mut().filter(|habits| habits.is_european()).for_each(|habits| habits.mark = habits.mark.or(shared));
        all
    }

    /// Without a text file, the habits are those of folder names.
    pub fn of(text: Option<&Text>, options: &ReadOptions) -> Self {
        let columns = || text.iter().flat_map(|text| &text.survey.columns).map(|(_, evidence)| evidence);
        Self {
            is_json: text.is_some_and(|text| text.file.dialect.is_none()),
            chosen_mark: options.decimal,
            chosen_order: options.date_order,
            mark: only([Mark::Point, Mark::Comma], |mark| columns().any(|column| column.only_mark() == Some(mark))),
            order: only([DateOrder::Mdy, DateOrder::Dmy], |order| {
                columns().any(|column| column.only_order() == Some(order))
            }),
            delimiter: text.and_then(|text| text.file.dialect.as_ref()).map(|dialect| dialect.delimiter()),
        }
    }

    fn is_european(&self) -> bool {
        self.delimiter == Some(Delimiter::Byte(b';'))
    }

    fn mark(&self, name: &str, evidence: &Evidence) -> Result<Mark> {
        // A JSON string such as "1,2" says nothing of how bare numbers are written.
        let of_json = (self.is_json && evidence.has_bare_value).then_some(Mark::Point);
        if let Some(known) = self.chosen_mark.or(of_json).or(evidence.only_mark()).or(self.mark) {
            return Ok(known);
        }
        Ok(match &evidence.two_marks {
            Some(value) if value.contains(',') && self.is_european() => Mark::Comma,
            Some(value) if value.contains(',') && self.delimiter != Some(Delimiter::Byte(b',')) => bail!(
                "column '{name}' holds {}, whose comma could set off the decimals or the thousands. Use --decimal comma or --decimal point.",
                quoted(value)
            ),
            _ => Mark::Point,
        })
    }

    /// The order, and whether it is only a guess. `everywhere` is the column's evidence from all files.
    fn order(&self, evidence: &Evidence, everywhere: &Evidence) -> (DateOrder, bool) {
        let usual = if self.is_european() && !evidence.has_meridiem { DateOrder::Dmy } else { DateOrder::Mdy };
        let known = self.chosen_order.or(evidence.only_order()).or(everywhere.only_order()).or(self.order);
        (known.unwrap_or(usual), known.is_none() && evidence.two_orders.is_some())
    }

    /// The type that the column has by this file alone; Null if it has no values.
    pub fn data_type(&self, name: &str, evidence: &Evidence) -> Result<DataType> {
        let is_number =
            evidence.has_bare_value && (evidence.allows_mark(Mark::Point) || evidence.allows_mark(Mark::Comma));
        Ok(match &evidence.nested {
            Some(nested) => nested.data_type().filter(|_| evidence.values == 0).unwrap_or(DataType::Utf8),
            None if evidence.values == 0 => DataType::Null,
            None if evidence.has_bare_value && evidence.is_boolean() => DataType::Boolean,
            None if is_number => match self.mark(name, evidence)? {
                mark if evidence.is_whole(mark) => DataType::Int64,
                mark if evidence.allows_mark(mark) => DataType::Float64,
                _ => DataType::Utf8,
            },
            None if evidence.allows_order(self.order(evidence, evidence).0) => {
                match (evidence.has_time, evidence.has_zone) {
                    (false, _) => DataType::Date32,
                    (true, has_zone) => DataType::Timestamp(TimeUnit::Microsecond, has_zone.then(|| "UTC".into())),
                }
            }
            None => DataType::Utf8,
        })
    }

    /// How to read the column in this file, given the type that it has in the table.
    pub fn cell_type(
        &self,
        name: &str,
        evidence: &Evidence,
        everywhere: &Evidence,
        target: &DataType,
    ) -> Result<CellType> {
        let order = self.order(evidence, everywhere).0;
        Ok(match target {
            DataType::Null => CellType::Empty,
            DataType::Boolean => CellType::Boolean,
            whole if whole.is_integer() => {
                let has_marks =
                    self.chosen_mark.is_some() || evidence.two_marks.is_some() || evidence.only_mark().is_some();
                CellType::Integer(has_marks.then(|| self.mark(name, evidence)).transpose()?)
            }
            number if number.is_numeric() => CellType::Float(self.mark(name, evidence)?),
            DataType::Date32 | DataType::Date64 => CellType::Date(order),
            DataType::Timestamp(_, zone) => CellType::Timestamp { order, is_utc: zone.is_some() },
            nested if nested.is_nested() => everywhere.nested.clone().map_or(CellType::Empty, CellType::Json),
            _ => CellType::Text,
        })
    }

    /// What was guessed about the column and might be wrong.
    pub fn doubt(
        &self,
        name: &str,
        evidence: &Evidence,
        everywhere: &Evidence,
        cell_type: &CellType,
    ) -> Option<String> {
        match cell_type {
            CellType::Date(order) | CellType::Timestamp { order, .. } if self.order(evidence, everywhere).1 => {
                let (first, other) = if *order == DateOrder::Mdy { ("month", "dmy") } else { ("day", "mdy") };
                let example = quoted(everywhere.two_orders.as_ref()?);
                Some(format!(
                    "day and month cannot be told apart in column '{name}', as in {example}. It is read {first} first; if that is wrong, use --date-order {other}."
                ))
            }
            CellType::Integer(Some(Mark::Point))
                if self.chosen_mark.or(evidence.only_mark()).or(self.mark).is_none() =>
            {
                let example = quoted(everywhere.two_marks.as_ref()?);
                Some(format!(
                    "the comma in column '{name}', as in {example}, is read as setting off thousands. If it is a decimal comma, use --decimal comma."
                ))
            }
            CellType::Integer(Some(Mark::Comma)) | CellType::Float(Mark::Comma)
                if self.chosen_mark.or(evidence.only_mark()).is_none() && !self.is_european() =>
            {
                let example = quoted(evidence.two_marks.as_ref()?);
                Some(format!(
                    "column '{name}', as in {example}, is read with a decimal comma, because another column has one. If that is wrong, use --decimal point."
                ))
            }
            _ => None,
        }
    }
}

/// Says why a column that is nearly all numbers is text.
pub fn stray_warning(name: &str, evidence: &Evidence) -> Option<String> {
    if evidence.numbers > 0
        && evidence.numbers == evidence.values
        && evidence.has_bare_value
        && evidence.nested.is_none()
    {
        return Some(format!(
            "column '{name}' is read as text, because its numbers do not all have the same decimal mark. Mend them, or check --decimal."
        ));
    }
    (!evidence.strays.is_empty() && 3 * evidence.numbers >= 2 * evidence.values).then(|| {
        format!(
            "column '{name}' is mostly numbers, but is read as text because of {}, such as {}. If they mean missing, name them with --null.",
            fletch_udfs::words::counted(evidence.values - evidence.numbers, "other value"),
            evidence.strays.iter().map(|stray| quoted(stray)).join(", ")
        )
    })
}
