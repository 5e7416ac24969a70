//! What executors and their scheduler say to each other.
//!
//! Each message gives the whole present state, not a change, so one that is lost or repeated does no harm. Ballista's
//! own calls are made once and timed as a whole, so a cut or slow link would leave a job waiting for ever.

use std::collections::BTreeSet;

use ballista_core::error::BallistaError;
use datafusion::common::DataFusionError;
use fletch_udfs::{Error, ErrorKind, error};
use serde::{Deserialize, Serialize};

/// On the cluster address and on an executor's port; answers with the release.
pub const RELEASE_ROUTE: &str = "/release";
/// A [`Joining`] is posted here, and answered with the executor's id.
pub const EXECUTORS_ROUTE: &str = "/executors";
/// These follow that route and an id. A [`Report`] is posted to the first, and answered with [`Orders`].
pub const REPORT_ROUTE: &str = "report";
/// Followed by a ticket and an offset, it gives the rest of Ballista's `TaskDefinition`.
pub const TASK_ROUTE: &str = "tasks";
pub const LEAVE_ROUTE: &str = "leave";

/// Names one attempt at a task on one executor.
pub type Ticket = u64;

/// Names the shelves that one job has, one on each executor.
pub type ShelfId = u64;
/// Among a task's settings, the id of its job's shelf.
pub const SHELF_SETTING: &str = "fletch.shelf";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Joining {
    /// Where its results are fetched; None for the address that it connects from.
    pub host: Option<String>,
    pub port: u16,
    pub cores: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Outcome {
    /// Ballista's `TaskStatus`: it succeeded, or a shuffle that it reads must be made again.
    Status(Vec<u8>),
    Failed(Error),
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Report {
    /// The answer waits, up to a heartbeat, until it differs from these.
    pub following: Orders,
    /// Repeated until their tickets leave the orders.
    pub ended: Vec<(Ticket, Outcome)>,
    pub memory_bytes: u64,
    pub kept_bytes: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Orders {
    /// Any other task is to stop.
    pub tasks: BTreeSet<Ticket>,
    /// Any other job's files are to be deleted.
    pub jobs: BTreeSet<String>,
    /// Any other shelf is to be given up.
    pub shelves: BTreeSet<ShelfId>,
}

pub fn lost(what: impl std::fmt::Display) -> Error {
    error!(
        "an executor's results could not be fetched ({what}). Check that the machines reach one another's ports, and run the job again."
    )
    .with_kind(ErrorKind::Lost)
}

/// The same, if that is what Ballista's reader of a shuffle reports.
pub(crate) fn lost_within(error: &DataFusionError) -> Option<Error> {
    let DataFusionError::External(inner) = error.find_root() else { return None };
    match inner.downcast_ref()? {
        BallistaError::FetchFailed(.., cause) => Some(lost(cause)),
        BallistaError::DataFusionError(wrapped) => lost_within(wrapped),
        _ => None,
    }
}
