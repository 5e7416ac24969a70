//! A SQL session, in this process or on a scheduler.

#![allow(missing_docs, reason = "only the command and the Python package see it")]

use std::sync::Arc;

use fletch_executor::storage::Access;
use fletch_scheduler::driver::Driver;
use fletch_scheduler::progress::Watcher;
use fletch_scheduler::sql::{Allowance, Answer, Session, Setup, inline_pipeline, pipeline_file};
use fletch_udfs::Result;

use crate::Client;
use crate::documents::read_document;
use crate::remote::SqlClient;

pub enum Connection {
    Embedded(Box<Session>),
    Cluster(Box<SqlClient>),
}

impl Connection {
    pub async fn open(client: &Client, setup: &Setup) -> Result<Self> {
        if let Some(address) = &client.address {
            return Ok(Self::Cluster(Box::new(SqlClient::connect(address, setup).await?)));
        }
        let driver = Driver::new(Arc::new(client.embedded.clone()), Access::Everything, setup.base.clone());
        let session = Session::new(driver, Arc::default(), Allowance::default())?;
        session.set_up(setup).await?;
        Ok(Self::Embedded(Box::new(session)))
    }

    /// Warnings come whether or not it succeeds.
    pub async fn execute(&self, sql: &str) -> (Result<Answer>, Vec<String>) {
        let sql = match pipeline_file(sql) {
            Some(path) => read_document(&path).await.and_then(|(file, _)| inline_pipeline(sql, &file)),
            None => Ok(sql.to_owned()),
        };
        match (self, sql) {
            (_, Err(error)) => (Err(error), Vec::new()),
            (Self::Embedded(session), Ok(sql)) => (session.execute(&sql).await, session.take_warnings()),
            (Self::Cluster(client), Ok(sql)) => match client.execute(&sql).await {
                Ok((answer, warnings)) => (Ok(answer), warnings),
                Err(error) => (Err(error), Vec::new()),
            },
        }
    }

    /// A scheduler tells nothing of a statement's progress.
    pub fn watcher(&self) -> Watcher {
        if let Self::Embedded(session) = self { session.driver.watcher.clone() } else { Watcher::default() }
    }

    /// Waits for the commits and clean-ups of statements that ended so, or were dropped.
    pub async fn settled<T>(&self, result: Result<T>) -> Result<T> {
        if let Self::Embedded(session) = self { session.driver.settled(result).await } else { result }
    }

    pub async fn close(&self) {
        if let Self::Cluster(client) = self {
            client.close().await;
        }
    }
}
