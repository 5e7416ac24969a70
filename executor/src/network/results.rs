//! Fetching what a task has left on its executor.

use std::sync::Arc;

use ballista_core::client::BallistaClient;
use ballista_core::extension::BallistaConfigGrpcEndpoint;
use ballista_core::serde::protobuf::PartitionLocation;
use datafusion::arrow::array::RecordBatch;
use fletch_udfs::Result;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};

use super::Links;
use crate::protocol::lost;
use crate::settings::MAX_MESSAGE_BYTES;

pub async fn fetch_result(
    links: Links,
    location: PartitionLocation,
) -> Result<BoxStream<'static, Result<RecordBatch>>> {
    let layout = location.layout();
    let (Some(executor), Some(partition)) = (location.executor_meta, location.partition_id) else {
        return Err(lost("a result has no address"));
    };
    let link = Some(Arc::new(BallistaConfigGrpcEndpoint::new(links.fetching())));
    let (host, port, most) = (&executor.host, executor.port as u16, MAX_MESSAGE_BYTES as usize);
    let mut client = BallistaClient::try_new(host, port, most, false, link, 1, 0, 0, 0).await.map_err(lost)?;
    let batches = client.fetch_partition(&executor.id, &partition.into(), location.file_id, layout, false).await;
    Ok(batches.map_err(lost)?.map_err(lost).boxed())
}
