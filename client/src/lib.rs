//! Spark ML's feature stages, with Spark's answers, on DataFusion.
//!
//! Build a [`Pipeline`] from [`stages`], fit it on a DataFusion `DataFrame`, and use the [`Model`].
//!
//! ```
//! use fletch::datafusion::prelude::SessionContext;
//! use fletch::stages::{PCA, StandardScaler, StringIndexer, VectorAssembler};
//! use fletch::{Model, Pipeline};
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("model").display().to_string();
//! let rows = "VALUES ('UA', 1400, 5), ('AA', 1089, 6), ('UA', 719, 17), ('B6', 187, 21)";
//! let flights = SessionContext::new().sql(&format!("SELECT * FROM ({rows}) AS t(carrier, distance, hour)")).await?;
//!
//! let model = Pipeline::new()
//!     .stage(StringIndexer::new().input_col("carrier").output_col("carrier_index"))
//!     .stage(VectorAssembler::new().input_cols(["carrier_index", "distance", "hour"]).output_col("raw"))
//!     .stage(StandardScaler::new().input_col("raw").output_col("scaled").with_mean(true))
//!     .stage(PCA::new().input_col("scaled").output_col("features").k(2))
//!     .fit(flights.clone())
//!     .await?;
//! model.save(&path).await?;
//!
//! let model = Model::load(&path).await?;
//! assert_eq!(model.feature_names("features")?, ["PCA_1", "PCA_2"]);
//! let features = model.transform(flights).await?.select_columns(&["features"])?;
//! assert_eq!(features.count().await?, 4);
//! # Ok(()) }
//! ```
//!
//! [`Client`] runs the same jobs over files, in this process or on a cluster.

#![warn(missing_docs)]

#[doc(hidden)]
pub mod cli;
mod client;
mod connection;
mod documents;
mod fitted_stage;
mod model;
mod pipeline;
mod remote;

pub use client::{Client, JobReport};
/// The release of DataFusion, and through it of Arrow, that Fletch is built on.
pub use datafusion;
pub use fitted_stage::FittedStage;
pub use fletch_executor::write::VectorStyle;
pub use fletch_udfs::definition::{FittedValues, Stage};
pub use fletch_udfs::stats::{FeatureScore, Selection, Test, Variance};
pub use fletch_udfs::{Error, Models, Result, register_all};
pub use model::Model;
/// The release of nalgebra whose matrices [`FittedValues`] holds.
pub use nalgebra;
pub use pipeline::Pipeline;

/// A builder for each stage. Its methods are Spark's parameters in snake case, with Spark's defaults.
pub mod stages {
    pub use fletch_udfs::stages::builders::*;
}

/// For the Python package, which is built from the same commit.
#[doc(hidden)]
pub mod internal {
    pub use crate::cli::print::{json, remarks, report};
    pub use crate::cli::values::{size, size_or_zero};
    pub use crate::connection::Connection;
    pub use crate::documents::read_document;
}
