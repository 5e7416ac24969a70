//! What the integration tests stand on: real processes, servers on loopback, and small tables.

pub mod cases;
pub mod cluster;
pub mod csv;
pub mod http;
pub mod process;
pub mod relay;
pub mod s3;
mod s3_service;
pub mod sandbox;
pub mod tables;
pub mod values;
