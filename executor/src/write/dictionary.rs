//! Parquet's dictionary encoding for doubles, with keys of a fixed 16 bits so that they need no packing.

const KEY_BITS: u8 = 16;
/// Twice as many as there can be entries, so that searches stay short.
const SLOT_BITS: u32 = KEY_BITS as u32 + 1;
const FREE: u16 = u16::MAX;

pub struct Dictionary {
    /// The doubles' bits, in order of key.
    entries: Vec<u64>,
    slots: Vec<u16>,
}

impl Dictionary {
    pub fn new() -> Self {
        Self { entries: Vec::new(), slots: vec![FREE; 1 << SLOT_BITS] }
    }

    pub fn entries(&self) -> usize {
        self.entries.len()
    }

    pub fn is_full(&self) -> bool {
        self.entries.len() == usize::from(FREE)
    }

    /// The values of a data page, from their plain form. None if the dictionary has filled up.
    pub fn encode(&mut self, plain: &[u8]) -> Option<Vec<u8>> {
        let (values, mut page) = (plain.as_chunks().0, vec![KEY_BITS]);
        // One bit-packed run, which counts its keys in eights.
        let groups = values.len().div_ceil(8);
        prost::encoding::encode_varint((groups << 1 | 1) as u64, &mut page);
        let start = page.len();
        page.resize(start + groups * usize::from(KEY_BITS), 0);
        for (key, value) in page[start..].as_chunks_mut().0.iter_mut().zip(values) {
            *key = self.key_of(u64::from_le_bytes(*value))?.to_le_bytes();
        }
        Some(page)
    }

    #[inline]
    fn key_of(&mut self, bits: u64) -> Option<u16> {
        let mut slot = ((bits ^ bits >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - SLOT_BITS)) as usize;
        loop {
            let key = self.slots[slot];
            match self.entries.get(usize::from(key)) {
                Some(entry) if *entry == bits => return Some(key),
                Some(_) => slot = (slot + 1) % (1 << SLOT_BITS),
                None => break,
            }
        }
        if self.is_full() {
            return None;
        }
        self.slots[slot] = self.entries.len() as u16;
        self.entries.push(bits);
        Some(self.slots[slot])
    }

    pub fn into_page(self) -> Vec<u8> {
        self.entries.into_iter().flat_map(u64::to_le_bytes).collect()
    }
}
