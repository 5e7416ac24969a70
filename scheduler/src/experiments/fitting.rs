//! Fits all of a study's experiments together: one scan to choose columns, one for the columns' own stages where the first
//! did not serve them, and one for the rest.

use datafusion::logical_expr::LogicalPlan;
use fletch_executor::transform::{has_fixed_order, spellings_in};
use fletch_udfs::column_info::ColumnInfo;
use fletch_udfs::program::{Split, TestRows};
use fletch_udfs::{Error, Result, error};

use super::input::{plan_rows, test_rows};
use super::recipe::{Reading, Recipe};
use super::reduction::Reduction;
use super::repeats;
use super::track::{Fitted, Track};
use crate::driver::Driver;
use crate::messages::{Experiment, Job, Study};
use crate::planner::{Mode, Planner};
use crate::query::columns_of;

/// A study whose settings have been checked against its input.
pub struct Prepared<'a> {
    pub study: &'a Study,
    pub input: LogicalPlan,
    pub columns: Vec<ColumnInfo>,
    pub recipes: Vec<Recipe>,
    pub reading: Reading,
    test_rows: Option<TestRows>,
}

pub struct Fits {
    /// Empty when scans were only explained.
    pub fitted: Vec<Fitted>,
    pub scans: Vec<Vec<String>>,
    pub rows_read: u64,
    test_rows: Option<TestRows>,
}

impl Fits {
    pub fn split(&self, keeps_test: bool) -> Option<Split> {
        self.test_rows.clone().map(|test_rows| Split { test_rows, keeps_test })
    }
}

impl<'a> Prepared<'a> {
    pub async fn new(driver: &Driver, job: &Job, study: &'a Study) -> Result<Self> {
        let input = plan_rows(driver, study, &job.read, None).await?;
        let (columns, setting) =
            (columns_of(&input)?, if study.test_from.is_some() { "testFrom" } else { "testFraction" });
        let test_rows = test_rows(study, &columns).map_err(|error| study.locate(error.mentioning(setting)))?;
        let recipe = |experiment: &Experiment| {
            Recipe::new(study, experiment, &columns)
                .map_err(|error| study.locate(in_experiment(&experiment.name, error)))
        };
        let recipes = study.experiments.iter().map(recipe).collect::<Result<_>>()?;
        let reading = Reading { options: job.read.clone().or(&study.input.options), spellings: spellings_in(&input)? };
        Ok(Self { study, input, columns, recipes, reading, test_rows })
    }

    /// A planner that will find out, in its next scan, what is needed to choose each experiment's columns.
    pub fn survey(&self, explain: bool) -> Result<(Planner, Vec<Track<'_>>)> {
        let mode = if explain { Mode::Explain } else { Mode::Fit };
        let split = self.test_rows.clone().map(TestRows::training);
        let mut planner = Planner::new(self.input.clone(), self.columns.clone(), split, mode);
        let tracks = self.recipes.iter().map(|recipe| Track::start(&mut planner, recipe)).collect::<Result<_>>()?;
        Ok((planner, tracks))
    }

    fn ask_for_repeats(&self, planner: &mut Planner) -> Option<repeats::Asked> {
        let (start, mut columns, mut targets) = (planner.start(), Vec::new(), Vec::new());
        for (at, (_, id)) in start.scope.visible().enumerate() {
            let is_target = self.recipes.iter().any(|recipe| recipe.target == Some(at));
            if is_target { &mut targets } else { &mut columns }.push(*id);
        }
        (!columns.is_empty() && !targets.is_empty()).then(|| repeats::ask(planner, &columns, &targets, &start))
    }

    /// Runs the first scan. Where that shows that a hash of the values would split the rows by their labels, their
    /// places count too.
    async fn settle_split(&self, driver: &Driver, mut planner: Planner) -> Result<(Planner, Option<TestRows>)> {
        let Some(TestRows::Share { fraction, seed, .. }) = self.test_rows else {
            return Ok((planner, self.test_rows.clone()));
        };
        let (by_place, can_change) =
            (TestRows::Share { fraction, seed, by_position: true }, has_fixed_order(&self.input));
        // `auto` has no scan to spare. The other recipe has, and its first scan stays as quick as it can be.
        if can_change && self.recipes.iter().any(|recipe| recipe.is_auto) {
            planner.prepare_for(by_place.clone().training());
        }
        let asked = self.ask_for_repeats(&mut planner);
        let mut planner = planner.fit(driver).await?;
        let rows = planner.rows_at(&planner.start()).unwrap_or(0);
        if asked.map(|asked| asked.found(&planner, rows)).transpose()?.is_some_and(|found| found.are_observations) {
            if can_change {
                driver.warn(format!("many rows are equal, and are held out one by one. {}", repeats::IF_COPIES));
                planner.change_split(by_place.clone().training());
                return Ok((planner, Some(by_place)));
            }
            driver.warn("many rows are equal but for their target, so they are held out by it and the baselines are too low. Give the query a key column.".to_owned());
        }
        planner.keep_split();
        Ok((planner, self.test_rows.clone()))
    }

    pub async fn fit(&self, driver: &Driver, explain: bool) -> Result<Fits> {
        let needs_target = |recipe: &&Recipe| !recipe.is_auto || matches!(recipe.reduction, Reduction::Hybrid(_));
        if let Some(recipe) = self.recipes.iter().filter(needs_target).find(|recipe| recipe.target.is_none()) {
            return Err(self.study.locate(in_experiment(&recipe.name, error!("'target' is missing"))));
        }
        let (mut planner, mut tracks) = self.survey(explain)?;
        planner.expect_more(self.recipes.iter().flat_map(|recipe| recipe.ids.iter().copied()));
        let (mut planner, test_rows) =
            if explain { (planner, self.test_rows.clone()) } else { self.settle_split(driver, planner).await? };
        planner = planner.fit(driver).await?;
        for track in &mut tracks {
            let name = &track.recipe.name;
            let named = |error| in_experiment(name, error);
            track.choose(&planner, &self.reading).map_err(named)?;
            track.encode(driver, &mut planner).await.map_err(named)?;
        }
        planner = planner.fit(driver).await?;
        let has_test_rows = self.study.test.is_some() || self.test_rows.is_some();
        for track in &mut tracks {
            track
                .reduce(driver, &mut planner, has_test_rows)
                .await
                .map_err(|error| in_experiment(&track.recipe.name, error))?;
        }
        planner = planner.fit(driver).await?;
        tracks.retain(|_| !explain);
        for track in &mut tracks {
            track.spare(driver, &mut planner).await.map_err(|error| in_experiment(&track.recipe.name, error))?;
        }
        // This takes no scan.
        planner = planner.fit(driver).await?;
        let mut fitted = Vec::new();
        for track in tracks {
            fitted.push(track.finish(&planner, &self.reading).await?);
        }
        Ok(Fits { fitted, rows_read: planner.rows_read.unwrap_or(0), scans: planner.scans, test_rows })
    }
}

/// The one experiment of `extract` has no name.
pub fn in_experiment(name: &str, error: Error) -> Error {
    if name.is_empty() {
        return error;
    }
    let word = error.mention().unwrap_or(name).to_owned();
    error.mentioning(&word).within(format!("experiment '{name}'"))
}
