//! A column of one batch in few bytes, at little more than the cost of copying it. Every value keeps its bits.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, Date32Array, DictionaryArray, Float64Array, Int32Array, Int64Array, RecordBatch,
    StringArray,
};
use datafusion::arrow::buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer};
use datafusion::arrow::datatypes::{DataType, Date32Type, Float64Type, Int32Type, Int64Type};
use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::arrow::ipc::writer::StreamWriter;
use fletch_udfs::values::{Interner, Term, widest_vectors};
use fletch_udfs::{Error, Result, error};

/// A column starts with one of these.
const INT64: u8 = 0;
const INT32: u8 = 1;
const DATE32: u8 = 2;
/// Whole numbers over a power of ten.
const SCALED: u8 = 3;
const FLOAT64: u8 = 4;
const TEXT: u8 = 5;
const DICTIONARY: u8 = 6;
const ARROW_STREAM: u8 = 7;

const SCALES: [f64; 7] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6];
/// A scale is tried on so many values before all.
const TRIAL_VALUES: usize = 32;
/// Added to a smaller number, it leaves the nearest integer in the low bits.
const ROUNDER: f64 = (3_u64 << 51) as f64;

fn garbled() -> Error {
    error!("a temporary file has changed since it was written. Check the disk, and run the job again.")
}

/// The bytes that are still to be read.
pub struct Packed<'a>(pub &'a [u8]);

impl<'a> Packed<'a> {
    pub fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        self.0.split_off(..length).ok_or_else(garbled)
    }

    fn byte(&mut self) -> Result<u8> {
        Ok(self.take(1)?[0])
    }

    fn integer(&mut self) -> Result<i64> {
        Ok(i64::from_le_bytes(self.take(8)?.try_into().map_err(|_| garbled())?))
    }

    pub fn length(&mut self) -> Result<usize> {
        Ok(self.integer()? as usize)
    }

    /// What [`pack_integers`] wrote, each through `convert`.
    #[inline(always)]
    fn integers<T: Copy + Default>(&mut self, count: usize, convert: impl Fn(i64) -> T) -> Result<Vec<T>> {
        #[inline(always)]
        fn widen<const N: usize, T: Copy + Default>(bytes: &[u8], convert: impl Fn(u64) -> T) -> Vec<T> {
            let narrow = bytes.as_chunks::<N>().0;
            let mut values = vec![T::default(); narrow.len()];
            for (value, narrow) in values.iter_mut().zip(narrow) {
                let mut wide = [0; 8];
                wide[..N].copy_from_slice(narrow);
                *value = convert(u64::from_le_bytes(wide));
            }
            values
        }
        let (least, width) = (self.integer()?, usize::from(self.byte()?));
        let bytes = self.take(count.saturating_mul(width))?;
        let convert = |excess: u64| convert(least.wrapping_add_unsigned(excess));
        Ok(widest_vectors(
            #[inline(always)]
            || match width {
                0 => vec![convert(0); count],
                1 => widen::<1, T>(bytes, convert),
                2 => widen::<2, T>(bytes, convert),
                4 => widen::<4, T>(bytes, convert),
                _ => widen::<8, T>(bytes, convert),
            },
        ))
    }
}

/// The least, and then how far each is above it, in as few bytes as hold them all.
fn pack_integers<T: Copy + Ord + Default + Into<i64>>(values: &[T], out: &mut Vec<u8>) {
    #[inline(always)]
    fn narrow<const N: usize, T: Copy + Into<i64>>(values: &[T], least: i64, out: &mut Vec<u8>) {
        out.push(N as u8);
        let start = out.len();
        out.resize(start + N * values.len(), 0);
        for (narrow, value) in out[start..].as_chunks_mut::<N>().0.iter_mut().zip(values) {
            narrow.copy_from_slice(&(*value).into().wrapping_sub(least).to_le_bytes()[..N]);
        }
    }
    widest_vectors(
        #[inline(always)]
        || {
            let first = values.first().copied().unwrap_or_default();
            let (mut least, mut most) = (first, first);
            for value in values {
                (least, most) = (least.min(*value), most.max(*value));
            }
            let least: i64 = least.into();
            out.extend(least.to_le_bytes());
            match least.abs_diff(most.into()) {
                0 => out.push(0),
                1..=0xff => narrow::<1, T>(values, least, out),
                0x100..=0xffff => narrow::<2, T>(values, least, out),
                0x1_0000..=0xffff_ffff => narrow::<4, T>(values, least, out),
                _ => narrow::<8, T>(values, least, out),
            }
        },
    );
}

/// The integers that, divided by `scale`, give the very bits of `values`.
fn scaled(values: &[f64], scale: f64) -> Option<Vec<i32>> {
    let mut integers = vec![0; values.len()];
    let differences = widest_vectors(
        #[inline(always)]
        || {
            let mut differences = 0;
            for (integer, value) in integers.iter_mut().zip(values) {
                *integer = (value * scale + ROUNDER).to_bits() as i32;
                differences |= (f64::from(*integer) / scale).to_bits() ^ value.to_bits();
            }
            differences
        },
    );
    (differences == 0).then_some(integers)
}

fn start(kind: u8, array: &dyn Array, out: &mut Vec<u8>) {
    let nulls = array.nulls().filter(|nulls| nulls.null_count() > 0);
    out.extend([kind, u8::from(nulls.is_some())]);
    if let Some(nulls) = nulls {
        out.extend_from_slice(&nulls.inner().sliced()[..array.len().div_ceil(8)]);
    }
}

fn pack_floats(floats: &Float64Array, out: &mut Vec<u8>) {
    let (values, trial) = (floats.values(), &floats.values()[..floats.len().min(TRIAL_VALUES)]);
    let exact = |(digits, scale): (u8, f64)| Some((digits, scaled(trial, scale).and_then(|_| scaled(values, scale))?));
    if let Some((digits, integers)) = (0..).zip(SCALES).find_map(exact) {
        start(SCALED, floats, out);
        out.push(digits);
        pack_integers(&integers, out);
    } else {
        start(FLOAT64, floats, out);
        out.extend_from_slice(values.inner());
    }
}

pub fn pack(array: &ArrayRef, out: &mut Vec<u8>) -> Result<()> {
    match array.data_type() {
        DataType::Int64 => {
            start(INT64, array, out);
            pack_integers(array.as_primitive::<Int64Type>().values(), out);
        }
        DataType::Int32 => {
            start(INT32, array, out);
            pack_integers(array.as_primitive::<Int32Type>().values(), out);
        }
        DataType::Date32 => {
            start(DATE32, array, out);
            pack_integers(array.as_primitive::<Date32Type>().values(), out);
        }
        DataType::Float64 => pack_floats(array.as_primitive::<Float64Type>(), out),
        DataType::Utf8 => {
            let (texts, offsets) = (array.as_string::<i32>(), array.as_string::<i32>().value_offsets());
            start(TEXT, array, out);
            pack_integers(&offsets.windows(2).map(|ends| ends[1] - ends[0]).collect::<Vec<_>>(), out);
            out.extend_from_slice(&texts.values()[offsets[0] as usize..offsets[array.len()] as usize]);
        }
        DataType::Dictionary(keys, _) if **keys == DataType::Int32 => {
            let dictionary = array.as_dictionary::<Int32Type>();
            start(DICTIONARY, array, out);
            pack_integers(dictionary.keys().values(), out);
            out.extend((dictionary.values().len() as u64).to_le_bytes());
            pack(dictionary.values(), out)?;
        }
        other => {
            // Views would take along all the text that other batches' rows have in their buffers.
            let array =
                if *other == DataType::Utf8View { Arc::new(array.as_string_view().gc()) } else { array.clone() };
            let batch = RecordBatch::try_from_iter([("values", array)])?;
            out.extend([ARROW_STREAM, 0]);
            let mut writer = StreamWriter::try_new(out, batch.schema_ref())?;
            writer.write(&batch)?;
            writer.finish()?;
        }
    }
    Ok(())
}

pub fn unpack(bytes: &mut Packed, rows: usize) -> Result<ArrayRef> {
    let (kind, has_nulls) = (bytes.byte()?, bytes.byte()? != 0);
    let nulls = has_nulls.then(|| bytes.take(rows.div_ceil(8))).transpose()?;
    let nulls = nulls.map(|bits| NullBuffer::new(BooleanBuffer::new(bits.into(), 0, rows)));
    Ok(match kind {
        INT64 => Arc::new(Int64Array::new(bytes.integers(rows, |value| value)?.into(), nulls)),
        INT32 => Arc::new(Int32Array::new(bytes.integers(rows, |value| value as i32)?.into(), nulls)),
        DATE32 => Arc::new(Date32Array::new(bytes.integers(rows, |value| value as i32)?.into(), nulls)),
        SCALED => {
            let values = match usize::from(bytes.byte()?) {
                0 => bytes.integers(rows, |value| f64::from(value as i32))?,
                digits => {
                    let scale = *SCALES.get(digits).ok_or_else(garbled)?;
                    bytes.integers(rows, |value| f64::from(value as i32) / scale)?
                }
            };
            Arc::new(Float64Array::new(values.into(), nulls))
        }
        FLOAT64 => Arc::new(Float64Array::new(Buffer::from(bytes.take(8 * rows)?).into(), nulls)),
        TEXT => {
            let offsets = OffsetBuffer::<i32>::from_lengths(bytes.integers(rows, |length| length as usize)?);
            let text = bytes.take(offsets[rows] as usize)?;
            Arc::new(StringArray::try_new(offsets, text.into(), nulls)?)
        }
        DICTIONARY => {
            let keys = Int32Array::new(bytes.integers(rows, |key| key as i32)?.into(), nulls);
            let distinct = bytes.length()?;
            Arc::new(DictionaryArray::try_new(keys, unpack(bytes, distinct)?)?)
        }
        ARROW_STREAM => StreamReader::try_new(bytes.0, None)?.next().ok_or_else(garbled)??.column(0).clone(),
        _ => return Err(garbled()),
    })
}

/// None unless it is text, and no more than half of it distinct.
pub fn as_dictionary(array: &ArrayRef) -> Option<ArrayRef> {
    let texts = array.as_string_opt::<i32>().filter(|texts| texts.null_count() < texts.len())?;
    let (mut distinct, mut keys) = (Interner::default(), vec![0; texts.len()]);
    for (row, key) in keys.iter_mut().enumerate().filter(|(row, _)| texts.is_valid(*row)) {
        let onwards = &texts.values()[texts.value_offsets()[row] as usize..];
        *key = distinct.intern(Term::at_start_of(onwards, texts.value(row))) as i32;
        if 2 * distinct.len() > texts.len() {
            return None;
        }
    }
    let values = StringArray::from_iter_values(distinct.iter().map(|term| term.text));
    let dictionary = DictionaryArray::try_new(Int32Array::new(keys.into(), texts.nulls().cloned()), Arc::new(values));
    Some(Arc::new(dictionary.ok()?))
}

#[cfg(test)]
mod tests {
    use datafusion::arrow::array::ListArray;
    use datafusion::arrow::compute::cast;
    use proptest::collection::vec;
    use proptest::option::weighted;
    use proptest::prelude::*;

    use super::*;

    fn packed(array: &ArrayRef) -> Vec<u8> {
        let mut bytes = Vec::new();
        pack(array, &mut bytes).unwrap();
        bytes
    }

    /// Arrow compares floats by their bits.
    fn comes_back(array: impl Array + 'static, skipped: usize) {
        let array = array.slice(skipped.min(array.len()), array.len().saturating_sub(skipped));
        assert_eq!(unpack(&mut Packed(&packed(&array)), array.len()).unwrap().to_data(), array.to_data());
    }

    #[test]
    fn short_decimals_take_two_bytes() {
        let degrees: Float64Array = (0..1000).map(|at| format!("{}.{:02}", at / 20, at % 100).parse().ok()).collect();
        assert!(packed(&(Arc::new(degrees) as ArrayRef)).len() < 2020);
    }

    fn float() -> impl Strategy<Value = f64> {
        let odd = prop::sample::select(vec![-0.0, f64::NAN, f64::INFINITY, 2147483648.0, -2147483648.0, 1e-7, 5e-324]);
        prop_oneof![200 => (-99_999..99_999, 0..4).prop_map(|(digits, at)| f64::from(digits) / 10_f64.powi(at)), 2 => odd, 1 => any::<f64>()]
    }

    proptest! {
        #![proptest_config(crate::seeded(256, 5))]

        #[test]
        fn every_value_keeps_its_bits(
            (integers, shift) in (vec(weighted(0.9, any::<i64>()), 0..80), 0..64),
            floats in vec(weighted(0.9, float()), 0..80),
            texts in vec(weighted(0.9, "[aé]{0,2}(é{200})?"), 0..80),
            skipped in 0..11_usize,
        ) {
            let integers = Int64Array::from(integers).unary::<_, Int64Type>(|integer| integer >> shift);
            comes_back(integers.unary::<_, Int32Type>(|integer| integer as i32), skipped);
            comes_back(integers.unary::<_, Date32Type>(|integer| integer as i32), skipped);
            comes_back(integers, skipped);
            comes_back(ListArray::from_iter_primitive::<Float64Type, _, _>(floats.chunks(3).map(|row| Some(row.to_vec()))), skipped);
            comes_back(Float64Array::from(floats), skipped);
            let texts: ArrayRef = Arc::new(StringArray::from(texts));
            comes_back(cast(&texts, &DataType::Utf8View).unwrap(), skipped);
            if let Some(dictionary) = as_dictionary(&texts) {
                prop_assert_eq!(&cast(&dictionary, &DataType::Utf8).unwrap(), &texts);
                comes_back(dictionary, skipped);
            }
            comes_back(texts, skipped);
        }
    }
}
