//! The files that a client reads for itself.

use fletch_executor::read::decode_text;
use fletch_executor::storage::{Location, failed};
use fletch_udfs::config::Document;
use fletch_udfs::{Result, ensure, error};

const MAX_DOCUMENT_BYTES: u64 = 16 << 20;

/// Reads a pipeline, experiments or SQL file, here or on S3, in whatever encoding an editor saved it.
pub async fn read_document(name: &str) -> Result<(Document, Location)> {
    let location = Location::parse(name, &Location::current_folder()?)?;
    let bytes = if let Location::Local(path) = &location {
        let mut bytes = Vec::new();
        let read = std::fs::File::open(path).and_then(|file| {
            std::io::Read::read_to_end(&mut std::io::Read::take(file, MAX_DOCUMENT_BYTES + 1), &mut bytes)
        });
        read.map(|_| bytes).map_err(|cause| failed("read", &name, &cause))?
    } else {
        location.read().await?.ok_or_else(|| error!("{location} does not exist"))?.into()
    };
    ensure!(
        bytes.len() as u64 <= MAX_DOCUMENT_BYTES,
        "{name} is larger than the limit of 16 MiB. Is it the data, given in the wrong place?"
    );
    let document = Document { name: name.to_owned(), text: decode_text(&bytes).map_err(|error| error.within(name))? };
    Ok((document, location.split().map_or(location, |(folder, _)| folder)))
}
