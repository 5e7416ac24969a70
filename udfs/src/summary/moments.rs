//! Each feature's moments and, if wanted, the centred Gram matrix of all of them.

use std::sync::{Arc, OnceLock};

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::gram::Block;
use super::products::{Products, add_outer_product};
use super::running::merge_weight;
use super::{Range, Running, Summarize, fit_width, present_vectors};
use crate::column_info::ColumnInfo;
use crate::spectrum::Principal;
use crate::values::{Column, Layout, Row, Sparse, Vectors, widest_vectors};
use crate::words::thousands;
use crate::{Result, bail, ensure, error};

/// The Gram matrix takes 8 bytes times the square of this: 800 MB.
pub const MAX_COVARIANCE_WIDTH: usize = 10_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Moments {
    pub count: u64,
    /// Until sealed, a feature's own count may lag behind by the zeros of sparse rows.
    pub features: Vec<Running>,
    pub(crate) products: Option<Products>,
    #[serde(skip)]
    principal: OnceLock<Result<Arc<Principal>>>,
}

impl Moments {
    pub fn new(covariance: bool) -> Self {
        let products = covariance.then(|| Products::Rows(Vec::new()));
        Self { count: 0, features: Vec::new(), products, principal: OnceLock::new() }
    }

    pub fn width(&self) -> usize {
        self.features.len()
    }

    pub fn each(&self, statistic: impl Fn(&Running) -> f64) -> Vec<f64> {
        self.features.iter().map(statistic).collect()
    }

    /// Each feature's range, which must be finite.
    pub fn ranges(&self, column: &ColumnInfo) -> Result<Vec<Range>> {
        self.refuse_infinity(column)?;
        let ranges: Option<_> = self.features.iter().map(|feature| feature.range).collect();
        ranges.ok_or_else(|| error!("the range was not gathered"))
    }

    pub(crate) fn products(&self) -> Result<&Products> {
        self.products.as_ref().ok_or_else(|| error!("the covariance was not gathered"))
    }

    /// The sample covariance matrix.
    pub fn covariance(&self) -> Result<DMatrix<f64>> {
        let mut covariance =
            self.products()?.lower_triangle(self.width(), self.count.saturating_sub(1).max(1) as f64)?;
        covariance.fill_upper_triangle_with_lower_triangle();
        Ok(covariance)
    }

    /// The eigendecomposition, done once however many stages ask for it.
    pub fn principal(&self) -> Result<Arc<Principal>> {
        let solve = || self.products()?.principal(&self.each(Running::variance), self.count).map(Arc::new);
        self.principal.get_or_init(solve).clone()
    }

    pub fn refuse_infinity(&self, column: &ColumnInfo) -> Result<()> {
        let Some(at) = self.features.iter().position(Running::has_infinity) else { return Ok(()) };
        let feature = column.features()?.name(at);
        bail!(
            "feature '{feature}' of column '{}' holds an infinite value. Drop those rows or cap the value.",
            column.display_name()
        )
    }

    pub fn refuse_non_finite(&self, column: &ColumnInfo) -> Result<()> {
        self.refuse_infinity(column)?;
        let Some(at) = self.features.iter().position(|feature| !feature.m2.is_finite()) else { return Ok(()) };
        let place = format!("feature '{}' of column '{}'", column.features()?.name(at), column.display_name());
        ensure!(self.features[at].mean().is_nan(), "{place} holds values too large to square. Rescale it first.");
        bail!(
            "{place} holds NaN or a missing value. Fill it with an Imputer, or drop those rows with handleInvalid: skip."
        )
    }

    /// Costs only the row's stored values. It keeps no Gram matrix up.
    pub(super) fn add_row(&mut self, row: Row, width: usize) -> Result<()> {
        self.allocate(width)?;
        for (index, value) in row.entries() {
            self.features[index].push(value);
        }
        self.count += 1;
        Ok(())
    }

    pub(super) fn add(&mut self, vectors: &Vectors) -> Result<()> {
        if vectors.rows == 0 {
            return Ok(());
        }
        self.allocate(vectors.width)?;
        let keeps_rows =
            self.products.as_ref().is_some_and(|products| products.keeps_rows(vectors.rows, vectors.width));
        if let Some(products) = self.products.as_mut().filter(|_| !keeps_rows) {
            products.matrix(vectors.width)?;
        }
        match &vectors.layout {
            Layout::Sparse(sparse) if !keeps_rows && self.products.is_some() => {
                self.add_sparse_with_gram(sparse, vectors.rows)
            }
            Layout::Sparse(sparse) if !keeps_rows => {
                push_entries(&mut self.features, sparse);
                self.count += vectors.rows as u64;
            }
            _ => widest_vectors(
                #[inline(always)]
                || self.add_dense(vectors),
            ),
        }
        Ok(())
    }

    fn allocate(&mut self, width: usize) -> Result<()> {
        fit_width(&mut self.features, width, Running::default())?;
        ensure!(
            self.products.is_none() || width <= MAX_COVARIANCE_WIDTH,
            "vectors of {} features are wider than the {} that a covariance matrix may have. Select features first.",
            thousands(width),
            thousands(MAX_COVARIANCE_WIDTH)
        );
        Ok(())
    }

    /// Each block is centred on its own mean. One more row, the scaled distance between the block's
    /// mean and the running one, makes the same matrix product add Chan's merge term too.
    #[inline(always)]
    fn add_dense(&mut self, vectors: &Vectors) {
        self.seal();
        let (width, lanes) = (vectors.width, vectors.lanes());
        let columns_kept = if self.products.is_some() { width } else { 1 };
        let mut block = Block::new(columns_kept, vectors.rows);
        for rows in vectors.blocks(block.most_rows()) {
            let depth = rows.len();
            let weight = merge_weight(self.count, depth as u64).sqrt();
            for (at, (lane, feature)) in lanes.iter().zip(&mut self.features).enumerate() {
                let column = block.column(at.min(columns_kept - 1), depth + 1);
                lane.copy_shifted(rows.clone(), 0.0, column);
                let of_block = Running::centre(&mut column[..depth]);
                column[depth] = weight * feature.distance_to(&of_block);
                feature.merge(&of_block);
            }
            if let Some(products) = &mut self.products {
                products.add(&block, depth + 1);
            }
            self.count += depth as u64;
        }
    }

    /// Costs the square of each row's non-zeros. Features that are mostly non-zero are centred as
    /// they are read; the others have means small beside their spread, so centring them last is safe.
    fn add_sparse_with_gram(&mut self, sparse: &Sparse, rows: usize) {
        let width = self.width();
        let mut of_batch = vec![Running::default(); width];
        push_entries(&mut of_batch, sparse);
        let is_full: Vec<bool> = of_batch.iter().map(|feature| 2 * feature.count > rows as u64).collect();
        let full: Vec<usize> = (0..width).filter(|at| is_full[*at]).collect();
        of_batch.iter_mut().for_each(|feature| feature.pad_with_zeros(rows as u64));

        let distances = self.distances_to(&of_batch);
        let Some(Products::Matrix(gram)) = &mut self.products else { return };
        let mut shifted: Vec<(usize, f64)> = Vec::new();
        let mut dense = vec![0.0; width];
        for row in 0..rows {
            shifted.clear();
            for (at, value) in sparse.row(row).entries() {
                if is_full[at] { dense[at] = value } else { shifted.push((at, value)) }
            }
            shifted.extend(full.iter().map(|at| (*at, of_batch[*at].deviation(std::mem::take(&mut dense[*at])))));
            shifted.sort_unstable_by_key(|(at, _)| *at);
            for (position, (column, left)) in shifted.iter().enumerate() {
                shifted[position..].iter().for_each(|(at, right)| gram[at + column * width] += left * right);
            }
        }
        let means: Vec<f64> =
            of_batch.iter().zip(is_full).map(|(feature, full)| if full { 0.0 } else { feature.mean() }).collect();
        add_outer_product(gram, &means, -(rows as f64));
        if self.count > 0 {
            add_outer_product(gram, &distances, merge_weight(self.count, rows as u64));
        }
        self.merge_features(&of_batch, rows as u64);
    }

    fn distances_to(&self, others: &[Running]) -> Vec<f64> {
        self.features.iter().zip(others).map(|(mine, other)| mine.distance_to(other)).collect()
    }

    fn merge_features(&mut self, others: &[Running], count: u64) {
        self.features.iter_mut().zip(others).for_each(|(mine, other)| mine.merge(other));
        self.count += count;
    }
}

fn push_entries(features: &mut [Running], sparse: &Sparse) {
    for (index, value) in sparse.indices.iter().zip(sparse.values.iter()) {
        features[*index as usize].push(*value);
    }
}

impl Summarize for Moments {
    fn update(&mut self, columns: &[Column]) -> Result<()> {
        self.add(&present_vectors(&columns[0])?)
    }

    fn merge(&mut self, other: Self) -> Result<()> {
        if self.count == 0 {
            *self = other;
        } else if other.count > 0 {
            self.allocate(other.width())?;
            let (distances, weight) = (self.distances_to(&other.features), merge_weight(self.count, other.count));
            if let Some((products, more)) = self.products.as_mut().zip(other.products) {
                products.merge(more, &distances, weight)?;
            }
            self.merge_features(&other.features, other.count);
        }
        Ok(())
    }

    fn seal(&mut self) {
        self.features.iter_mut().for_each(|feature| feature.pad_with_zeros(self.count));
    }

    fn size(&self) -> usize {
        size_of_val(&self.features[..]) + self.products.as_ref().map_or(0, Products::size)
    }
}
