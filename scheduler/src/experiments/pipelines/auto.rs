//! The stages of the recipe `auto`.

use fletch_udfs::column_info::working_name;
use fletch_udfs::definition::Stage;
use fletch_udfs::kernel::HandleInvalid::Keep;
use fletch_udfs::stages::{
    CategoryHasher, CrossFitTargetEncoder, DateParts, FrequencyEncoder, IDF, Imputer, MissingIndicator, Normalizer,
    OneHotEncoder, RareCategoryGrouper, Strategy, TextHasher, TruncatedSVD, VectorAssembler,
};
use itertools::Itertools;

use super::super::choosing::{Choice, Treatment};
use super::super::recipe::Recipe;
use super::super::reduction::{FEATURES, LABEL};
use super::super::target::Target;
use super::{Assembly, parser, used};
use crate::messages::TargetKind;

/// More categories than this share as many buckets, which bounds the fit's memory and the model's size.
const MOST_CATEGORIES: usize = 1 << 19;
/// Of a target's classes, so many of the most frequent get a feature.
const MOST_CLASSES: usize = 10;
/// A category is rare if it is in fewer rows than one in so many, but always if in only one, and never if in 20.
const RARE_ONE_IN: u64 = 500;
const TEXT_TERMS: usize = 1 << 14;
const TEXT_COMPONENTS: u64 = 30;
const TEXT_SCANS: usize = 3;

/// What tells the training rows apart, and so gives them their folds.
#[derive(Clone, Default)]
pub struct FoldKey {
    pub columns: Vec<String>,
    pub by_position: bool,
}

/// The columns that one stage reads, and those that it makes.
#[derive(Default)]
struct Columns(Vec<String>, Vec<String>);

impl Columns {
    fn add(&mut self, input: &str, role: &str, shown: &str) -> String {
        self.0.push(input.to_owned());
        self.1.push(working_name(role, shown));
        working_name(role, shown)
    }

    fn stage<S: Into<Stage>>(self, make: impl FnOnce(Vec<String>, Vec<String>) -> S) -> Option<Stage> {
        (!self.0.is_empty()).then(|| make(self.0, self.1).into())
    }
}

/// The column that holds the numbers which were read from this one.
pub fn parsed_name(column: &str) -> String {
    working_name("number", column)
}

fn text_stages(name: &str, output: &str, rows: u64, seed: i64) -> [Stage; 4] {
    let [terms, weighed, unit] = ["terms", "tfidf", "unit"].map(|role| working_name(role, name));
    let k = (rows / 20).clamp(2, TEXT_COMPONENTS) as usize;
    [
        TextHasher::new().input_col(name).output_col(&terms).num_features(TEXT_TERMS).into(),
        IDF::new().input_col(terms).output_col(&weighed).min_doc_freq(2).into(),
        Normalizer::new().input_col(weighed).output_col(&unit).into(),
        TruncatedSVD::new().input_col(unit).output_col(output).k(k).num_scans(TEXT_SCANS).seed(seed).into(),
    ]
}

fn target_encoder(target: &Target, key: &FoldKey, seed: i64) -> CrossFitTargetEncoder {
    let encoder =
        CrossFitTargetEncoder::new().label_col(LABEL).fold_cols(&key.columns).by_position(key.by_position).seed(seed);
    match target.kind {
        TargetKind::Classes => encoder.classes(&target.classes[..target.classes.len().min(MOST_CLASSES)]),
        _ => encoder,
    }
}

/// `rows` are the labelled training rows.
pub fn assembly(
    recipe: &Recipe,
    choices: &[Choice],
    target: Option<&Target>,
    (rows, key): (u64, &FoldKey),
) -> Assembly {
    let (mut assembly, seed) = (Assembly::default(), recipe.seed as i64);
    let [mut filled, mut marked, mut grouped, mut hot, mut hashed, mut by_target, mut by_frequency] =
        <[Columns; 7]>::default();
    for at in used(recipe, choices) {
        let name = choices[at].decision.name.as_str();
        let mut mark = |read: &str| marked.add(read, "missing", &format!("{name}_missing"));
        let parts = match &choices[at].treatment {
            Treatment::Number { parsing, has_gaps, .. } => {
                let read = if parsing.is_some() { parsed_name(name) } else { name.to_owned() };
                assembly.stages.extend(parsing.iter().map(|quantity| parser(quantity, (name, &read), Keep)));
                [filled.add(&read, "filled", name)].into_iter().chain(has_gaps.then(|| mark(&read))).collect()
            }
            Treatment::Mark => vec![mark(name)],
            Treatment::OneHot => vec![hot.add(&grouped.add(name, "grouped", name), "onehot", name)],
            Treatment::Encoded { distinct } => {
                let read =
                    if *distinct > MOST_CATEGORIES as u64 { hashed.add(name, "bucket", name) } else { name.to_owned() };
                let mean = target.map(|_| by_target.add(&read, "target", name));
                mean.into_iter().chain([by_frequency.add(&read, "frequency", &format!("{name}_frequency"))]).collect()
            }
            Treatment::Date(order) => {
                let parts = working_name("parts", name);
                assembly.stages.push(
                    DateParts::new().input_col(name).output_col(&parts).date_order(*order).handle_invalid(Keep).into(),
                );
                vec![parts]
            }
            Treatment::Text { rows } => {
                let reduced = working_name("svd", name);
                assembly.stages.extend(text_stages(name, &reduced, *rows, seed));
                vec![reduced]
            }
            Treatment::Vector | Treatment::Indexed | Treatment::None => vec![name.to_owned()],
        };
        assembly.parts.extend(parts.into_iter().map(|part| (part, at)));
    }
    let fewest_rows = (rows / RARE_ONE_IN).clamp(2, 20) as usize;
    let parts = assembly.parts.iter().map(|(name, _)| name).collect_vec();
    let shared = [
        filled.stage(|from, to| {
            Imputer::new().input_cols(from).output_cols(to).strategy(Strategy::Median).output_double(true)
        }),
        marked.stage(|from, to| MissingIndicator::new().input_cols(from).output_cols(to)),
        grouped.stage(|from, to| RareCategoryGrouper::new().input_cols(from).output_cols(to).min_count(fewest_rows)),
        hot.stage(|from, to| OneHotEncoder::new().input_cols(from).output_cols(to).drop_last(false)),
        hashed.stage(|from, to| CategoryHasher::new().input_cols(from).output_cols(to).num_buckets(MOST_CATEGORIES)),
        target.and_then(|target| {
            by_target.stage(|from, to| target_encoder(target, key, seed).input_cols(from).output_cols(to))
        }),
        by_frequency.stage(|from, to| FrequencyEncoder::new().input_cols(from).output_cols(to)),
        Some(VectorAssembler::new().input_cols(parts).output_col(FEATURES).handle_invalid(Keep).dense(true).into()),
    ];
    assembly.stages.extend(shared.into_iter().flatten());
    assembly
}
