//! Spoilt files and cells must give rows or an error: no panic of ours, and no allocation that only a header asked for.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Once};

use datafusion::arrow::array::{ArrayRef, Float64Array, Int32Array, ListArray, RecordBatch, StringArray};
use datafusion::arrow::datatypes::Int64Type;
use datafusion::arrow::ipc::writer::{FileWriter, StreamWriter};
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::basic::Compression;
use datafusion::parquet::file::properties::{WriterProperties, WriterVersion};
use fletch_udfs::Result;
use fletch_udfs::spelling::{DateOrder, Mark};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::{DataFile, FileTable, Found, Source};
use crate::cells::TypeName;
use crate::read::formats::{ReadOptions, Want};
use crate::storage::Location;

/// No sound reading of files this small needs more at once.
const MAX_ALLOCATION: usize = 64 << 20;

thread_local! {
    static LARGEST_ALLOCATION: Cell<usize> = const { Cell::new(0) };
    static IS_DECODERS_PANIC: Cell<bool> = const { Cell::new(false) };
}

struct Watched;

#[expect(unsafe_code, reason = "an allocator cannot be written without it")]
// SAFETY: every call goes on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        LARGEST_ALLOCATION.set(LARGEST_ALLOCATION.get().max(layout.size()));
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        unsafe { System.dealloc(memory, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Watched = Watched;

/// `FLETCH_FUZZ` is a number of cases and a seed.
fn cases() -> ProptestConfig {
    let given = std::env::var("FLETCH_FUZZ").unwrap_or("300 1".to_owned());
    let (count, seed) = given.split_once(' ').unwrap();
    ProptestConfig { max_shrink_iters: 0, ..crate::seeded(count.parse().unwrap(), seed.parse().unwrap()) }
}

/// The number of rows, by the steps that a job takes.
fn read(bytes: &[u8], options: ReadOptions) -> Result<usize> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let location = Location::Local(file.path().to_owned());
    let found = Found {
        location: location.clone(),
        size: bytes.len() as u64,
        tag: None,
        partitions: Vec::new(),
        deletions: None,
    };
    let files = vec![DataFile::open(found, 64 << 10, &options, None)?];
    let table = FileTable::of_files(Source::new(location, options), files, None, None)?;
    let all: Vec<usize> = (0..table.columns.len()).collect();
    let mut rows = 0;
    for split in table.splits(&[(0, &table.files[0])], (&all, &[]), 1)?.into_iter().flatten() {
        for batch in split.read(table.schema.clone(), vec![Want::Values; all.len()].into(), Arc::default())? {
            rows += batch?.num_rows();
        }
    }
    Ok(rows)
}

fn read_watched(bytes: &[u8], options: ReadOptions) -> Result<usize> {
    LARGEST_ALLOCATION.set(0);
    // The parquet and arrow crates panic on some damage. A job catches that, and says that the file is damaged.
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            let file = panic.location().map_or("", |place| place.file());
            IS_DECODERS_PANIC
                .set(["/parquet-", "/arrow-", "/flatbuffers-", "/bytes-"].iter().any(|name| file.contains(name)));
            if !IS_DECODERS_PANIC.get() {
                usual(panic);
            }
        }));
    });
    let result = std::panic::catch_unwind(AssertUnwindSafe(|| read(bytes, options))).unwrap_or_else(|panic| {
        if IS_DECODERS_PANIC.get() {
            Err(fletch_udfs::error!("it cannot be decoded"))
        } else {
            std::panic::resume_unwind(panic)
        }
    });
    assert!(LARGEST_ALLOCATION.get() <= MAX_ALLOCATION, "{} bytes were asked for", LARGEST_ALLOCATION.get());
    result
}

fn spoilt(files: Vec<Vec<u8>>, insertions: Vec<&'static [u8]>) -> impl Strategy<Value = Vec<u8>> {
    let insertion = prop_oneof![select(insertions).prop_map(<[u8]>::to_vec), vec(any::<u8>(), 0..2)];
    let edit = (any::<Index>(), prop_oneof![4 => Just(None), 1 => (0..12_usize).prop_map(Some)], insertion);
    (any::<Index>(), vec(edit, 1..4)).prop_map(move |(file, edits)| {
        let mut bytes = file.get(&files).clone();
        for (place, removed, insertion) in edits {
            let start = place.index(bytes.len() + 1);
            bytes.splice(start..bytes.len().min(start + removed.unwrap_or(insertion.len())), insertion);
        }
        bytes
    })
}

fn texts() -> Vec<Vec<u8>> {
    let files = [
        "Title\n\na,b,c\n1,\"x\"\"\ny\",3/1/21 1:30 PM\n2.5,é,2021-03-01T00:00:00.123456789+01:00\n,,\n",
        "sep=;\r\nn;d\r\n1.234,5;01.03.2021\r\n12345678901234567,01;21-Mar-15\r\n",
        "# x y\n 1  2.000000000000000001\n \"a b\" 4.000000000000000001\n",
        "\"id\",note\n1,\"007\"\n,\nNaN,\"\"\n",
        "{\"a\": 1, \"b\": [1, NaN], \"c\": {\"d\": \"\\ud83d\"}}\n{\"a\": \"NaN\", \"b\": []}\n",
        "\u{feff}[\n {\"a\": \"]\\\"\", \"b\": -Infinity},\n {\"b\": {\"c\": [null]}}\n]\n",
    ];
    files.map(Vec::from).to_vec()
}

fn table() -> RecordBatch {
    let lists = (0..60).map(|row| (row % 7 > 0).then(|| (0..row % 4).map(Some)));
    let columns: [(&str, ArrayRef); 4] = [
        ("whole", Arc::new((0..60).map(|row| (row % 5 > 0).then_some(row % 9)).collect::<Int32Array>())),
        ("real", Arc::new(Float64Array::from_iter_values((0..60).map(|row| f64::from(row).sin())))),
        ("text", Arc::new(StringArray::from_iter_values((0..60).map(|row| "ab".repeat(row % 3))))),
        ("list", Arc::new(ListArray::from_iter_primitive::<Int64Type, _, _>(lists))),
    ];
    RecordBatch::try_from_iter(columns).unwrap()
}

fn parquet_files() -> Vec<Vec<u8>> {
    let versions = [WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0];
    let codecs = [Compression::UNCOMPRESSED, Compression::SNAPPY];
    let write = |(version, codec, has_dictionary)| {
        let settings = WriterProperties::builder().set_writer_version(version).set_compression(codec);
        let settings =
            settings.set_dictionary_enabled(has_dictionary).set_write_batch_size(25).set_data_page_row_count_limit(25);
        let mut writer = ArrowWriter::try_new(Vec::new(), table().schema(), Some(settings.build())).unwrap();
        writer.write(&table()).unwrap();
        writer.into_inner().unwrap()
    };
    itertools::iproduct!(versions, codecs, [false, true]).map(write).collect()
}

fn arrow_files() -> Vec<Vec<u8>> {
    let mut file = FileWriter::try_new(Vec::new(), &table().schema()).unwrap();
    let mut stream = StreamWriter::try_new(Vec::new(), &table().schema()).unwrap();
    file.write(&table()).and(stream.write(&table())).unwrap();
    vec![file.into_inner().unwrap(), stream.into_inner().unwrap()]
}

/// Large numbers, as varints and as words.
fn sizes() -> Vec<&'static [u8]> {
    vec![b"\xfe\xff\xff\xff\x07", b"\xff\xff\xff\x7f", b"\xfe\xff\xff\x7f", b"\xff\xff\xff\xff", b"\0\0\0\0", b"\x80"]
}

fn cell_options() -> impl Strategy<Value = ReadOptions> {
    let types = [TypeName::Float, TypeName::Integer, TypeName::Date, TypeName::Timestamp].map(Some);
    let orders = vec![None, Some(DateOrder::Dmy), Some(DateOrder::Ymd)];
    (select([&types[..], &[None; 2]].concat()), select(orders), select(vec![None, Some(Mark::Comma)])).prop_map(
        |(chosen, date_order, decimal)| ReadOptions {
            types: chosen.map(|chosen| ("cell".to_owned(), chosen)).into_iter().collect(),
            delimiter: Some("tab".to_owned()),
            header: Some(true),
            date_order,
            decimal,
            ..ReadOptions::default()
        },
    )
}

const NUMBER: &str = "[-+(−]?(\\$|€ |USD)?[0-9]{0,22}([., ']{1,2}[0-9]{0,22}){0,2}([eE]-?[0-9]{1,11})?[%)€-]?";
const DATE: &str = "([0-9]{1,8}|Mar|é)[-/. ]([0-9]{1,3}|Feb)[-/.,] ?[0-9]{1,5}([T ][0-9]{1,3}:[0-9]{1,4}(:[0-9]{2}[.,][0-9]{0,12})? ?(PM|Z|[+-][0-9:]{1,5})?)?";

proptest! {
    #![proptest_config(cases())]

    #[test]
    fn fuzz_text(bytes in spoilt(texts(), vec![b"\"", b"\n", b"\r", b",", b";", b" ", b"\\", b"#", b"[", b"}", b"\xc3", b"\\u"])) {
        // A file that is read whole when it is opened has no surprise left for its scan.
        let kind = read_watched(&bytes, ReadOptions::default()).err().map(|error| error.kind());
        prop_assert_ne!(kind, Some(fletch_udfs::ErrorKind::WrongGuess));
    }

    #[test]
    fn fuzz_cells(cells in prop_oneof![vec(NUMBER, 1..4), vec(DATE, 1..4)], options in cell_options()) {
        let (text, is_guessed) = (cells.iter().fold("id\tcell\n".to_owned(), |text, cell| text + "1\t" + cell + "\n"), options.types.is_empty());
        match read_watched(text.as_bytes(), options) {
            Ok(rows) => prop_assert_eq!(rows, cells.len()),
            Err(error) => prop_assert!(!is_guessed, "a guessed type must fit its own evidence: {error}"),
        }
    }

    #[test]
    fn fuzz_parquet(bytes in spoilt(parquet_files(), sizes())) {
        prop_assert!(read_watched(&bytes, ReadOptions::default()).map_or(true, |rows| rows <= 60));
    }

    #[test]
    fn fuzz_arrow(bytes in spoilt(arrow_files(), sizes())) {
        read_watched(&bytes, ReadOptions::default()).ok();
    }
}
