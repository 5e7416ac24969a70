//! One experiment on its way through the planner. Its methods come in the order in which they are called, with scans between.

use std::collections::HashSet;
use std::sync::Arc;

use fletch_udfs::definition::Stage;
use fletch_udfs::kernel::HandleInvalid;
use fletch_udfs::model::{FittedStage, Model, Provenance, Work};
use fletch_udfs::stats::Linear;
use fletch_udfs::summary::{Missing, Spec, Summary};
use fletch_udfs::{Remark, Result, UserOption, error};
use itertools::Itertools;

use super::choosing::{self, Choice, PURPOSE, Question, Treatment};
use super::pipelines::auto::{FoldKey, parsed_name};
use super::pipelines::{self, Assembly};
use super::recipe::{Reading, Recipe};
use super::reduction::FEATURES;
use super::target::{self, Target};
use super::{baseline, folding};
use crate::driver::Driver;
use crate::planner::{Added, Cursor, Planner, Request};

pub struct Track<'a> {
    pub recipe: &'a Recipe,
    /// After the rows without a target; then after the label; and at last after the reduction.
    cursor: Cursor,
    /// Where the stages of the columns start.
    labelled: Cursor,
    of_target: Option<Request>,
    questions: Vec<Question>,
    of_folds: Option<folding::Asked>,
    /// Whether the numbers that were read from a column have gaps.
    of_parsed: Vec<(usize, Request)>,
    of_baseline: Option<baseline::Asked>,
    pub choices: Vec<Choice>,
    target: Option<Target>,
    rows: u64,
    fold_key: FoldKey,
    warnings: Vec<Remark>,
    added: Vec<Added>,
    assembling_stages: usize,
    /// The stages after those, once they are fitted.
    reducing: Vec<FittedStage>,
    sources: Vec<usize>,
}

pub struct Fitted {
    pub recipe: Recipe,
    pub choices: Vec<Choice>,
    pub target: Option<Target>,
    pub model: Arc<Model>,
    /// How many of the model's stages come before the reduction.
    pub assembling_stages: usize,
    /// For each feature of the assembled vector, the position of the column that it is made from.
    pub sources: Vec<usize>,
    pub baseline: Option<Linear>,
    pub notes: Vec<Remark>,
    pub warnings: Vec<Remark>,
}

impl Fitted {
    /// The model up to the assembled vector.
    pub fn assembling(&self) -> Model {
        Model { stages: self.model.stages[..self.assembling_stages].to_vec(), ..self.model.for_training() }
    }

    pub fn target_name(&self) -> Option<&str> {
        self.recipe.target.map(|at| self.choices[at].decision.name.as_str())
    }
}

impl<'a> Track<'a> {
    /// Asks what is needed to choose the columns.
    pub fn start(planner: &mut Planner, recipe: &'a Recipe) -> Result<Self> {
        let (mut cursor, columns) = (planner.start(), planner.source_columns());
        let of_target = recipe.target.map(|at| target::ask(planner, recipe, &columns[at], &mut cursor)).transpose()?;
        let questions = choosing::ask(planner, recipe, &cursor);
        let first_looks = questions.iter().map(|question| &question.choice).collect_vec();
        Ok(Self {
            of_folds: folding::ask(planner, recipe, &first_looks, &cursor),
            recipe,
            labelled: cursor.clone(),
            cursor,
            of_target,
            questions,
            of_parsed: Vec::new(),
            of_baseline: None,
            choices: Vec::new(),
            target: None,
            rows: 0,
            fold_key: FoldKey::default(),
            warnings: Vec::new(),
            added: Vec::new(),
            assembling_stages: 0,
            reducing: Vec::new(),
            sources: Vec::new(),
        })
    }

    pub fn choose(&mut self, planner: &Planner, reading: &Reading) -> Result<()> {
        if let Some((at, request)) = self.recipe.target.zip(self.of_target.as_ref()) {
            let (survey, column) = (planner.answer(request)?, &planner.source_columns()[at]);
            self.target = Some(target::decide(
                (self.recipe, reading),
                (at, column),
                survey.as_deref().map(Summary::get).transpose()?,
            )?);
        }
        let of_target = self.target.as_ref().and_then(|target| target.fingerprint);
        self.choices = choosing::decide(planner, (self.recipe, reading), &self.questions, (&self.cursor, of_target))?;
        self.rows = planner.rows_at(&self.cursor).unwrap_or(0);
        self.warnings.extend(self.choices.iter().filter_map(|choice| choice.warning.clone()));
        Ok(())
    }

    fn settle_folds(&mut self, planner: &Planner) -> Result<()> {
        if let Some(asked) = self.of_folds.take() {
            let (key, warning) = asked.decide(planner, &self.choices, self.rows)?;
            self.fold_key = key;
            self.warnings.extend(warning);
        }
        Ok(())
    }

    async fn add(&mut self, driver: &Driver, planner: &mut Planner, stages: Vec<Stage>) -> Result<()> {
        for stage in stages {
            self.added.push(planner.add(driver, &stage.into(), &mut self.cursor, true).await?);
        }
        Ok(())
    }

    /// Puts the stages up to the assembled vector in place of any earlier ones. The planner fits none of them twice.
    async fn assemble(
        &mut self,
        driver: &Driver,
        planner: &mut Planner,
        spared: &[usize],
    ) -> Result<Vec<(String, usize)>> {
        let Assembly { stages, parts } = match self.recipe.is_auto {
            true => {
                pipelines::auto::assembly(self.recipe, &self.choices, self.target.as_ref(), (self.rows, &self.fold_key))
            }
            false => pipelines::indexed::assembly(self.recipe, &self.choices, spared),
        };
        self.added.truncate(usize::from(self.target.is_some()));
        self.cursor = self.labelled.clone();
        self.add(driver, planner, stages).await?;
        self.assembling_stages = self.added.len();
        Ok(parts)
    }

    pub async fn encode(&mut self, driver: &Driver, planner: &mut Planner) -> Result<()> {
        if let Err(error) = pipelines::check_any_is_used(self.recipe, &self.choices) {
            self.warnings.drain(..).for_each(|warning| driver.warn(warning));
            return Err(error);
        }
        let keys = match &mut self.of_folds {
            Some(asked) => asked.candidates(planner, (&self.choices, self.rows), &self.cursor)?,
            None => vec![FoldKey::default()],
        };
        self.add(driver, planner, self.target.iter().map(|target| target.stage.clone().into()).collect()).await?;
        self.labelled = self.cursor.clone();
        for key in keys {
            self.fold_key = key;
            self.assemble(driver, planner, &[]).await?;
        }
        for (at, choice) in self.choices.iter().enumerate().filter(|_| self.recipe.is_auto) {
            if let Treatment::Number { parsing: Some(_), has_gaps: false, .. } = choice.treatment {
                let parsed = self.cursor.scope.find(&parsed_name(&choice.decision.name))?.1;
                self.of_parsed.push((at, planner.ask(Spec::Missing, &[parsed], &self.cursor, PURPOSE)));
            }
        }
        Ok(())
    }

    pub async fn reduce(&mut self, driver: &Driver, planner: &mut Planner, has_test_rows: bool) -> Result<()> {
        self.settle_folds(planner)?;
        for (at, request) in &self.of_parsed {
            if planner
                .answer(request)?
                .is_some_and(|found| found.get::<Missing>().is_ok_and(|missing| missing.rows > 0))
            {
                self.choices[*at].find_gaps();
            }
        }
        for (part, at) in self.assemble(driver, planner, &[]).await? {
            // The assembled vector has taken the name of such a column.
            let scope = if part == FEATURES { &self.labelled.scope } else { &self.cursor.scope };
            let width = planner.info(scope.find(&part)?.1).width().unwrap_or(1);
            self.sources.extend(std::iter::repeat_n(at, width));
            *self.choices[at].decision.features.get_or_insert(0) += width;
        }
        if self.sources.is_empty() {
            return Err(error!("no feature is left: no part of the table's dates varies"));
        }
        if let Some(target) = self.target.as_ref().filter(|_| has_test_rows) {
            self.of_baseline = baseline::ask(planner, target, &self.cursor)?;
        }
        let kind = self.target.as_ref().map(|target| target.kind);
        self.add(driver, planner, pipelines::reducing(self.recipe, &self.choices, kind)).await
    }

    /// Makes the columns that a selector discarded cost no rows.
    pub async fn spare(&mut self, driver: &Driver, planner: &mut Planner) -> Result<()> {
        self.reducing = self.added[self.assembling_stages..].iter().map(|added| planner.fitted(added)).try_collect()?;
        self.rows = planner.rows_at(&self.cursor).unwrap_or(self.rows);
        let Some(selection) = self.reducing.iter().flat_map(FittedStage::steps).find_map(|step| step.selection())
        else {
            return Ok(());
        };
        if selection.selected_count == 0 {
            let way = "Do without it, try {}, or raise categoricalThreshold in an experiments file.";
            return Err(error!("no feature passed the selection.").advising(way, [UserOption::Auto]));
        }
        let kept: HashSet<usize> = selection.selected_indices.iter().map(|feature| self.sources[*feature]).collect();
        let spared = self.sources.iter().copied().filter(|column| !kept.contains(column)).collect_vec();
        if self.recipe.handle_invalid != HandleInvalid::Keep && !spared.is_empty() {
            self.assemble(driver, planner, &spared).await?;
        }
        Ok(())
    }

    pub async fn finish(mut self, planner: &Planner, reading: &Reading) -> Result<Fitted> {
        let assembling = &self.added[..self.assembling_stages];
        let mut stages: Vec<_> = assembling.iter().map(|added| planner.fitted(added)).try_collect()?;
        if let [FittedStage { work: Work::Own(selector), .. }] = &mut self.reducing[..] {
            let assembled = stages.iter().flat_map(FittedStage::outputs).next_back().into_iter().cloned().collect_vec();
            *selector = Arc::new(selector.rebound(&assembled)?);
        }
        stages.append(&mut self.reducing);
        let provenance = Provenance { spellings: reading.spellings.clone(), ..Provenance::now(Some(self.rows)) };
        let model = Model {
            inputs: planner.inputs_of(assembling),
            stages,
            replaces_columns: true,
            provenance,
            is_for_training: false,
        };
        let baseline = match &self.of_baseline {
            Some(asked) => baseline::solve(planner, asked, baseline::reduction(&model, self.assembling_stages)).await?,
            None => None,
        };
        let of_target = self.target.as_ref().and_then(|target| target.note.clone());
        Ok(Fitted {
            notes: of_target.into_iter().chain(choosing::notes(self.recipe, &self.choices)).collect(),
            recipe: self.recipe.clone(),
            choices: self.choices,
            target: self.target,
            model: Arc::new(model),
            assembling_stages: self.assembling_stages,
            sources: self.sources,
            baseline,
            warnings: self.warnings,
        })
    }
}
