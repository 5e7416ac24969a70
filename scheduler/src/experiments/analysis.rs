//! What one experiment gave, and what its user should know of that.

use fletch_udfs::column_info::{Features, Kind};
use fletch_udfs::kernel::Cause;
use fletch_udfs::model::Model;
use fletch_udfs::program::Dropped;
use fletch_udfs::summary::{Measures, Sample, Summary, Trial, jackknife_error};
use fletch_udfs::values::Vectors;
use fletch_udfs::words::{counted, listing, thousands};
use fletch_udfs::{Error, Named, Remark, Result, UserOption, error};
use itertools::Itertools;

use super::baseline::{MAX_CLASSES, MAX_WIDTH, reduction};
use super::leaks;
use super::reduction::LABEL;
use super::track::Fitted;
use super::writing::Written;
use crate::advice;
use crate::driver::Driver;
use crate::messages::{BaselineSample, ExperimentResult, TargetKind, label_mapping};
use crate::report::Projection;

const LEAKS_SPELT_OUT: usize = 5;

fn features_of(model: &Model) -> Result<Features> {
    model.features().ok_or_else(|| error!("the model makes no features"))?.features().cloned()
}

fn label_classes(model: &Model) -> Option<Vec<String>> {
    let label = model.outputs().find(|column| column.name == LABEL)?;
    if let Kind::Categorical(classes) = &label.shape.kind { Some(classes.to_vec()) } else { None }
}

/// The step that keeps rows such as those, if there is one. None keeps a row that has no usable target.
fn way_to_keep(experiment: &Fitted, dropped: &[Dropped]) -> Option<(&'static str, [Named; 2])> {
    let is_target =
        |dropped: &Dropped| experiment.target_name().is_some_and(|name| name.eq_ignore_ascii_case(&dropped.column));
    let options = [UserOption::Auto.into(), (UserOption::HandleInvalid, "keep").into()];
    (!dropped.iter().all(is_target)).then_some(("To keep those that have a target, use {} or {}.", options))
}

fn on_rows(experiment: &Fitted, written: &Written, side: &str) -> Vec<Remark> {
    let dropped = advice::on_dropped_rows(&written.dropped, written.rows).map(|loss| {
        let loss = Remark::from(format!("{side}{loss}"));
        way_to_keep(experiment, &written.dropped)
            .into_iter()
            .fold(loss, |loss, (way, options)| loss.advising(way, options))
    });
    let unseen = advice::on_unseen_values(&written.unseen, written.rows).map(|unseen| format!("{side}{unseen}"));
    let alike = advice::on_look_alikes(&experiment.model, written.dropped.iter().chain(&written.unseen));
    dropped.into_iter().chain(unseen.into_iter().chain(alike).map(Remark::from)).collect()
}

fn no_test_rows(driver: &Driver, experiment: &Fitted, test: &Written) -> Error {
    if test.dropped.is_empty() {
        return error!("there are no test rows. Hold out more of the table, or give some.");
    }
    advice::on_look_alikes(&experiment.model, &test.dropped).into_iter().for_each(|warning| driver.warn(warning));
    let is_strange_class =
        |dropped: &Dropped| dropped.cause == Cause::Unseen && Some(dropped.column.as_str()) == experiment.target_name();
    let known = label_classes(&experiment.model).filter(|_| test.dropped.iter().any(is_strange_class));
    let known =
        known.map(|classes| format!(" The training rows' labels are {}.", label_mapping(&classes))).unwrap_or_default();
    let error = error!("every test row was dropped: {}.{known}", Dropped::describe_all(&test.dropped));
    match way_to_keep(experiment, &test.dropped) {
        Some((way, options)) => error.advising(way, options),
        None => error.or_else("Mend the test rows' target, or leave that column out of them."),
    }
}

fn on_leaks(experiment: &Fitted, sample: (&Vectors, &[f64]), assembled: &Features) -> Vec<Remark> {
    let Some(target) = &experiment.target else { return Vec::new() };
    let (leaks, name) = (leaks::find(sample, target.kind, assembled, &experiment.sources), |at: usize| {
        &experiment.choices[at].decision.name
    });
    let spelt_out = leaks.iter().take(LEAKS_SPELT_OUT).map(|leak| {
        let (name, measure, strength) = (name(leak.column), leak.measure, leak.strength);
        let warning = format!("'{name}' all but gives away the label ({measure} {strength:.3} by itself). If it is not known at the time of prediction, it is a leak.");
        Remark::from(warning).advising("Then leave it out with {}.", [UserOption::Drop]).or_else("Then drop it.")
    });
    let others = leaks.iter().skip(LEAKS_SPELT_OUT).map(|leak| format!("'{}'", name(leak.column))).collect_vec();
    spelt_out
        .chain((!others.is_empty()).then(|| format!("the same goes for {}.", listing(&others, 20)).into()))
        .collect()
}

fn on_baseline(experiment: &Fitted, trial: Option<&Trial>) -> Option<String> {
    let target = experiment.target.as_ref()?;
    Some(match trial.map(Trial::measures) {
        None if experiment.baseline.is_some() => return None,
        None if experiment.sources.len() > MAX_WIDTH => {
            format!("there is no baseline for over {} features.", thousands(MAX_WIDTH))
        }
        None if target.classes.len() > MAX_CLASSES => format!("there is no baseline for over {MAX_CLASSES} classes."),
        None if target.kind != TargetKind::Number && target.classes.len() < 2 => return None,
        None => "there is no baseline, since the training rows are too few or hold an infinite value.".to_owned(),
        Some(None) => "there is no baseline, since no test row that every experiment kept has a label.".to_owned(),
        Some(Some(Measures::TwoClasses { auc: None, .. })) => {
            "the test rows hold only one class, so there is no AUC. Hold out more rows.".to_owned()
        }
        Some(Some(Measures::Number { r2: None, .. })) => {
            "the test rows all have the same label, so there is no R².".to_owned()
        }
        Some(Some(_)) => return None,
    })
}

/// All of the result that does not depend on the other experiments.
pub fn analyse(
    driver: &Driver,
    experiment: &Fitted,
    training: &Written,
    test: Option<&Written>,
) -> Result<(ExperimentResult, Option<Projection>)> {
    if let Some(test) = test.filter(|test| test.rows == 0) {
        experiment.warnings.iter().for_each(|warning| driver.warn(warning.clone()));
        return Err(no_test_rows(driver, experiment, test));
    }
    let model = &experiment.model;
    let (assembled, features, selection) =
        (features_of(&experiment.assembling())?, features_of(model)?, model.last_selection());
    let (sample, labels) =
        training.summary.as_deref().ok_or_else(|| error!("no sample was drawn"))?.get::<Sample>()?.draw();
    let projection = model
        .last_pca()
        .and(reduction(model, experiment.assembling_stages))
        .map(|map| Projection::new(&map.map(&sample), &labels));
    let trial: Option<&Trial> = test.and_then(|test| test.summary.as_deref()).map(Summary::get).transpose()?;

    let mut warnings = [
        on_leaks(experiment, (&sample, &labels), &assembled),
        experiment.warnings.clone(),
        on_rows(experiment, training, ""),
    ]
    .concat();
    warnings.extend(test.iter().flat_map(|test| on_rows(experiment, test, "among the test rows, ")));
    let has_one_class = experiment.target.as_ref().is_some_and(|target| target.classes.len() == 1);
    let plain = has_one_class
        .then(|| "the target has only one value in the training rows.".to_owned())
        .into_iter()
        .chain(test.and_then(|_| on_baseline(experiment, trial)))
        .chain(model.last_pca().map(|(step, _)| advice::on_pca(step)).unwrap_or_default())
        .chain(selection.as_ref().and_then(advice::on_selection));
    warnings.extend(plain.map(Remark::from));
    let fewer = trial.zip(test).filter(|(trial, test)| (1..test.rows).contains(&trial.rows())).map(|(trial, test)| {
        let (scored, all) = (thousands(trial.rows()), counted(test.rows, "test row"));
        format!(
            "the baseline is scored on {scored} of its {all}: those that have a label and that every experiment compared with it kept."
        )
        .into()
    });

    let spelt = |remarks: Vec<Remark>| remarks.into_iter().map(|remark| driver.spell(remark)).collect();
    let result = ExperimentResult {
        method: experiment.recipe.method.clone(),
        target: experiment.target_name().unwrap_or_default().to_owned(),
        target_kind: experiment.target.as_ref().map(|target| target.kind),
        rows_read: 0,
        rows_written: training.rows,
        rows_dropped: training.dropped.clone(),
        test_rows_written: test.map(|test| test.rows),
        test_rows_dropped: test.map(|test| test.dropped.clone()).unwrap_or_default(),
        unseen_values: training.unseen.clone(),
        test_unseen_values: test.map(|test| test.unseen.clone()).unwrap_or_default(),
        fit_scans: 0,
        feature_names: features.names(),
        input_feature_names: assembled.names(),
        label_classes: label_classes(model),
        pca: model.last_pca().map(|(_, components)| (&components.variance()).into()),
        selection,
        linear_baseline: trial.and_then(Trial::measures),
        baseline_sample: trial.filter(|trial| trial.rows() > 0).map(|trial| {
            let replicates = trial.replicates();
            BaselineSample {
                rows: trial.rows(),
                standard_error: jackknife_error(replicates.iter().copied()),
                replicates,
            }
        }),
        columns: experiment.choices.iter().map(|choice| choice.decision.clone()).collect(),
        notes: spelt(experiment.notes.iter().cloned().chain(fewer).collect()),
        warnings: spelt(warnings),
        output: String::new(),
        model: String::new(),
        fit_seconds: 0.0,
        seconds: 0.0,
    };
    Ok((result, projection))
}
