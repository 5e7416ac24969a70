//! The rows that a study is about.

use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::logical_expr::LogicalPlan;
use fletch_executor::read::{ReadOptions, Source, Training};
use fletch_executor::transform::spellings_in;
use fletch_udfs::column_info::{ColumnInfo, ColumnType};
use fletch_udfs::program::TestRows;
use fletch_udfs::{Error, Result, ensure};

use super::recipe::DEFAULT_SEED;
use super::reduction::positions;
use crate::driver::Driver;
use crate::messages::{Input, Origin, Study};
use crate::query::{Reader, columns_of, plan_lineage, plan_select};

/// The training rows, or with `test` the test rows: the file itself, or the query over it.
pub async fn plan_rows(
    driver: &Driver,
    study: &Study,
    flags: &ReadOptions,
    test: Option<&Input>,
) -> Result<LogicalPlan> {
    if study.input.rows.is_some() || test.is_some_and(|test| test.rows.is_some()) {
        return plan_described(driver, study, test).await;
    }
    let source_of =
        |input: &Input, options: ReadOptions| Ok::<_, Error>(Source::new(driver.locate(&input.path)?, options));
    let mut source = source_of(&study.input, flags.clone().or(&study.input.options))?;
    if let Some(test) = test {
        let training = driver.open(&source).await?.training();
        let options =
            if test.options == ReadOptions::default() { source.options } else { flags.clone().or(&test.options) };
        source = Source { training, ..source_of(test, options)? };
    }
    let Some(query) = &study.query else { return driver.scan(&source).await };
    let mut tables: Vec<(&str, Arc<dyn TableProvider>)> = vec![("input", driver.open(&source).await?)];
    for (name, input) in &study.tables {
        tables.push((name, driver.open(&source_of(input, input.options.clone())?).await?));
    }
    plan_select(driver, query, &tables).await.map_err(|error| study.locate(error.mentioning("query").within("query")))
}

/// The same where either is a table that a client has described.
async fn plan_described(driver: &Driver, study: &Study, test: Option<&Input>) -> Result<LogicalPlan> {
    ensure!(study.query.is_none(), "a query needs an input of files");
    let lineage = |input: &Input| {
        let files = || Origin::Files { path: input.path.clone(), options: input.options.clone().into() }.into();
        input.rows.clone().unwrap_or_else(files)
    };
    let rows = plan_lineage(driver, &lineage(&study.input), Reader::default()).await?;
    let Some(test) = test else { return Ok(rows) };
    let texts = columns_of(&rows)?.into_iter().filter(|column| column.column_type() == ColumnType::Text);
    let text_columns = texts.map(|column| column.name).collect();
    let training = Training { text_columns, spellings: spellings_in(&rows)?, ..Training::default() };
    plan_lineage(driver, &lineage(test), Reader { training, ..Reader::default() }).await
}

/// Those of the input's rows that are held out.
pub fn test_rows(study: &Study, columns: &[ColumnInfo]) -> Result<Option<TestRows>> {
    let ways = [study.test.is_some(), study.test_fraction.is_some(), study.test_from.is_some()];
    ensure!(
        ways.into_iter().filter(|is_given| *is_given).count() <= 1,
        "give only one of 'test', 'testFraction' and 'testFrom'"
    );
    if let Some(from) = &study.test_from {
        let at = positions([&from.column], columns, "testFrom")?[0];
        return TestRows::from(at, &columns[at], &from.value).map(Some).map_err(|error| error.within("testFrom"));
    }
    let Some(fraction) = study.test_fraction else { return Ok(None) };
    ensure!(
        fraction > 0.0 && fraction < 1.0,
        "testFraction is a share between 0 and 1, such as 0.2, but is {fraction}"
    );
    Ok(Some(TestRows::Share { fraction, seed: study.seed.unwrap_or(DEFAULT_SEED), by_position: false }))
}
