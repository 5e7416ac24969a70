//! A time on a zone's clock as an instant. Arrow's cast fails on one that the clock shows twice or never.

use chrono::{DateTime, Offset, TimeDelta, TimeZone};
use datafusion::arrow::array::timezone::Tz;
use datafusion::arrow::array::{ArrayRef, AsArray, Int64Array};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Int64Type, TimeUnit};
use datafusion::common::Result;

use crate::bail;
use crate::column_info::value_type;

pub fn units_in_a_second(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1_000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => 1_000_000_000,
    }
}

fn unit_of(times: &DataType) -> Result<TimeUnit> {
    let DataType::Timestamp(unit, _) = value_type(times) else { bail!("internal error: {times} is no timestamp") };
    Ok(*unit)
}

pub(super) fn type_of_instants(times: &DataType) -> Result<DataType> {
    Ok(DataType::Timestamp(unit_of(times)?, Some("UTC".into())))
}

/// As in PostgreSQL and DuckDB, a repeated time is the later one, and a skipped one has the offset from before the change.
fn offset_at(seconds: i64, zone: &Tz) -> Option<i64> {
    let shown = DateTime::from_timestamp(seconds, 0)?.naive_utc();
    let before = || Some(zone.offset_from_utc_datetime(&shown.checked_sub_signed(TimeDelta::days(1))?));
    Some(zone.offset_from_local_datetime(&shown).latest().or_else(before)?.fix().local_minus_utc().into())
}

pub(super) fn instants(times: &ArrayRef, zone: &str) -> Result<ArrayRef> {
    let (units, zone) = (units_in_a_second(unit_of(times.data_type())?), zone.parse::<Tz>()?);
    // A value that stands for the end of time stays there.
    let instant = |time: i64| time.saturating_sub(offset_at(time.div_euclid(units), &zone).unwrap_or(0) * units);
    let counts = cast(&cast(times, value_type(times.data_type()))?, &DataType::Int64)?;
    let counts: Int64Array = counts.as_primitive::<Int64Type>().unary(instant);
    Ok(cast(&counts, &type_of_instants(times.data_type())?)?)
}
