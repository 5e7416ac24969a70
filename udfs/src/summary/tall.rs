//! A matrix with a row for each of very many features, kept in strips of a few columns.
//!
//! Rows are visited at random, and one strip at a time the common features' rows fit in the cache.

use faer::{Mat, MatRef};
use pulp::bytemuck::{cast_slice, cast_slice_mut};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// The values in a cache line.
pub const LINE: usize = 8;
pub type Line = [f64; LINE];

/// Columns past the matrix's last are zero.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Strip(pub Vec<Line>);

impl Serialize for Strip {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(cast_slice(&self.0))
    }
}

impl<'de> Deserialize<'de> for Strip {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let bytes = <&[u8]>::deserialize(deserializer)?;
        let mut lines = vec![[0.0; LINE]; bytes.len() / size_of::<Line>()];
        let whole: &mut [u8] = cast_slice_mut(&mut lines);
        whole.copy_from_slice(&bytes[..whole.len()]);
        Ok(Self(lines))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tall {
    pub features: Vec<u32>,
    pub columns: usize,
    pub strips: Vec<Strip>,
}

impl Tall {
    pub fn empty(columns: usize) -> Self {
        Self { features: Vec::new(), columns, strips: vec![Strip::default(); columns.div_ceil(LINE)] }
    }

    pub fn of(features: Vec<u32>, matrix: MatRef<f64>) -> Self {
        let mut tall = Self { features, ..Self::empty(matrix.ncols()) };
        tall.fill_with(|_, row, column| matrix[(row, column)]);
        tall
    }

    /// Gives the features that have no row yet one of `value(feature, row, column)`.
    pub fn fill_with(&mut self, value: impl Fn(u32, usize, usize) -> f64) {
        for (Strip(lines), first) in self.strips.iter_mut().zip((0..).step_by(LINE)) {
            let cell =
                |row: usize, column| if column < self.columns { value(self.features[row], row, column) } else { 0.0 };
            lines.extend((lines.len()..self.features.len()).map(|row| std::array::from_fn(|at| cell(row, first + at))));
        }
    }

    pub fn fill_with_zeros(&mut self) {
        self.strips.iter_mut().for_each(|Strip(lines)| lines.resize(self.features.len(), [0.0; LINE]));
    }

    /// These rows of it.
    pub fn matrix(&self, rows: &[usize]) -> Mat<f64> {
        let mut matrix = Mat::zeros(rows.len(), self.columns);
        for (Strip(lines), first) in self.strips.iter().zip((0..).step_by(LINE)) {
            for (at, row) in rows.iter().enumerate() {
                (first..self.columns).zip(lines[*row]).for_each(|(column, value)| matrix[(at, column)] = value);
            }
        }
        matrix
    }

    pub fn is_finite(&self) -> bool {
        self.strips.iter().all(|Strip(lines)| lines.as_flattened().iter().all(|value| value.is_finite()))
    }

    pub fn size(&self) -> usize {
        self.features.len() * (size_of::<u32>() + self.strips.len() * size_of::<Line>())
    }
}
