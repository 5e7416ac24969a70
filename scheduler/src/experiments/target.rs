//! What kind of thing an experiment predicts, and the stage that makes its label.

use fletch_udfs::column_info::{ColumnInfo, ColumnType};
use fletch_udfs::kernel::HandleInvalid;
use fletch_udfs::stages::Label;
use fletch_udfs::summary::{Spec, Survey};
use fletch_udfs::words::counted;
use fletch_udfs::{Remark, Result, UserOption, error};

use super::choosing::{PURPOSE, looks};
use super::recipe::{Reading, Recipe};
use super::reduction::LABEL;
use crate::messages::{TargetKind, Use};
use crate::planner::{Cursor, Planner, Request};

/// So many whole numbers are classes if they repeat. More must also lie close together, as codes do.
const FEW_CLASSES: u64 = 10;
const ROWS_OF_A_CLASS: u64 = 3;

#[derive(Clone, Debug)]
pub struct Target {
    pub kind: TargetKind,
    pub stage: Label,
    /// The labels of the classes that were drawn, the most frequent first.
    pub classes: Vec<f64>,
    pub fingerprint: Option<u64>,
    /// A guess that is to be said aloud.
    pub note: Option<Remark>,
}

/// Moves the cursor past the rows without a target.
pub fn ask(planner: &mut Planner, recipe: &Recipe, column: &ColumnInfo, cursor: &mut Cursor) -> Result<Request> {
    if recipe.for_missing_target() == HandleInvalid::Skip {
        planner.require(&column.name, cursor)?;
    }
    let id = cursor.scope.find(&column.name)?.1;
    if column.column_type() == ColumnType::Text {
        planner.ask(Spec::Counts { refuse_excess: false }, &[id], cursor, "Label");
    }
    Ok(planner.ask(Spec::Survey { for_ids_only: false }, &[id], cursor, PURPOSE))
}

fn are_classes(survey: &Survey, most: usize) -> bool {
    let distinct = survey.distinct();
    let are_codes =
        distinct <= FEW_CLASSES || (distinct <= most as u64 && survey.max - survey.min < 2.0 * distinct as f64);
    distinct <= 2 || (!survey.has_fraction && are_codes && distinct * ROWS_OF_A_CLASS <= survey.present())
}

/// `survey` is None when scans are only being explained.
pub fn decide(
    (recipe, reading): (&Recipe, &Reading),
    (at, column): (usize, &ColumnInfo),
    survey: Option<&Survey>,
) -> Result<Target> {
    let (name, is_text, asked) =
        (&column.name, column.column_type() == ColumnType::Text, recipe.uses.get(&at).copied());
    let stage = Label::new()
        .input_col(name)
        .output_col(LABEL)
        .handle_invalid(recipe.for_missing_target())
        .keep_unlabelled(true);
    let mut target = Target {
        kind: TargetKind::TwoClasses,
        stage: stage.clone().index(is_text),
        classes: Vec::new(),
        fingerprint: None,
        note: None,
    };
    let Some(survey) = survey else { return Ok(target) };
    target.fingerprint = Some(survey.fingerprint);
    let may_be_numbers = is_text && asked.is_none() && survey.distinct() > 2 && !reading.is_text_on_purpose(column);
    let quantity = match asked {
        Some(Use::Number) if is_text => {
            let found = looks::as_any_quantity(survey, reading.of(column));
            Some(found.ok_or_else(|| {
                error!("no value of the target '{name}' is a number.").advising("Check {}.", [UserOption::As])
            })?)
        }
        _ => may_be_numbers.then(|| looks::as_quantity(survey, reading.of(column), recipe.max_categories)).flatten(),
    };
    let otherwise = |note: String, kind: &str| {
        Some(
            Remark::from(note).advising("If that is wrong, give {}.", [(UserOption::As, &*format!("'{name}={kind}'"))]),
        )
        .filter(|_| asked.is_none())
    };
    if let Some(quantity) = quantity {
        let note = otherwise(format!("the target '{name}' is read as numbers: {}.", quantity.example), "category");
        let stage = quantity.unit.into_iter().fold(stage.decimal(quantity.mark), Label::unit);
        return Ok(Target { kind: TargetKind::Number, stage, note, ..target });
    }
    let distinct = survey.distinct();
    if !asked.map_or(is_text || are_classes(survey, recipe.max_categories), |asked| asked == Use::Category) {
        let is_doubtful = !survey.has_fraction && distinct <= recipe.max_categories as u64;
        let note = otherwise(
            format!("the target '{name}' is taken for a number, though it has only {}.", counted(distinct, "value")),
            "category",
        );
        return Ok(Target { kind: TargetKind::Number, note: note.filter(|_| is_doubtful), ..target });
    }
    let labels =
        survey.values().into_iter().zip(0..).map(|(value, rank)| if is_text { f64::from(rank) } else { value.number });
    target.classes = labels.collect();
    if distinct > 2 {
        target.kind = TargetKind::Classes;
        target.note =
            otherwise(format!("the target '{name}' is taken for {distinct} classes."), "number").filter(|_| !is_text);
    }
    Ok(target)
}
