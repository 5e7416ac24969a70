//! Parses a split of text once, and keeps its columns on the job's shelf for the later scans.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use fletch_udfs::Result;
use itertools::Itertools;

use crate::read::formats::{Columns, Want, Wanted, WantedColumn};
use crate::shelf::{Key, Shelf, Shelving, as_dictionary, key_of};

fn keys_of(columns: &[WantedColumn]) -> Result<Vec<Key>> {
    columns.iter().map(|column| key_of(&(column.position, &column.cell_type))).collect()
}

/// None unless all of `wanted` are `among` them.
fn positions(wanted: &[Key], among: &[Key]) -> Option<Vec<usize>> {
    let places: HashMap<&Key, usize> = among.iter().zip(0..).collect();
    wanted.iter().map(|key| places.get(key).copied()).collect()
}

/// The columns of the split with this `key`. If they must be parsed, those that are wanted `later` are parsed along and kept.
pub fn parse_once(
    shelf: Arc<Shelf>,
    key: Key,
    (mut wanted, later): (Wanted, &[WantedColumn]),
    parse: impl FnOnce(Wanted) -> Result<Columns>,
) -> Result<Columns> {
    let own = keys_of(&wanted.columns)?;
    if let Some(kept) = shelf.table(key)
        && let Some(positions) = positions(&own, &kept.columns)
    {
        let batches = kept.read(shelf, positions);
        return Ok(Box::new(batches.map_ok(|(arrays, rows)| (arrays.into_iter().map(Some).collect(), rows))));
    }
    if later.is_empty() || shelf.is_full() {
        return parse(wanted);
    }
    let (kept, mut places) = (keys_of(later)?, own.iter().copied().zip(0..).collect::<HashMap<Key, usize>>());
    let mut place_of = |(key, column): (&Key, &WantedColumn)| {
        *places.entry(*key).or_insert_with(|| {
            wanted.columns.push(column.clone());
            wanted.columns.len() - 1
        })
    };
    let places = kept.iter().zip(later).map(&mut place_of).collect_vec();
    let wants = wanted.columns[..own.len()].iter().map(|column| column.want).collect_vec();
    let (mut batches, mut shelving) = (parse(wanted)?, Some(Shelving::start(shelf, kept)));
    Ok(Box::new(std::iter::from_fn(move || {
        // It is put back only after a batch that was read whole.
        let so_far = shelving.take();
        let Some(batch) = batches.next() else {
            so_far.into_iter().for_each(|all| all.finish(key));
            return None;
        };
        Some(batch.map(|(mut arrays, rows)| {
            let mut compact = |at: &usize| {
                let array = arrays[*at].as_ref()?;
                let compact = as_dictionary(array).unwrap_or_else(|| array.clone());
                if wants.get(*at) == Some(&Want::Dictionary) {
                    arrays[*at] = Some(compact.clone());
                }
                Some(compact)
            };
            shelving = so_far.and_then(|so_far| {
                so_far.with(&places.iter().map(&mut compact).collect::<Option<Vec<ArrayRef>>>()?, rows)
            });
            arrays.truncate(wants.len());
            (arrays, rows)
        }))
    })))
}
