//! How many rows fall on each day, and in each hour.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::Summarize;
use crate::Result;
use crate::values::{Clock, Column};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Calendar {
    clock: Clock,
    /// Counted from the first of 1970.
    pub days: HashMap<i64, u64>,
    pub hours: [u64; 24],
    /// Rows without a date, or with one that cannot be read.
    pub gaps: u64,
}

impl Calendar {
    pub fn new(clock: Clock) -> Self {
        Self { clock, days: HashMap::default(), hours: [0; 24], gaps: 0 }
    }
}

impl Summarize for Calendar {
    fn update(&mut self, columns: &[Column]) -> Result<()> {
        for seconds in self.clock.read(&columns[0])?.0 {
            let Some(seconds) = seconds else {
                self.gaps += 1;
                continue;
            };
            *self.days.entry(seconds.div_euclid(Clock::DAY)).or_default() += 1;
            self.hours[seconds.rem_euclid(Clock::DAY) as usize / 3600] += 1;
        }
        Ok(())
    }

    fn merge(&mut self, other: Self) -> Result<()> {
        other.days.into_iter().for_each(|(day, rows)| *self.days.entry(day).or_default() += rows);
        self.hours.iter_mut().zip(other.hours).for_each(|(own, more)| *own += more);
        self.gaps += other.gaps;
        Ok(())
    }

    fn size(&self) -> usize {
        16 * self.days.capacity()
    }
}
