//! Any column of dates as what a clock and a calendar show.

use chrono::{DateTime, NaiveDate, Offset, TimeZone};
use datafusion::arrow::array::timezone::Tz;
use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Int64Type, TimeUnit};
use serde::{Deserialize, Serialize};

use super::Column;
use crate::Result;
use crate::column_info::{ColumnType, value_type};
use crate::spelling::DateOrder;
use crate::spelling::dates::parse_moment_or_time;
use crate::spelling::numbers::is_missing;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Clock {
    /// For text.
    pub order: DateOrder,
    /// Where a timestamp with a zone is seen from, if not from its own.
    pub zone: Option<String>,
}

/// 20240301 or 202403, or else seconds or milliseconds since 1970.
fn seconds_of_number(number: f64) -> Option<i64> {
    let date = |digits: i64| {
        NaiveDate::from_ymd_opt(digits as i32 / 10_000, (digits / 100 % 100) as u32, (digits % 100) as u32)
    };
    let midnight = |date: NaiveDate| Some(date.and_hms_opt(0, 0, 0)?.and_utc().timestamp());
    match number as i64 {
        month @ 100_000..1_000_000 => midnight(date(month * 100 + 1)?),
        day @ 10_000_000..100_000_000 => midnight(date(day)?),
        seconds @ 100_000_000..100_000_000_000 => Some(seconds),
        milliseconds @ 100_000_000_000..100_000_000_000_000 => Some(milliseconds / 1000),
        _ => None,
    }
}

fn seen_from(zone: Option<Tz>, seconds: i64) -> Option<i64> {
    let Some(zone) = zone else { return Some(seconds) };
    let ahead = zone.offset_from_utc_datetime(&DateTime::from_timestamp(seconds, 0)?.naive_utc());
    Some(seconds + i64::from(ahead.fix().local_minus_utc()))
}

impl Clock {
    pub const DAY: i64 = 86_400;

    /// Seconds since 1970 began on that clock, and which rows are either missing or could be read.
    pub fn read(&self, column: &Column) -> Result<(Vec<Option<i64>>, BooleanBuffer)> {
        let (mut seconds, is_present): (Vec<Option<i64>>, Vec<bool>) = match column.column_type() {
            ColumnType::Text => {
                let zone = self.zone.as_deref().map(str::parse::<Tz>).transpose()?;
                let parse = |text: &str| {
                    let moment = parse_moment_or_time(text, self.order)?;
                    seen_from(zone.filter(|_| moment.form.has_zone), moment.microseconds.div_euclid(1_000_000))
                };
                let read = |text: Option<&str>| {
                    (text.and_then(parse), text.is_some_and(|text| !is_missing(text.trim().as_bytes())))
                };
                column.texts()?.iter().map(read).unzip()
            }
            ColumnType::Other => self
                .of_temporal(&column.data.to_array()?)?
                .into_iter()
                .map(|seconds| (seconds, seconds.is_some()))
                .unzip(),
            _ => {
                let read = |number: Option<f64>| {
                    (number.and_then(seconds_of_number), number.is_some_and(|number| !number.is_nan()))
                };
                column.numbers()?.iter().map(read).unzip()
            }
        };
        seconds.iter_mut().for_each(|own| *own = own.filter(|own| own.unsigned_abs() < 1 << 42));
        let is_valid = BooleanBuffer::collect_bool(seconds.len(), |row| seconds[row].is_some() || !is_present[row]);
        Ok((seconds, is_valid))
    }

    fn of_temporal(&self, array: &ArrayRef) -> Result<Vec<Option<i64>>> {
        let (plain, unit, zone) = match value_type(array.data_type()) {
            own @ DataType::Timestamp(unit, zone) => (own.clone(), *unit, zone.as_deref()),
            DataType::Time32(_) | DataType::Time64(_) => {
                (DataType::Time64(TimeUnit::Microsecond), TimeUnit::Microsecond, None)
            }
            _ => (DataType::Date64, TimeUnit::Millisecond, None),
        };
        let per_second = match unit {
            TimeUnit::Second => 1,
            TimeUnit::Millisecond => 1_000,
            TimeUnit::Microsecond => 1_000_000,
            TimeUnit::Nanosecond => 1_000_000_000,
        };
        let zone = zone.map(|own| self.zone.as_deref().unwrap_or(own).parse::<Tz>()).transpose()?;
        let ticks = cast(&cast(array, &plain)?, &DataType::Int64)?;
        Ok(ticks
            .as_primitive::<Int64Type>()
            .iter()
            .map(|ticks| seen_from(zone, ticks?.div_euclid(per_second)))
            .collect())
    }
}
