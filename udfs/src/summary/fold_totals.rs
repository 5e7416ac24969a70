//! For several columns, the rows and the sum of a label in each category and fold.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::{Counts, MAX_CATEGORIES, Running, Summarize};
use crate::values::{Column, Folds, Interner};
use crate::{Result, ensure};

/// The columns come in this order: those to encode, those that the folds are drawn from, and the label.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Folding {
    pub encoded: usize,
    pub folds: Folds,
    /// With these, each has a sum of its own, which counts its rows.
    pub classes: Option<Vec<f64>>,
}

impl Folding {
    pub fn sums(&self) -> usize {
        self.classes.as_ref().map_or(1, Vec::len)
    }

    fn cells_of_category(&self) -> usize {
        usize::from(self.folds.count) * (1 + self.sums())
    }
}

/// Those of one column.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Totals {
    categories: Interner,
    /// For null and then each category, for each fold, the rows and then the sums.
    cells: Vec<f64>,
}

/// Rows without a label count nowhere.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FoldTotals {
    pub folding: Folding,
    pub columns: Vec<Totals>,
    /// For each fold, what each sum adds up.
    pub labels: Vec<Vec<Running>>,
    #[serde(skip)]
    position: u64,
}

impl Totals {
    /// The cells of null, and then of each category in the order of the alphabet.
    pub fn iter(&self) -> impl Iterator<Item = (Option<&str>, &[f64])> {
        let names = [None].into_iter().chain(self.categories.iter().map(|category| Some(category.text)));
        names
            .zip(self.cells.chunks_exact(self.cells.len() / (1 + self.categories.len())))
            .sorted_unstable_by_key(|(name, _)| *name)
    }

    #[inline]
    fn cells_of(&mut self, place: usize, length: usize) -> &mut [f64] {
        if self.cells.len() <= place * length {
            self.cells.resize((place + 1) * length, 0.0);
        }
        &mut self.cells[place * length..][..length]
    }
}

impl FoldTotals {
    pub fn new(folding: Folding) -> Self {
        let of_nulls = Totals { cells: vec![0.0; folding.cells_of_category()], ..Totals::default() };
        let labels = vec![vec![Running::default(); folding.sums()]; folding.folds.count.into()];
        Self { columns: vec![of_nulls; folding.encoded], labels, folding, position: 0 }
    }
}

fn add(cells: &mut [f64], more: &[f64]) {
    cells.iter_mut().zip(more).for_each(|(cell, more)| *cell += more);
}

impl Summarize for FoldTotals {
    fn update(&mut self, columns: &[Column]) -> Result<()> {
        let (Folding { encoded, folds, classes }, label) = (&self.folding, &columns[columns.len() - 1]);
        let folds = folds.assign(&columns[*encoded..columns.len() - 1], label.rows(), self.position)?;
        self.position += label.rows() as u64;
        // What each row adds to the cells of its category and fold.
        let (step, length) = (1 + self.folding.sums(), self.folding.cells_of_category());
        let mut terms = vec![0.0; label.rows() * step];
        for (terms, value, fold) in itertools::izip!(terms.chunks_exact_mut(step), &label.numbers()?, &folds) {
            let Some(value) = value.filter(|value| !value.is_nan()) else { continue };
            ensure!(
                value.is_finite(),
                "the label column '{}' holds {value}, which has no mean. Drop those rows first.",
                label.name()
            );
            terms[0] = 1.0;
            for (at, (term, all)) in terms[1..].iter_mut().zip(&mut self.labels[usize::from(*fold)]).enumerate() {
                *term = classes.as_ref().map_or(value, |classes| f64::from(classes[at] == value));
                all.push(*term);
            }
        }
        for (totals, column) in self.columns.iter_mut().zip(columns) {
            let texts = column.texts()?;
            for (category, terms, fold) in
                itertools::izip!(texts.terms(), terms.chunks_exact(step), &folds).filter(|row| row.1[0] > 0.0)
            {
                let place = category.map_or(0, |category| 1 + totals.categories.intern(category));
                add(&mut totals.cells_of(place, length)[usize::from(*fold) * step..], terms);
            }
            if totals.categories.len() > MAX_CATEGORIES {
                return Err(Counts::too_many(column.name()));
            }
        }
        Ok(())
    }

    fn merge(&mut self, other: Self) -> Result<()> {
        let length = self.folding.cells_of_category();
        self.labels.iter_mut().flatten().zip(other.labels.iter().flatten()).for_each(|(own, other)| own.merge(other));
        for (own, other) in self.columns.iter_mut().zip(&other.columns) {
            let categories = [None].into_iter().chain(other.categories.iter().map(Some));
            for (category, cells) in categories.zip(other.cells.chunks_exact(length)) {
                let place = category.map_or(0, |category| 1 + own.categories.intern(category));
                add(own.cells_of(place, length), cells);
            }
        }
        Ok(())
    }

    fn size(&self) -> usize {
        self.columns.iter().map(|totals| totals.categories.size() + 8 * totals.cells.capacity()).sum()
    }
}
