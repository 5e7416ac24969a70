//! Tables of text with seeded noise in them.

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

/// Each line is made from its number and some noise between 0 and 1.
pub fn csv(header: &str, rows: usize, line: impl Fn(usize, [f64; 4]) -> String) -> String {
    let mut random = StdRng::seed_from_u64(7);
    let lines = (0..rows).map(|row| line(row, random.random()) + "\n");
    [format!("{header}\n")].into_iter().chain(lines).collect()
}
