//! Cuts a table's files into partitions of about equal size.
//!
//! Up to 16 cores the cuts depend on the files alone, so a laptop and a small cluster merge the same
//! partial states in the same order, and get the same bits.

use super::arrow_file::ArrowFile;
use super::container::Packing;
use super::file::{Content, DataFile};
use super::parquet_file::Slice;
use super::split::Part;

const FEWEST_PARTITIONS: u64 = 16;
const MAX_PARTITION_BYTES: u64 = 128 << 20;
const MIN_PIECE_BYTES: u64 = 1 << 20;
/// A reader that starts inside a row group has to skip to its place, so only large ones are cut.
const MIN_SLICE_BYTES: u64 = 16 << 20;
const MAX_SLICES_WITH_LISTS: u64 = 4;

/// For each partition, its parts with their file's position. `shown` gives how many of a file's columns the table shows.
pub fn plan(files: &[(usize, &DataFile)], cores: usize, shown: impl Fn(usize) -> usize) -> Vec<Vec<(usize, Part)>> {
    let total: u64 = files.iter().map(|(_, file)| file.container.size).sum();
    let count = FEWEST_PARTITIONS.max(cores as u64).max(total.div_ceil(MAX_PARTITION_BYTES));
    let share = total.div_ceil(count).max(MIN_PIECE_BYTES);
    let pieces: Vec<(usize, Part, u64)> = files
        .iter()
        .flat_map(|(at, file)| cut(file, share, shown(*at)).into_iter().map(|(part, bytes)| (*at, part, bytes.max(1))))
        .collect();

    // A few more pieces than partitions would make some partitions twice as long as the rest.
    let (total, is_one_each) =
        (pieces.iter().map(|(.., bytes)| u128::from(*bytes)).sum::<u128>(), pieces.len() as u64 <= 2 * count);
    let (mut partitions, mut passed, mut current) = (Vec::<Vec<(usize, Part)>>::new(), 0, None);
    for (file, part, bytes) in pieces {
        let by_middle = (passed + u128::from(bytes) / 2) * u128::from(count) / total;
        passed += u128::from(bytes);
        match partitions.last_mut().filter(|_| current.replace(by_middle) == Some(by_middle) && !is_one_each) {
            Some(partition) => append(partition, file, part),
            None => {
                current = Some(by_middle);
                partitions.push(vec![(file, part)]);
            }
        }
    }
    partitions
}

/// Row groups of one file are read with one look at its footer.
fn append(partition: &mut Vec<(usize, Part)>, file: usize, part: Part) {
    match (partition.last_mut(), part) {
        (Some((last, Part::Parquet(slices))), Part::Parquet(more)) if *last == file => slices.extend(more),
        (_, part) => partition.push((file, part)),
    }
}

fn even_ranges(length: u64, pieces: u64) -> impl Iterator<Item = std::ops::Range<u64>> {
    let pieces = pieces.clamp(1, length.max(1));
    let bound = move |piece: u64| (u128::from(length) * u128::from(piece) / u128::from(pieces)) as u64;
    (0..pieces).map(move |piece| bound(piece)..bound(piece + 1))
}

fn cut(file: &DataFile, share: u64, shown: usize) -> Vec<(Part, u64)> {
    let size = file.container.size;
    let pieces = if file.container.packing == Packing::None { size.div_ceil(share) } else { 1 };
    match &file.content {
        Content::Parquet(_, groups) => {
            let slices =
                groups.iter().enumerate().filter(|(_, group)| group.rows > 0).flat_map(|(row_group, group)| {
                    let most = if group.has_lists { MAX_SLICES_WITH_LISTS } else { u64::MAX };
                    let slices = (group.bytes / share.max(MIN_SLICE_BYTES)).clamp(1, most);
                    even_ranges(group.rows, slices)
                        .map(move |rows| (Part::Parquet(vec![Slice { row_group, rows }]), group.bytes / slices))
                });
            slices.collect()
        }
        Content::Arrow(_, ArrowFile::Stream) => vec![(Part::Arrow(ArrowFile::Stream), size)],
        Content::Arrow(_, ArrowFile::Indexed(batches)) => {
            let ranges = even_ranges(batches.len() as u64, pieces);
            ranges
                .map(|range| (Part::Arrow(ArrowFile::Indexed(range.start as usize..range.end as usize)), size / pieces))
                .collect()
        }
        Content::Text(text) => {
            let hidden = if text.is_checked { 0..0 } else { shown..text.survey.columns.len() };
            let part = |bytes| Part::Text {
                file: Box::new(text.file.clone()),
                bytes,
                is_checked: text.is_checked,
                hidden: hidden.clone(),
            };
            if text.can_be_cut {
                even_ranges(size, pieces).map(|bytes| (part(Some(bytes)), size / pieces)).collect()
            } else {
                vec![(part(None), size)]
            }
        }
    }
}
