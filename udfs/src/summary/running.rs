//! Count, mean, variance and range of one feature, merged as in Chan, Golub and LeVeque (1979).

use serde::{Deserialize, Serialize};

use crate::affine::Affine;

/// Independent partial sums, so that the compiler can keep them in vector registers.
const LANES: usize = 8;

/// The mean is kept as `origin + offset`, where the origin is a value that was seen. Subtracting
/// it is exact for timestamps and the like, and leaves a constant feature with no variance at all.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Running {
    pub count: u64,
    pub(super) origin: f64,
    pub(super) offset: f64,
    /// The sum of squared deviations from the mean.
    pub m2: f64,
    /// NaN is left out of the range, but makes the mean and variance NaN.
    pub min: f64,
    pub max: f64,
}

impl Default for Running {
    fn default() -> Self {
        Self { count: 0, origin: 0.0, offset: 0.0, m2: 0.0, min: f64::INFINITY, max: f64::NEG_INFINITY }
    }
}

impl Running {
    /// Summarises values, which must be at least one, and leaves them centred on their mean.
    #[inline(always)]
    pub fn centre(values: &mut [f64]) -> Self {
        let origin = values[0];
        let (mut sum, mut min, mut max) = ([0.0; LANES], [f64::INFINITY; LANES], [f64::NEG_INFINITY; LANES]);
        // Plain loops, since a call that is not inlined would run without the caller's vector instructions.
        let (chunks, rest) = values.as_chunks::<LANES>();
        let mut padded = [origin; LANES];
        padded[..rest.len()].copy_from_slice(rest);
        for chunk in chunks.iter().chain([&padded]) {
            for lane in 0..LANES {
                sum[lane] += chunk[lane] - origin;
                min[lane] = if chunk[lane] < min[lane] { chunk[lane] } else { min[lane] };
                max[lane] = if chunk[lane] > max[lane] { chunk[lane] } else { max[lane] };
            }
        }

        let offset = sum.iter().sum::<f64>() / values.len() as f64;
        let mut m2 = [0.0; LANES];
        let (chunks, rest) = values.as_chunks_mut::<LANES>();
        for chunk in chunks {
            for lane in 0..LANES {
                chunk[lane] = (chunk[lane] - origin) - offset;
                m2[lane] += chunk[lane] * chunk[lane];
            }
        }
        let mut m2: f64 = m2.iter().sum();
        for value in rest {
            *value = (*value - origin) - offset;
            m2 += *value * *value;
        }

        let (min, max) =
            (min.into_iter().fold(f64::INFINITY, f64::min), max.into_iter().fold(f64::NEG_INFINITY, f64::max));
        Self { count: values.len() as u64, origin, offset, m2, min, max }
    }

    /// Welford's update. Returns the value's distance from the mean as it was before.
    #[inline]
    pub fn push(&mut self, value: f64) -> f64 {
        if self.count == 0 {
            self.origin = value;
        }
        self.count += 1;
        let before = self.deviation(value);
        self.offset += before / self.count as f64;
        self.m2 += before * self.deviation(value);
        self.min = self.min.min(value);
        self.max = self.max.max(value);
        before
    }

    /// Counts the rows up to `total` that sparse vectors left out.
    pub fn pad_with_zeros(&mut self, total: u64) {
        self.merge(&Self { count: total - self.count, min: 0.0, max: 0.0, ..Self::default() });
    }

    #[inline]
    pub fn deviation(&self, value: f64) -> f64 {
        (value - self.origin) - self.offset
    }

    /// `other`'s mean less this one's.
    #[inline]
    pub fn distance_to(&self, other: &Self) -> f64 {
        (other.origin - self.origin) + (other.offset - self.offset)
    }

    #[inline]
    pub fn merge(&mut self, other: &Self) {
        if self.count == 0 {
            *self = *other;
        } else if other.count > 0 {
            let distance = self.distance_to(other);
            self.m2 += other.m2 + distance * distance * merge_weight(self.count, other.count);
            self.count += other.count;
            self.offset += distance * other.count as f64 / self.count as f64;
            self.min = self.min.min(other.min);
            self.max = self.max.max(other.max);
        }
    }

    pub fn mean(&self) -> f64 {
        self.origin + self.offset
    }

    /// The sample variance; 0 for a single row.
    pub fn variance(&self) -> f64 {
        if self.count < 2 { 0.0 } else { self.m2 / (self.count - 1) as f64 }
    }

    pub fn has_infinity(&self) -> bool {
        self.min == f64::NEG_INFINITY || self.max == f64::INFINITY
    }

    pub fn has_range(&self) -> bool {
        self.min <= self.max
    }

    /// The same rows after a map without a matrix. Scales are never negative.
    pub fn through(&self, map: &Affine, position: usize) -> Self {
        let scale = map.scale_at(position);
        let (min, max) = (map.map_value(position, self.min), map.map_value(position, self.max));
        let (min, max) = if self.has_range() && min <= max { (min, max) } else { (f64::INFINITY, f64::NEG_INFINITY) };
        let origin = map.map_value(position, self.origin);
        Self { count: self.count, origin, offset: self.offset * scale, m2: self.m2 * scale * scale, min, max }
    }
}

/// The factor on the squared distance between two groups' means when they merge.
#[inline]
pub fn merge_weight(left: u64, right: u64) -> f64 {
    left as f64 * right as f64 / (left + right).max(1) as f64
}
