//! Each feature's moments within each class of a label.

use datafusion::arrow::buffer::BooleanBuffer;
use serde::{Deserialize, Serialize};

use super::{Moments, Summarize, labelled_vectors};
use crate::affine::Affine;
use crate::data::Column;
use crate::words::thousands;
use crate::{Result, ensure};

pub const MAX_CLASSES: usize = 10_000;

/// Something kept for each class, in rising order of label.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ByClass<T>(pub Vec<(f64, T)>);

impl<T> Default for ByClass<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> ByClass<T> {
    pub fn entry(&mut self, label: f64, blank: impl FnOnce() -> T) -> Result<&mut T> {
        let position = match self.0.binary_search_by(|(known, _)| known.total_cmp(&label)) {
            Ok(position) => position,
            Err(position) => {
                ensure!(
                    self.0.len() < MAX_CLASSES,
                    "the label has more than {} distinct values. If it is continuous, bucket it or use labelType: continuous.",
                    thousands(MAX_CLASSES)
                );
                self.0.insert(position, (label, blank()));
                position
            }
        };
        Ok(&mut self.0[position].1)
    }
}

/// Each label of a batch with the rows that have it.
pub fn rows_by_label(labels: &[f64]) -> impl Iterator<Item = (f64, BooleanBuffer)> {
    let mut seen = foldhash::HashSet::default();
    let rows_of = |label: f64| BooleanBuffer::collect_bool(labels.len(), |row| labels[row] == label);
    labels.iter().filter(move |label| seen.insert(label.to_bits())).map(move |label| (*label, rows_of(*label)))
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ClassMoments {
    classes: ByClass<Moments>,
}

impl ClassMoments {
    pub fn classes(&self) -> &[(f64, Moments)] {
        &self.classes.0
    }

    pub fn pooled(&self) -> Result<Moments> {
        let mut pooled = Moments::new(false);
        self.classes().iter().try_for_each(|(_, moments)| pooled.merge(moments.clone()))?;
        Ok(pooled)
    }

    pub fn through(&self, map: &Affine) -> Result<Self> {
        let classes = self.classes().iter().map(|(label, moments)| Ok((*label, moments.through(map)?)));
        Ok(Self { classes: ByClass(classes.collect::<Result<_>>()?) })
    }

    fn class(&mut self, label: f64) -> Result<&mut Moments> {
        self.classes.entry(label, || Moments::new(false))
    }
}

impl Summarize for ClassMoments {
    fn update(&mut self, columns: &[Column]) -> Result<()> {
        let (vectors, labels) = labelled_vectors(columns)?;
        for (label, rows) in rows_by_label(&labels) {
            let class = self.class(label).map_err(|error| error.within(format!("column '{}'", columns[1].name())))?;
            class.add(&vectors.filter(&rows))?;
        }
        Ok(())
    }

    fn merge(&mut self, other: Self) -> Result<()> {
        other.classes.0.into_iter().try_for_each(|(label, moments)| self.class(label)?.merge(moments))
    }

    fn seal(&mut self) {
        self.classes.0.iter_mut().for_each(|(_, moments)| moments.seal());
    }

    fn size(&self) -> usize {
        self.classes().iter().map(|(_, moments)| moments.size()).sum()
    }
}
