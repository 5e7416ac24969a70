//! What an experiment does to its assembled features, and the names of columns in its settings.

use fletch_udfs::column_info::{ColumnInfo, find_name};
use fletch_udfs::definition::Stage;
use fletch_udfs::stages::{HybridFeatureSelector, PCA};
use fletch_udfs::{Result, bail, ensure};
use itertools::Itertools;

use crate::messages::{Extraction, ExtractionType};

pub const FEATURES: &str = "features";
pub const LABEL: &str = "label";
const DEFAULT_VARIANCE: f64 = 0.6;

#[derive(Clone, Debug)]
pub enum Reduction {
    None,
    Pca(PCA),
    Hybrid(Box<Extraction>),
    /// These columns, by position, in this order.
    Chosen(Vec<usize>),
}

pub fn positions<'a>(
    names: impl IntoIterator<Item = &'a String>,
    columns: &[ColumnInfo],
    setting: &str,
) -> Result<Vec<usize>> {
    let find = |name: &str| find_name(name, columns.iter().map(|column| column.name.as_str()));
    // Reports call an indexed column by its feature's name, so that name finds it too.
    let position = |name: &String| {
        find(name).or_else(|error| name.strip_prefix("indexed_").and_then(|name| find(name).ok()).ok_or(error))
    };
    names.into_iter().map(position).try_collect().map_err(|error: fletch_udfs::Error| error.within(setting))
}

impl Extraction {
    pub(super) fn selector(&self, categorical: Option<Vec<usize>>) -> HybridFeatureSelector {
        fn set<T>(
            selector: HybridFeatureSelector,
            value: Option<T>,
            setter: fn(HybridFeatureSelector, T) -> HybridFeatureSelector,
        ) -> HybridFeatureSelector {
            value.into_iter().fold(selector, setter)
        }
        type Selector = HybridFeatureSelector;
        let categorical = self.categorical_indices.clone().or(categorical.filter(|_| self.numerical_indices.is_none()));
        let selector = Selector::new().input_col(FEATURES).output_col(FEATURES).label_col(LABEL);
        let selector = set(selector, categorical, Selector::categorical_indices);
        let selector = set(selector, self.numerical_indices.clone(), Selector::numerical_indices);
        let selector = set(selector, self.categorical_selector_type, Selector::categorical_selector_type);
        let selector = set(selector, self.categorical_threshold, Selector::categorical_threshold);
        let selector = set(selector, self.numerical_selector_type, Selector::numerical_selector_type);
        set(selector, self.numerical_threshold, Selector::numerical_threshold)
    }

    pub(super) fn reduction(&self, columns: &[ColumnInfo], target: Option<usize>) -> Result<(Reduction, String)> {
        if let Some(names) = &self.selected_features {
            let chosen = positions(names, columns, "selectedFeatures")?;
            ensure!(
                !chosen.is_empty() && chosen.iter().all_unique(),
                "selectedFeatures must name at least one column, and each only once"
            );
            ensure!(
                !chosen.iter().any(|at| Some(*at) == target),
                "selectedFeatures names the target, which cannot be a feature"
            );
            return Ok((Reduction::Chosen(chosen), "chosen columns".to_owned()));
        }
        let sets_pca = self.pca_variance_threshold.is_some() || self.pca_components.is_some();
        let sets_selection = self.feature_selection_type.is_some()
            || Stage::from(self.selector(None)).parameters()
                != Stage::from(Self::default().selector(None)).parameters();
        let implied = if sets_pca {
            ExtractionType::Pca
        } else if sets_selection {
            ExtractionType::FeatureSelection
        } else {
            ExtractionType::None
        };
        let kind = self.kind.unwrap_or(implied);
        ensure!(!sets_pca || kind == ExtractionType::Pca, "pcaVarianceThreshold and pcaComponents need type: pca");
        ensure!(
            !sets_selection || kind == ExtractionType::FeatureSelection,
            "the selector's parameters need type: feature_selection"
        );
        let pca = PCA::new().input_col(FEATURES).output_col(FEATURES);
        Ok(match (kind, self.pca_components, self.pca_variance_threshold) {
            (ExtractionType::None, ..) => (Reduction::None, "no reduction".to_owned()),
            (ExtractionType::FeatureSelection, ..) => {
                Stage::from(self.selector(None)).wiring()?;
                (Reduction::Hybrid(Box::new(self.clone())), "hybrid selection".to_owned())
            }
            (_, Some(_), Some(_)) => bail!("give pcaVarianceThreshold or pcaComponents, not both"),
            (_, Some(k), None) => {
                ensure!(k >= 1, "pcaComponents must be at least 1");
                (Reduction::Pca(pca.k(k)), format!("PCA to {}", fletch_udfs::words::counted(k, "component")))
            }
            (_, None, share) => {
                let share = share.unwrap_or(DEFAULT_VARIANCE);
                ensure!(
                    share > 0.0 && share <= 1.0,
                    "pcaVarianceThreshold is a share above 0 and at most 1, such as 0.7, but is {share}"
                );
                (
                    Reduction::Pca(pca.variance_threshold(share)),
                    format!("PCA to {}% of the variance", (1e6 * share).round() / 1e4),
                )
            }
        })
    }
}
