//! From a command's flags to a job.

use std::num::NonZeroUsize;

use fletch_executor::read::ReadOptions;
use fletch_scheduler::messages::{
    Experiment, Extraction, ExtractionType, Input, Job, Overrides, RecipeName, Study, Task,
};
use fletch_udfs::{Result, Wording};

use super::arguments::{Choosing, Common, JobCommand, Reading, Writing};
use crate::documents::read_document;

impl From<Reading> for ReadOptions {
    fn from(flags: Reading) -> Self {
        Self {
            format: flags.input_format,
            delimiter: flags.delimiter,
            quote: flags.quote,
            encoding: flags.encoding,
            header: (flags.header || flags.no_header).then_some(flags.header),
            names: flags.names.map(|names| names.iter().map(|name| name.trim().to_owned()).collect()),
            skip_rows: flags.skip_rows,
            padding: flags.padding,
            null: flags.null,
            types: flags.types.into_iter().collect(),
            decimal: flags.decimal,
            date_order: flags.date_order,
            first_year: flags.first_year,
            sheet: flags.sheet,
            version: flags.table_version,
        }
    }
}

fn input(path: String) -> Input {
    Input { path, ..Input::default() }
}

impl Choosing {
    fn study(self, path: String, target: Option<String>, feature_extraction: Extraction) -> Box<Study> {
        let Self { auto, uses, id, drop, keep, handle_invalid } = self;
        Box::new(Study {
            input: input(path),
            target,
            drop,
            keep,
            id,
            uses: uses.into_iter().collect(),
            recipe: auto.then_some(RecipeName::Auto),
            handle_invalid,
            experiments: vec![Experiment { feature_extraction, ..Experiment::default() }],
            ..Study::default()
        })
    }
}

impl JobCommand {
    /// The job, and whether it is to be detached.
    pub async fn into_job(self, wording: &Wording) -> Result<(Job, bool)> {
        let (task, writing, common) = match self {
            Self::Extract {
                input: path,
                target,
                output,
                pca,
                k,
                select,
                test,
                test_fraction,
                test_from,
                choosing,
                writing,
                common,
            } => {
                let kind = select.then_some(ExtractionType::FeatureSelection);
                let extraction = Extraction {
                    kind,
                    pca_variance_threshold: pca,
                    pca_components: k.map(NonZeroUsize::get),
                    ..Extraction::default()
                };
                let study = Study {
                    output: Some(output),
                    test: test.map(input),
                    test_fraction,
                    test_from,
                    ..*choosing.study(path, target, extraction)
                };
                (Task::Extract(Box::new(study)), writing, common)
            }
            Self::Run { experiments, input, output, only, writing, common } => {
                let (file, folder) = read_document(&experiments).await?;
                (Task::Run { file, folder, overrides: Overrides { input, output, only } }, writing, common)
            }
            Self::Explore { input, target, max_k, choosing, common } => {
                let study =
                    choosing.study(input, target, Extraction { pca_components: Some(1), ..Extraction::default() });
                (Task::Explore { study, max_k: max_k.map(NonZeroUsize::get) }, Writing::default(), common)
            }
            Self::Profile { input, target, choosing, common } => {
                (Task::Profile(choosing.study(input, target, Extraction::default())), Writing::default(), common)
            }
            Self::Fit { pipeline, input, model, output, columns, writing, common } => (
                Task::Fit { pipeline: read_document(&pipeline).await?.0, input, model, output, columns },
                writing,
                common,
            ),
            Self::Transform { model, input, output, columns, writing, common } => {
                (Task::Transform { model, input, output, columns }, writing, common)
            }
            Self::Inspect { model } => (Task::Inspect { model }, Writing::default(), Common::default()),
            Self::Export { model, format, output, overwrite } => {
                (Task::Export { model, format, output }, Writing { overwrite, vectors: None }, Common::default())
            }
        };
        let Writing { overwrite, vectors } = writing;
        Ok((
            Job {
                read: common.reading.into(),
                vectors,
                overwrite,
                explain: common.explain,
                wording: wording.clone(),
                ..Job::new(task)?
            },
            common.detach,
        ))
    }
}
