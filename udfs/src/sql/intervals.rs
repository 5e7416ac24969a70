//! The lengths of intervals.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, IntervalMonthDayNanoArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Decimal128Type, IntervalMonthDayNano, IntervalUnit};
use datafusion::common::Result;

use crate::ensure;

const NANOSECONDS_A_DAY: i64 = 86_400_000_000_000;
/// As DuckDB and PostgreSQL count.
const DAYS_A_MONTH: i128 = 30;
pub(super) const LENGTH: DataType = DataType::Decimal128(38, 0);

pub fn has_part_of_a_day(interval: IntervalMonthDayNano) -> bool {
    interval.nanoseconds % NANOSECONDS_A_DAY != 0
}

fn with_all_fields(intervals: &ArrayRef) -> Result<IntervalMonthDayNanoArray> {
    Ok(cast(intervals, &DataType::Interval(IntervalUnit::MonthDayNano))?.as_primitive().clone())
}

/// In nanoseconds.
pub(super) fn lengths(intervals: &ArrayRef) -> Result<ArrayRef> {
    let lengths = with_all_fields(intervals)?.unary::<_, Decimal128Type>(|interval| {
        let days = i128::from(interval.months) * DAYS_A_MONTH + i128::from(interval.days);
        days * i128::from(NANOSECONDS_A_DAY) + i128::from(interval.nanoseconds)
    });
    Ok(Arc::new(lengths.with_data_type(LENGTH)))
}

pub(super) fn check_whole_days(intervals: &ArrayRef) -> Result<()> {
    ensure!(
        !with_all_fields(intervals)?.iter().flatten().any(has_part_of_a_day),
        "a part of a day is added to a date, which has no time. Write CAST(the_date AS TIMESTAMP)."
    );
    Ok(())
}
