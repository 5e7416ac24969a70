//! The ranges of one object that have been fetched.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use fletch_udfs::Result;
use futures::{StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;

use super::{Extent, Shelf};

const GAPS_AT_ONCE: usize = 8;

#[derive(Default)]
pub struct Ranges {
    /// By where they start in the object.
    kept: Mutex<BTreeMap<u64, Extent>>,
    /// The slices of one row group all ask for the same ranges, and all but one of them should wait.
    turns: Mutex<HashMap<Range<u64>, Arc<tokio::sync::Mutex<()>>>>,
}

impl Ranges {
    pub fn keep(&self, shelf: &Shelf, start: u64, bytes: &[u8]) {
        let Some(extent) = (!bytes.is_empty()).then(|| shelf.put(bytes)).flatten() else { return };
        let mut kept = self.kept.lock();
        if kept.get(&start).is_none_or(|earlier| earlier.length < extent.length) {
            kept.insert(start, extent);
        }
    }

    /// `range` in pieces, each with its place on the shelf if it has one.
    fn pieces(&self, Range { mut start, end }: Range<u64>) -> Vec<(Range<u64>, Option<Extent>)> {
        let (kept, mut pieces) = (self.kept.lock(), Vec::new());
        while start < end {
            let before = kept.range(..=start).next_back().map(|(first, extent)| (start - first, extent));
            let (length, extent) = match before.filter(|(passed, extent)| *passed < extent.length as u64) {
                Some((passed, extent)) => {
                    let length = (extent.length as u64 - passed).min(end - start);
                    (length, Some(Extent { offset: extent.offset + passed, length: length as usize, ..*extent }))
                }
                None => (kept.range(start..end).next().map_or(end, |(next, _)| *next) - start, None),
            };
            pieces.push((start..start + length, extent));
            start += length;
        }
        pieces
    }

    /// What is not on the shelf comes from `fetch`, and with `keeps` stays there.
    pub async fn read<F: Future<Output = Result<Bytes>>>(
        &self,
        shelf: &Shelf,
        range: Range<u64>,
        keeps: bool,
        fetch: impl Fn(Range<u64>) -> F,
    ) -> Result<Bytes> {
        let turn = (keeps && !shelf.is_full()).then(|| self.turns.lock().entry(range.clone()).or_default().clone());
        let _turn = if let Some(turn) = &turn { Some(turn.lock().await) } else { None };
        let fetch = &fetch;
        let piece = |(range, extent): (Range<u64>, Option<Extent>)| async move {
            if let Some(extent) = extent {
                let mut bytes = vec![0; extent.length];
                return shelf.get(extent, &mut bytes).map(|()| Bytes::from(bytes));
            }
            let bytes = fetch(range.clone()).await?;
            if keeps {
                self.keep(shelf, range.start, &bytes);
            }
            Ok(bytes)
        };
        let pieces: Vec<Bytes> =
            stream::iter(self.pieces(range)).map(piece).buffered(GAPS_AT_ONCE).try_collect().await?;
        Ok(if let [whole] = &pieces[..] { whole.clone() } else { pieces.concat().into() })
    }
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use proptest::prelude::*;

    use super::super::Disk;
    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(128, 6))]

        #[test]
        fn no_byte_is_fetched_twice_while_there_is_room(
            reads in prop::collection::vec((0..200_u64, 0..56_u64), 1..30),
            cap in prop_oneof![Just(256), 0..100_u64],
        ) {
            let (shelf, ranges, fetches) = (Shelf::new(Disk::new(Some(cap)), ""), Ranges::default(), RefCell::new([0; 256]));
            let object = |range: Range<u64>| range.map(|at| at as u8).collect::<Bytes>();
            let fetch = |range: Range<u64>| {
                range.clone().for_each(|at| fetches.borrow_mut()[at as usize] += 1);
                std::future::ready(Ok(object(range)))
            };
            for (start, length) in reads {
                let read = futures::executor::block_on(ranges.read(&shelf, start..start + length, true, fetch));
                prop_assert_eq!(read.unwrap(), object(start..start + length));
            }
            prop_assert!(shelf.is_full() || fetches.borrow().iter().all(|count| *count <= 1));
            prop_assert!(cap < 256 || !shelf.is_full());
        }
    }
}
