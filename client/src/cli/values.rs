//! Parsers for flags' values. What they refuse is bad usage, and exits with 2.

use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::num::NonZeroUsize;

use fletch_executor::read::{ReadOptions, TypeName};
use fletch_scheduler::messages::{TestFrom, Use};
use fletch_udfs::config::Node;
use fletch_udfs::{Result, ensure, error};
use serde::de::DeserializeOwned;

/// Spelt as in YAML.
pub fn setting<T: DeserializeOwned>(text: &str) -> Result<T> {
    Ok(Node::scalar(text).read()?)
}

pub fn share(text: &str) -> Result<f64> {
    text.parse()
        .ok()
        .filter(|share| *share > 0.0 && *share <= 1.0)
        .ok_or_else(|| error!("expected a share above 0 and at most 1, such as 0.7"))
}

pub fn cores(text: &str) -> Result<NonZeroUsize> {
    text.parse()
        .ok()
        .filter(|cores: &NonZeroUsize| cores.get() <= 1024)
        .ok_or_else(|| error!("expected a number from 1 to 1024"))
}

pub fn delimiter(text: &str) -> Result<String> {
    ReadOptions { delimiter: Some(text.to_owned()), ..ReadOptions::default() }.check().map(|()| text.to_owned())
}

pub fn quote(text: &str) -> Result<String> {
    ReadOptions { quote: Some(text.to_owned()), ..ReadOptions::default() }.check().map(|()| text.to_owned())
}

pub fn encoding(text: &str) -> Result<String> {
    ReadOptions { encoding: Some(text.to_owned()), ..ReadOptions::default() }.check().map(|()| text.to_owned())
}

pub fn typed_column(text: &str) -> Result<(String, TypeName)> {
    let (name, type_name) =
        text.rsplit_once(['=', ':']).ok_or_else(|| error!("expected COLUMN=TYPE, such as zip=text"))?;
    Ok((name.trim().to_owned(), setting(type_name.trim())?))
}

pub fn column_use(text: &str) -> Result<(String, Use)> {
    let (name, kind) = text.rsplit_once('=').ok_or_else(|| error!("expected COLUMN=KIND, such as airport=category"))?;
    Ok((name.trim().to_owned(), setting(kind.trim())?))
}

pub fn test_from(text: &str) -> Result<TestFrom> {
    let pair = text.split_once('=').filter(|(column, value)| !column.is_empty() && !value.trim().is_empty());
    let (column, value) = pair.ok_or_else(|| error!("expected COLUMN=VALUE, such as day=2024-03-01"))?;
    Ok(TestFrom { column: column.trim().to_owned(), value: value.trim().to_owned() })
}

fn named(text: &str, example: &str) -> Result<(String, String)> {
    let pair = text.split_once('=').filter(|(name, uri)| !name.is_empty() && !uri.is_empty());
    pair.map(|(name, uri)| (name.to_owned(), uri.to_owned()))
        .ok_or_else(|| error!("expected NAME=URI, such as {example}"))
}

pub fn named_table(text: &str) -> Result<(String, String)> {
    named(text, "flights=flights.csv")
}

pub fn named_model(text: &str) -> Result<(String, String)> {
    named(text, "delays=models/delays")
}

pub fn duration(text: &str) -> Result<std::time::Duration> {
    let duration = humantime::parse_duration(text).ok().filter(|duration| !duration.is_zero());
    duration.ok_or_else(|| error!("expected a length of time above zero, such as 90s, 30m, 24h or 7d"))
}

pub fn job_id(text: &str) -> Result<String> {
    ensure!(
        !text.is_empty() && text.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_".contains(letter)),
        "expected an id from 'fletch jobs list'"
    );
    Ok(text.to_owned())
}

/// A name's IPv4 address is preferred, since that is what `localhost` means to most clients.
pub fn address(text: &str) -> Result<SocketAddr> {
    let found = text.to_socket_addrs().ok().and_then(|addresses| addresses.min_by_key(SocketAddr::is_ipv6));
    found.ok_or_else(|| error!("expected HOST:PORT, such as 127.0.0.1:50040"))
}

pub fn host_and_port(text: &str) -> Result<String> {
    let text = text.trim_start_matches("http://").trim_end_matches('/');
    let is_valid = text.rsplit_once(':').is_some_and(|(host, port)| !host.is_empty() && port.parse::<u16>().is_ok());
    ensure!(is_valid, "expected HOST:PORT, such as 127.0.0.1:50050");
    Ok(text.to_owned())
}

#[derive(Clone, Copy)]
pub struct Listen {
    pub host: IpAddr,
    pub port: Option<u16>,
}

pub fn listen(text: &str) -> Result<Listen> {
    let found = text
        .parse()
        .map(|host| SocketAddr::new(host, 0))
        .or_else(|_| address(text))
        .or_else(|_| address(&format!("{text}:0")));
    let found =
        found.map_err(|_| error!("expected a host of this machine, such as 0.0.0.0, with or without a port"))?;
    Ok(Listen { host: found.ip(), port: Some(found.port()).filter(|port| *port != 0) })
}

/// `4G`, `4GB` and `4GiB` are all 4 times 1024 cubed, as for the JVM and Docker.
pub fn size(text: &str) -> Result<u64> {
    let bytes = bytes_in(text).filter(|bytes| *bytes >= 1048576.0);
    bytes.map(|bytes| bytes as u64).ok_or_else(|| error!("expected a size of at least 1MiB, such as 4GiB"))
}

pub fn size_or_zero(text: &str) -> Result<u64> {
    if bytes_in(text) == Some(0.0) {
        return Ok(0);
    }
    size(text).map_err(|_| error!("expected 0, or a size of at least 1MiB, such as 20GiB"))
}

fn bytes_in(text: &str) -> Option<f64> {
    let lower = text.trim().to_lowercase();
    let (number, unit) = lower.split_at(lower.find(|letter: char| letter.is_ascii_alphabetic()).unwrap_or(lower.len()));
    let power = ["", "k", "m", "g", "t"]
        .iter()
        .position(|prefix| ["", "b", "ib"].iter().any(|ending| unit == format!("{prefix}{ending}")));
    number.trim().parse::<f64>().ok().zip(power).map(|(number, power)| number * 1024_f64.powi(power as i32))
}
