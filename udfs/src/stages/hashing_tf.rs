use datafusion::arrow::array::{Array, AsArray, ListArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Int64Type};
use murmur3::murmur3_32_of_slice;

use super::prelude::*;
use crate::column_info::MAX_WIDTH;
use crate::values::{Texts, as_list, widest_vectors};

/// Spark's seed, which is also its hash of a null.
pub(super) const SEED: u32 = 42;

parameters! {
    /// Counts terms into a sparse vector, each at the position that Spark's MurmurHash3 gives it.
    HashingTF {
        /// A column of lists of text or integers.
        input_col: Option<String>,
        /// The column to add; `<inputCol>_tf` if not given.
        output_col: Option<String>,
        /// The width of the vector.
        num_features: usize = 1 << 18,
        /// Write 1 instead of the count.
        binary: bool,
    }
}

/// Only in a model from Spark 2, which hashes the last bytes of a text in a way of its own.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Hash {
    Spark2,
}

pub(super) fn check_hashed_width(width: usize) -> Result<()> {
    ensure!((1..=MAX_WIDTH).contains(&width), "numFeatures must be from 1 to {MAX_WIDTH}, but is {width}");
    Ok(())
}

/// MurmurHash3, but each byte after the last whole block is a block by itself, with its sign.
fn spark2_hash(text: &str) -> u32 {
    let (blocks, tail) = text.as_bytes().as_chunks();
    let blocks =
        blocks.iter().map(|block| u32::from_le_bytes(*block)).chain(tail.iter().map(|byte| *byte as i8 as u32));
    let mix = |hash: u32, block: u32| {
        let block = block.wrapping_mul(0xcc9e_2d51).rotate_left(15).wrapping_mul(0x1b87_3593);
        (hash ^ block).rotate_left(13).wrapping_mul(5).wrapping_add(0xe654_6b64)
    };
    let hash = blocks.fold(SEED, mix) ^ text.len() as u32;
    let hash = (hash ^ hash >> 16).wrapping_mul(0x85eb_ca6b);
    let hash = (hash ^ hash >> 13).wrapping_mul(0xc2b2_ae35);
    hash ^ hash >> 16
}

impl Definition for HashingTF {
    const NAME: &'static str = "HashingTF";
    const SQL: Sql = Sql::Plain { name: "hashing_tf", parameters: &["numFeatures", "binary"], gives: Gives::Sparse };
    const SPARK: Option<&'static str> = Some("HashingTF");
    const IS_ESTIMATOR: bool = false;
    const EXAMPLE: &'static str = "- HashingTF: {inputCol: words, outputCol: out, numFeatures: 16}";
    type Learned = Option<Hash>;
    type Kernel = HashTerms;

    fn wiring(&self) -> Result<Wiring> {
        check_hashed_width(self.num_features)?;
        Wiring::one(&self.input_col, Accepts::Terms, &self.output_col, "tf", Produces::Vector)
    }

    fn bind(&self, hash: &Option<Hash>, _: usize, _: &[ColumnInfo]) -> Result<(HashTerms, Shape)> {
        let features = Features::numbered(&Definition::wiring(self)?.outputs[0].name, self.num_features);
        Ok((
            HashTerms { width: self.num_features as i32, binary: self.binary, is_spark2: hash.is_some() },
            Shape::vector(features, true),
        ))
    }

    fn read_spark(&self, saved: &Saved) -> Result<Option<Hash>> {
        Ok((saved.major_version() < 3).then_some(Hash::Spark2))
    }

    /// Spark chooses the hash by the version that saved the stage.
    fn write_spark(&self, hash: &Option<Hash>, export: &mut Export) -> Result<()> {
        export.add(None)?;
        if let (Some(Hash::Spark2), Some(stage)) = (hash, export.written.stages.last_mut()) {
            stage.version = "2.4.8".to_owned();
        }
        Ok(())
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct HashTerms {
    width: i32,
    binary: bool,
    is_spark2: bool,
}

impl Kernel for HashTerms {
    const NAME: &'static str = "hash terms";

    fn apply(&self, inputs: &[Column], _: &mut Batch) -> Result<Data> {
        let lists = as_list(&inputs[0].data.to_array()?)?;
        widest_vectors(
            #[inline(always)]
            || self.count(&lists),
        )
    }
}

impl HashTerms {
    #[inline(always)]
    fn count(&self, lists: &ListArray) -> Result<Data> {
        let offsets = lists.value_offsets();
        let first = offsets[0] as usize;
        let terms = lists.values().slice(first, offsets[lists.len()] as usize - first);
        let width = self.width as u32;
        let position = |hash: Option<u32>| match hash.unwrap_or(SEED) {
            hash if width.is_power_of_two() => hash & (width - 1),
            hash => (hash as i32).rem_euclid(self.width) as u32,
        };
        let mut positions: Vec<u32> = if terms.data_type().is_integer() {
            // Spark hashes a long as eight bytes and every smaller integer as four.
            let length = if terms.data_type().primitive_width() == Some(8) { 8 } else { 4 };
            let numbers = cast(&terms, &DataType::Int64)?;
            let bytes = numbers.as_primitive::<Int64Type>().iter().map(|number| number.map(i64::to_le_bytes));
            bytes.map(|bytes| position(bytes.map(|bytes| murmur3_32_of_slice(&bytes[..length], SEED)))).collect()
        } else if self.is_spark2 {
            Texts::from_arrow(&terms)?.iter().map(|term| position(term.map(spark2_hash))).collect()
        } else {
            let (terms, mut positions) = (Texts::from_arrow(&terms)?, vec![0; terms.len()]);
            for (term, place) in positions.iter_mut().enumerate() {
                *place = position(terms.term(term).map(|term| term.murmur3(SEED)));
            }
            positions
        };
        let mut out = SparseBuilder::with_capacity(lists.len(), positions.len());
        for (row, span) in offsets.windows(2).enumerate() {
            let span = if lists.is_null(row) { 0..0 } else { span[0] as usize - first..span[1] as usize - first };
            out.push_counted_row(&mut positions[span], |count| Some(if self.binary { 1.0 } else { count }));
        }
        Ok(Data::Vectors(out.finish(self.width as usize, lists.nulls().cloned())))
    }
}
