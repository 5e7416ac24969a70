//! The scheduler, as an executor calls it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use fletch_udfs::{Error, ErrorKind, RELEASE, Result, bail, ensure, error};
use reqwest::{Client, StatusCode};
use tokio::sync::Semaphore;
use tokio_rustls::rustls::Error as TlsError;

use crate::network::{Links, tls_failure};
use crate::operator::{decode, encode};
use crate::protocol::{
    EXECUTORS_ROUTE, Joining, LEAVE_ROUTE, Orders, RELEASE_ROUTE, REPORT_ROUTE, Report, TASK_ROUTE, Ticket,
};
use crate::settings::EXECUTOR_TIMEOUT;

pub const RETRY: Duration = Duration::from_millis(250);
/// A task's plan may take any time to come, but not this long without a new byte.
const PLAN_SILENCE: Duration = Duration::from_secs(60);
/// Each takes a connection, and so some of the scheduler's memory.
const PLANS_AT_ONCE: usize = 32;

#[derive(Clone)]
pub struct Scheduler {
    address: String,
    links: Links,
    /// One connection that carries nothing large, so that a report never waits behind a plan.
    reports: Client,
    plans: Client,
    fetches: Arc<Semaphore>,
}

pub enum Answer {
    Orders(Orders),
    /// It has given this executor up, or has started anew.
    Forgotten,
    None,
}

impl Scheduler {
    /// `address` is HOST:PORT.
    pub fn at(address: &str, links: &Links) -> Result<Self> {
        let pinged = |client: reqwest::ClientBuilder| {
            client
                .http2_prior_knowledge()
                .http2_keep_alive_interval(EXECUTOR_TIMEOUT / 4)
                .http2_keep_alive_timeout(EXECUTOR_TIMEOUT / 2)
        };
        let plans = links.http(|client| client.http1_only().read_timeout(PLAN_SILENCE / 3))?;
        let fetches = Arc::new(Semaphore::new(PLANS_AT_ONCE));
        Ok(Self { address: address.to_owned(), links: links.clone(), reports: links.http(pinged)?, plans, fetches })
    }

    fn url(&self, route: &str) -> String {
        format!("{}{route}", self.links.url(&self.address))
    }

    /// What no further attempt could cure.
    fn mismatch(&self, cause: &reqwest::Error) -> Option<Error> {
        let (address, flags) = (&self.address, "--cluster-cert, --cluster-key and --cluster-ca");
        let mut chain =
            std::iter::successors(Some(cause as &(dyn std::error::Error + 'static)), |cause| cause.source());
        let is_garbled = chain.any(|cause| cause.downcast_ref::<hyper::Error>().is_some_and(hyper::Error::is_parse));
        Some(match tls_failure(cause) {
            Some(TlsError::InvalidMessage(_)) => {
                error!("the scheduler at {address} does not use TLS. Give {flags} to both, or to neither.")
            }
            Some(why @ TlsError::AlertReceived(_)) => error!(
                "the scheduler at {address} refused this executor's certificate ({why}). Its --cluster-ca must have signed it, for clients too."
            ),
            Some(why) => error!(
                "the scheduler at {address} cannot be trusted ({why}). Its certificate must name that host, and be signed by --cluster-ca."
            ),
            None if is_garbled => error!("the scheduler at {address} demands a certificate over TLS. Give {flags}."),
            None => return None,
        })
    }

    /// The executor's id, or what it is waiting for.
    pub async fn join(&self, joining: &Joining, is_on_loopback: bool) -> Result<Result<String, String>> {
        let address = &self.address;
        let reply = match self.plans.get(self.url(RELEASE_ROUTE)).timeout(EXECUTOR_TIMEOUT / 2).send().await {
            Ok(reply) => reply,
            Err(cause) => return self.mismatch(&cause).map_or(Ok(Err("it does not answer".to_owned())), Err),
        };
        ensure!(
            !is_on_loopback || reply.remote_addr().is_none_or(|address| address.ip().is_loopback()),
            "the scheduler at {address} could not reach an executor on loopback. Add --listen 0.0.0.0."
        );
        ensure!(
            reply.status().is_success(),
            "{address} is not a scheduler's cluster address. Give the one from its --cluster-listen."
        );
        match reply.text().await {
            Ok(release) if release != RELEASE => bail!(
                "the scheduler at {address} runs Fletch release {}, but this executor is {RELEASE}. They must be the same.",
                release.trim()
            ),
            _ => {}
        }
        let request = self.reports.post(self.url(EXECUTORS_ROUTE)).body(encode(joining)?).timeout(2 * EXECUTOR_TIMEOUT);
        let answer = async {
            let reply = request.send().await?;
            Ok::<_, reqwest::Error>((reply.status(), reply.text().await?))
        };
        match answer.await {
            Ok((StatusCode::CREATED, id)) => Ok(Ok(id)),
            Ok((StatusCode::FORBIDDEN, why)) => Err(Error::new(why)),
            Ok((StatusCode::BAD_GATEWAY, why)) => Ok(Err(why)),
            Ok(_) => bail!("the scheduler at {address} is another build of Fletch. They must be the same."),
            Err(_) => Ok(Err("it does not answer".to_owned())),
        }
    }

    fn url_of(&self, id: &str, route: &str) -> String {
        self.url(&format!("{EXECUTORS_ROUTE}/{id}/{route}"))
    }

    pub async fn report(&self, id: &str, report: &Report) -> Answer {
        let exchange = async {
            let request = self.reports.post(self.url_of(id, REPORT_ROUTE)).body(encode(report).ok()?);
            let reply = request.timeout(EXECUTOR_TIMEOUT / 2).send().await.ok()?;
            match reply.status() {
                StatusCode::GONE => Some(Answer::Forgotten),
                _ => decode(&reply.error_for_status().ok()?.bytes().await.ok()?).ok().map(Answer::Orders),
            }
        };
        exchange.await.unwrap_or(Answer::None)
    }

    /// A task's definition. After a break it goes on from where it was.
    pub async fn fetch(&self, id: &str, ticket: Ticket) -> Result<Vec<u8>> {
        let _turn = self.fetches.acquire().await;
        let (mut bytes, mut last_byte) = (Vec::new(), Instant::now());
        while last_byte.elapsed() < PLAN_SILENCE {
            let url = self.url_of(id, &format!("{TASK_ROUTE}/{ticket}/{}", bytes.len()));
            let receive = async {
                let mut reply = self.plans.get(url).send().await?.error_for_status()?;
                while let Some(chunk) = reply.chunk().await? {
                    bytes.extend_from_slice(&chunk);
                    last_byte = Instant::now();
                }
                Ok::<_, reqwest::Error>(())
            };
            if receive.await.is_ok() {
                return Ok(bytes);
            }
            tokio::time::sleep(RETRY).await;
        }
        let error = error!("an executor could not fetch its task from the scheduler. Check the network between them.");
        Err(error.with_kind(ErrorKind::Lost))
    }

    pub async fn leave(&self, id: &str) {
        self.reports.post(self.url_of(id, LEAVE_ROUTE)).timeout(2 * RETRY).send().await.ok();
    }
}
