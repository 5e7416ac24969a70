//! An object as it was listed, whose ranges come from a job's shelf where they can.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use fletch_udfs::Result;
use tokio::runtime::Handle;

use super::{Location, Object};
use crate::shelf::{Ranges, Shelf, key_of};
use crate::stopping;

/// Ranges that are closer than this are fetched in one request.
const MAX_GAP: u64 = 1 << 20;

/// Where an object's bytes are looked for first.
#[derive(Clone, Debug)]
pub struct Cache {
    pub shelf: Arc<Shelf>,
    /// Longer ranges are not added to it.
    pub longest: u64,
}

pub(super) struct Remote {
    pub location: Location,
    pub size: u64,
    /// The tag that it must have.
    pub tag: Option<String>,
    pub runtime: Handle,
    pub cache: Option<Cache>,
}

impl Remote {
    /// Without a tag there is no telling that it is the same object.
    fn kept(&self, tag: Option<&str>) -> Result<Option<(&Cache, Arc<Ranges>)>> {
        let Some((cache, tag)) = self.cache.as_ref().zip(tag) else { return Ok(None) };
        Ok(Some((cache, cache.shelf.object(key_of(&(&self.location, self.size, tag))?))))
    }

    /// Its first bytes and its tag, in one request.
    pub fn start(&self, length: u64) -> Result<(Bytes, Option<String>)> {
        let fetch =
            async { Object::at(&self.location).await?.read_range(0..length, self.size, self.tag.as_deref()).await };
        let (bytes, tag) = stopping::block_on(&self.runtime, fetch)?;
        if let Some((cache, ranges)) = self.kept(tag.as_deref())? {
            ranges.keep(&cache.shelf, 0, &bytes);
        }
        Ok((bytes, tag))
    }

    pub fn ranges(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        let kept = &self.kept(self.tag.as_deref())?;
        let all = async {
            let object = &Object::at(&self.location).await?;
            let fetch = |range| async move { Ok(object.read_range(range, self.size, self.tag.as_deref()).await?.0) };
            let one = |range: Range<u64>| async move {
                let Some((cache, kept)) = kept else { return fetch(range).await };
                let keeps = range.end - range.start <= cache.longest;
                kept.read(&cache.shelf, range, keeps, fetch).await
            };
            object_store::coalesce_ranges(ranges, one, MAX_GAP).await
        };
        stopping::block_on(&self.runtime, all)
    }
}
