//! What a footer's statistics say of the columns of plain numbers.

use datafusion::parquet::file::metadata::ColumnChunkMetaData;
use datafusion::parquet::file::statistics::{Statistics, ValueStatistics};
use fletch_udfs::summary::Extent;

use super::footer::Footer;

fn of_chunk(chunk: &ColumnChunkMetaData) -> Option<Extent> {
    fn bounds<T: Copy>(known: &ValueStatistics<T>, as_double: fn(T) -> f64) -> Option<(f64, f64)> {
        let bounds = (as_double(*known.min_opt()?), as_double(*known.max_opt()?));
        (known.min_is_exact() && known.max_is_exact()).then_some(bounds)
    }
    let statistics = chunk.statistics()?;
    let count = u64::try_from(chunk.num_values()).ok()?.checked_sub(statistics.null_count_opt()?)?;
    let (least, most) = match statistics {
        _ if count == 0 => return Some(Extent::EMPTY),
        Statistics::Int32(known) => bounds(known, f64::from),
        Statistics::Int64(known) => bounds(known, |bound| bound as f64),
        Statistics::Float(known) => bounds(known, f64::from),
        Statistics::Double(known) => bounds(known, |bound| bound),
        _ => None,
    }?;
    Extent::new(least, most, count)
}

/// For each top-level column.
pub fn extents(footer: &Footer) -> Vec<Option<Extent>> {
    let types = footer.columns.iter().map(|column| column.shown.data_type());
    let mut extents: Vec<_> =
        types.map(|own| (own.is_integer() || own.is_floating()).then_some(Extent::EMPTY)).collect();
    for group in footer.metadata.row_groups() {
        for (leaf, chunk) in group.columns().iter().enumerate() {
            let extent = &mut extents[group.schema_descr().get_column_root_idx(leaf)];
            *extent = extent.and_then(|so_far| Some(so_far.merge(of_chunk(chunk)?)));
        }
    }
    extents
}
