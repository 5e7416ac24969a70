//! Parquet's hybrid of repeated and bit-packed keys, and looking them up in a table.

use bytes::Bytes;
use fletch_udfs::values::widest_vectors;

/// Keys are packed eight at a time, in as many bytes as each has bits.
const GROUP: usize = 8;
/// A key is cut from the eight bytes at its place, which may reach this far past its group.
const OVERHANG: usize = 8;
/// Keys are unpacked so many at a time, which stay in the first-level cache.
const CHUNK: usize = 512;
/// A repeated key is written this often at a time, needed or not, which spares a branch that cannot be predicted.
const STRIDE: usize = 32;

pub struct Runs {
    bytes: Bytes,
    /// Of the current run's next keys if they are packed, and otherwise of the next run.
    offset: usize,
    width: usize,
    /// None if the current run is packed.
    repeated: Option<u32>,
    left_in_run: usize,
    /// The rest of a group that has been unpacked, last key first.
    spare: Vec<u32>,
}

impl Runs {
    pub fn new(bytes: Bytes, width: u8) -> Option<Self> {
        (width <= 32).then_some(Self {
            bytes,
            offset: 0,
            width: width.into(),
            repeated: None,
            left_in_run: 0,
            spare: Vec::new(),
        })
    }

    /// Passes over the next `count` keys if they are one run of `key`.
    pub fn skip_if_all(&mut self, key: usize, count: usize) -> bool {
        let are_all = self.repeats(count) == Some(key);
        self.left_in_run -= if are_all { count } else { 0 };
        are_all
    }

    /// The next key, if the next `count` are one run of it.
    fn repeats(&mut self, count: usize) -> Option<usize> {
        self.spare.is_empty().then(|| self.reach_a_key())??;
        self.repeated.filter(|_| self.left_in_run >= count).map(|key| key as usize)
    }

    /// Appends the table's entries for the next `count` keys. None if the keys run out, or one is not in the table.
    pub fn look_up<T: Copy>(&mut self, table: &[T], mut count: usize, out: &mut Vec<T>) -> Option<()> {
        let mut keys = [0; CHUNK + STRIDE];
        while count > 0 {
            let now = count.min(CHUNK);
            if let Some(key) = self.repeats(now) {
                out.resize(out.len() + now, *table.get(key)?);
                self.left_in_run -= now;
            } else {
                let largest = widest_vectors(
                    #[inline(always)]
                    || self.unpack(now, &mut keys),
                )?;
                let table = table.get(..=largest as usize)?;
                out.extend(keys[..now].iter().map(|key| table[*key as usize]));
            }
            count -= now;
        }
        Some(())
    }

    /// Puts the next `count` keys at the start of `keys`, and gives the largest.
    #[inline(always)]
    fn unpack(&mut self, count: usize, keys: &mut [u32; CHUNK + STRIDE]) -> Option<u32> {
        let mut filled = 0;
        while filled < count
            && let Some(key) = self.spare.pop()
        {
            keys[filled] = key;
            filled += 1;
        }
        macro_rules! for_widths {
            ($($width:literal)*) => {
                match self.width {
                    $($width => self.unpack_runs::<$width>(filled, count, keys)?,)*
                    _ => self.unpack_runs::<0>(filled, count, keys)?,
                }
            };
        }
        for_widths!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20);
        let mut largest = 0;
        for key in &keys[..count] {
            largest = largest.max(*key);
        }
        Some(largest)
    }

    /// `WIDTH` is the keys', or 0 where that is a rare one.
    #[inline(always)]
    fn unpack_runs<const WIDTH: usize>(
        &mut self,
        mut filled: usize,
        count: usize,
        keys: &mut [u32; CHUNK + STRIDE],
    ) -> Option<()> {
        let width = if WIDTH == 0 { self.width } else { WIDTH };
        while filled < count {
            self.reach_a_key()?;
            let end = count.min(filled + self.left_in_run);
            if let Some(key) = self.repeated {
                for start in (filled..end).step_by(STRIDE) {
                    *keys[start..].first_chunk_mut()? = [key; STRIDE];
                }
                self.left_in_run -= end - filled;
                filled = end;
                continue;
            }
            while filled < end {
                let (rest, group) = (self.bytes.get(self.offset..)?, keys[filled..].first_chunk_mut::<GROUP>()?);
                let found = match rest.get(..WIDTH + OVERHANG) {
                    Some(window) if WIDTH > 0 => unpack_group::<WIDTH>(window, group),
                    _ => unpack_last_group(rest, width, group),
                };
                (self.offset, filled, self.left_in_run) =
                    (self.offset + width, filled + found, self.left_in_run - GROUP);
                if found < GROUP {
                    self.left_in_run = 0;
                    break;
                }
            }
        }
        self.spare.extend(keys[count..filled.max(count)].iter().rev());
        Some(())
    }

    #[inline(always)]
    fn reach_a_key(&mut self) -> Option<()> {
        while self.left_in_run == 0 {
            let mut rest = self.bytes.get(self.offset..)?;
            let header = u32::try_from(prost::encoding::decode_varint(&mut rest).ok()?).ok()? as usize;
            (self.repeated, self.left_in_run) = if header & 1 == 1 {
                (None, (header >> 1) * GROUP)
            } else {
                let key = key_at(rest, 0, self.width)?;
                rest = &rest[self.width.div_ceil(8)..];
                (Some(key), header >> 1)
            };
            self.offset = self.bytes.len() - rest.len();
        }
        Some(())
    }
}

#[inline(always)]
fn key_at(bytes: &[u8], position: usize, width: usize) -> Option<u32> {
    let bit = position * width;
    let spanned = bytes.get(bit / 8..(bit + width).div_ceil(8))?;
    let word = match bytes[bit / 8..].first_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => spanned.iter().rev().fold(0, |word, byte| word << 8 | u64::from(*byte)),
    };
    Some((word >> (bit % 8) & ((1 << width) - 1)) as u32)
}

#[inline(always)]
fn unpack_group<const WIDTH: usize>(window: &[u8], group: &mut [u32; GROUP]) -> usize {
    for (position, key) in group.iter_mut().enumerate() {
        // Neighbours are cut from one word, which vector instructions do at once.
        let together = if WIDTH <= 8 {
            8
        } else if WIDTH <= 14 {
            4
        } else {
            2
        };
        let first_byte = position / together * together * WIDTH / 8;
        let word = window[first_byte..].first_chunk().map_or(0, |word| u64::from_le_bytes(*word));
        *key = (word >> (position * WIDTH - 8 * first_byte)) as u32 & ((1 << WIDTH) - 1);
    }
    GROUP
}

/// Some writers leave off the bytes of a page's last group that hold no key. Gives how many it has.
#[cold]
fn unpack_last_group(bytes: &[u8], width: usize, group: &mut [u32; GROUP]) -> usize {
    let keys = (0..GROUP).map_while(|position| key_at(bytes, position, width));
    group.iter_mut().zip(keys).map(|(place, key)| *place = key).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_width_is_unpacked_across_calls() {
        for width in 0..=22 {
            let table: Vec<u32> = (0..1 << width).collect();
            let keys: Vec<u32> = (0..160_u32).map(|at| at.wrapping_mul(2_654_435_761) % (1 << width)).collect();
            let mut bytes = vec![0; 1 + 20 * width];
            bytes[0] = 20 << 1 | 1;
            for bit in 0..160 * width {
                bytes[1 + bit / 8] |= ((keys[bit / width] >> (bit % width) & 1) as u8) << (bit % 8);
            }
            let (mut runs, mut out) = (Runs::new(bytes.into(), width as u8).unwrap(), Vec::new());
            [3, 100, 57].into_iter().for_each(|count| runs.look_up(&table, count, &mut out).unwrap());
            assert_eq!(out, keys, "width {width}");
            assert_eq!(runs.look_up(&table, 1, &mut out), None);
        }
    }

    #[test]
    fn a_last_group_may_be_cut_short() {
        let (mut runs, mut out) = (Runs::new(vec![3 << 1, 1, 1 << 1 | 1, 0x32].into(), 4).unwrap(), Vec::new());
        [4, 1].into_iter().for_each(|count| runs.look_up(&[0, 10, 20, 30], count, &mut out).unwrap());
        assert_eq!((runs.look_up(&[0; 4], 1, &mut out), out), (None, vec![10, 10, 10, 20, 30]));
    }

    #[test]
    fn a_key_beyond_the_table_is_refused() {
        for bytes in [vec![8 << 1, 3], vec![1 << 1 | 1, 0, 0b1100], [vec![9 << 1 | 1, 0b11], vec![0; 17]].concat()] {
            assert_eq!(Runs::new(bytes.into(), 2).unwrap().look_up(&[0; 3], 8, &mut Vec::new()), None);
        }
    }
}
