//! Distinct strings numbered in order of arrival, kept in one buffer.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

#[derive(Clone, Default)]
pub struct Interner {
    text: String,
    ends: Vec<usize>,
    table: HashTable<Slot>,
    hasher: RandomState,
}

/// Most terms fit in `head`, so that a look-up need not touch the buffer.
#[derive(Clone, Copy)]
struct Slot {
    head: u64,
    length: u32,
    id: u32,
}

/// With the length, this tells apart all terms of up to eight bytes.
#[inline]
fn head(term: &[u8]) -> u64 {
    if let Some(eight) = term.first_chunk() {
        u64::from_le_bytes(*eight)
    } else if let (Some(first), Some(last)) = (term.first_chunk(), term.last_chunk()) {
        u64::from(u32::from_le_bytes(*first)) << 32 | u64::from(u32::from_le_bytes(*last))
    } else {
        term.iter().fold(0, |word, byte| word << 8 | u64::from(*byte))
    }
}

fn nth<'a>(text: &'a str, ends: &[usize], id: usize) -> &'a str {
    &text[id.checked_sub(1).map_or(0, |previous| ends[previous])..ends[id]]
}

impl Interner {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    pub fn get(&self, id: usize) -> &str {
        nth(&self.text, &self.ends, id)
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &str> {
        (0..self.len()).map(|id| self.get(id))
    }

    #[inline]
    pub fn find(&self, term: &str) -> Option<usize> {
        let key = (head(term.as_bytes()), term.len());
        let is_term = |slot: &Slot| {
            (slot.head, slot.length as usize) == key && (term.len() <= 8 || self.get(slot.id as usize) == term)
        };
        self.table.find(self.hasher.hash_one(term.as_bytes()), is_term).map(|slot| slot.id as usize)
    }

    /// The term's number; the next free one if it is new.
    #[inline]
    pub fn intern(&mut self, term: &str) -> usize {
        self.find(term).unwrap_or_else(|| self.add(term))
    }

    fn add(&mut self, term: &str) -> usize {
        let slot = Slot { head: head(term.as_bytes()), length: term.len() as u32, id: self.ends.len() as u32 };
        self.text.push_str(term);
        self.ends.push(self.text.len());
        let hash = |slot: &Slot| self.hasher.hash_one(nth(&self.text, &self.ends, slot.id as usize).as_bytes());
        self.table.insert_unique(hash(&slot), slot, hash);
        slot.id as usize
    }

    pub fn size(&self) -> usize {
        self.text.capacity() + 8 * self.ends.capacity() + self.table.allocation_size()
    }
}

impl<S: AsRef<str>> FromIterator<S> for Interner {
    fn from_iter<I: IntoIterator<Item = S>>(terms: I) -> Self {
        let terms = terms.into_iter();
        let mut interner = Self { table: HashTable::with_capacity(terms.size_hint().0), ..Self::default() };
        for term in terms {
            interner.intern(term.as_ref());
        }
        interner
    }
}

impl std::fmt::Debug for Interner {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{} terms", self.len())
    }
}

impl Serialize for Interner {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}

impl<'de> Deserialize<'de> for Interner {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Vec::<&'de str>::deserialize(deserializer)?.into_iter().collect())
    }
}
