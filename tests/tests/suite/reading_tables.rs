//! Formats, compression, and tables of several files.

use std::io::{Cursor, Write};
use std::sync::Arc;

use datafusion::arrow::array::{Float64Array, Int64Array};
use datafusion::arrow::ipc::writer::{FileWriter, StreamWriter};
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::basic::Encoding;
use datafusion::parquet::file::properties::WriterProperties;
use fletch_tests::tables::{floats, table, texts};

use crate::reading_text::{CLEAN, assert_reads};

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

fn zip(files: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn formats_and_compression_are_told_by_content() {
    let typed = table([
        ("carrier", texts(["UA", "AA", "B6"])),
        ("delay", Arc::new(Float64Array::from(vec![Some(11.5), None, Some(-4.25)]))),
        ("time", Arc::new(Int64Array::from(vec![845, 1200, 5]))),
        ("city", texts(["Zürich", "Orléans", "Malmö"])),
    ]);
    let (mut file, mut stream) = (
        FileWriter::try_new(Vec::new(), &typed.schema()).unwrap(),
        StreamWriter::try_new(Vec::new(), &typed.schema()).unwrap(),
    );
    file.write(&typed).and(stream.write(&typed)).unwrap();
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    bzip2.write_all(CLEAN.as_bytes()).unwrap();
    let lines = r#"{"carrier": "UA", "delay": 11.5, "time": 845, "city": "Z\u00fcrich"}
{"city": "Orléans", "time": 1200, "carrier": "AA"}
{"carrier": "B6", "delay": -4.25, "time": 5, "city": "Malmö"}
"#;
    let files = [
        ("arrow", file.into_inner().unwrap()),
        ("stream", stream.into_inner().unwrap()),
        ("lines", lines.into()),
        ("LINES.JSONL.GZ", gzip(lines)),
        ("gzip", gzip(CLEAN)),
        ("zstd", zstd::encode_all(CLEAN.as_bytes(), 1).unwrap()),
        ("bzip2", bzip2.finish().unwrap()),
        ("zip", zip(&[("readme.html", "<html>"), ("On_Time.csv", CLEAN)])),
    ];
    for sandbox in crate::embedded_and_cluster() {
        sandbox.write_parquet("parquet", &typed);
        assert_reads(&sandbox, "parquet", "", CLEAN);
        for (name, bytes) in &files {
            sandbox.write(name, bytes);
            assert_reads(&sandbox, name, "", CLEAN);
        }
    }
}

#[test]
fn files_of_one_table_are_matched_by_name() {
    for sandbox in crate::embedded_and_cluster() {
        sandbox.write("t/year=2013/a.csv", "carrier,delay\nUA,1\n");
        sandbox.write("t/year=2014/b.csv.gz", gzip("DELAY;Carrier\n2.5;AA\n"));
        for ignored in ["_SUCCESS", ".hidden.csv", "README.md", "year=2013/.a.csv.crc"] {
            sandbox.write(&format!("t/{ignored}"), "not, a\ntable");
        }
        assert_eq!(sandbox.rows("SELECT carrier, delay, year + 1 FROM 't/' ORDER BY year"), "UA,1.0,2014\nAA,2.5,2015");
        assert_eq!(sandbox.rows("SELECT carrier FROM 't/' WHERE year = 2014"), "AA");
        assert_eq!(sandbox.rows("SELECT carrier FROM 't/*/*.csv'"), "UA");

        sandbox.write_parquet("clash/a.parquet", &table([("x", texts(["one"]))]));
        sandbox.write_parquet("clash/b.parquet", &table([("x", fletch_tests::tables::ids(1))]));
        sandbox.run("profile clash").failed(&["a.parquet", "b.parquet", "'x'"]);
    }
}

#[test]
fn damaged_and_ambiguous_files_are_refused_by_name() {
    let sandbox = crate::embedded();
    sandbox.write_parquet("whole.parquet", &fletch_tests::tables::flights(500));
    let half = |bytes: Vec<u8>| bytes[..bytes.len() / 2].to_vec();
    for (name, bytes) in [
        ("cut.parquet", half(std::fs::read(sandbox.path("whole.parquet")).unwrap())),
        ("cut.csv.gz", half(gzip(CLEAN))),
        ("cut.zip", half(zip(&[("a.csv", CLEAN)]))),
        ("two.zip", zip(&[("a.csv", CLEAN), ("b.csv", CLEAN)])),
        ("cut.jsonl", b"{\"a\": 1}\n{\"a\": ".to_vec()),
    ] {
        sandbox.write(name, bytes);
        sandbox.run(&format!("profile {name}")).failed(&[name]);
    }
}

#[test]
fn a_decimal_mark_is_learnt_from_like_files_and_never_from_json_strings() {
    let sandbox = crate::embedded();
    sandbox.write("t/a.csv", "id;amount\n1;1.234\n");
    sandbox.write("t/b.csv", "id;amount\n2;1.234,50\n");
    assert_eq!(sandbox.rows("SELECT amount FROM 't' ORDER BY id"), "1234.0\n1234.5");
    sandbox.write("t.jsonl", r#"{"price": 1.234, "tags": "1,2"}"#);
    assert_eq!(sandbox.rows("SELECT price FROM 't.jsonl'"), "1.234");
    sandbox.write("mixed.jsonl", "{\"price\": 1.234}\n{\"price\": \"1,5\"}\n");
    assert_eq!(sandbox.rows("SELECT price FROM 'mixed.jsonl'"), "1.234\n\"1,5\"");

    sandbox.write("commas/a.csv", "price,tags\n1.234,7\n");
    sandbox.write("commas/b.csv", "price,tags\n5.678,\"1,2\"\n");
    let ended = sandbox.sql("--format csv", "SELECT min(price) FROM 'commas'").succeeded();
    assert!(ended.stdout.ends_with("\n1.234\n") && ended.stderr.contains("--decimal point"), "{}", ended.stderr);
}

#[test]
fn an_encoding_that_the_footer_does_not_list_is_still_read() {
    // The dictionary fills after the first batch, and the rest is delta-encoded.
    let settings = WriterProperties::builder().set_encoding(Encoding::DELTA_BINARY_PACKED);
    let rows = table([("id", fletch_tests::tables::ids(30_000))]);
    let settings = settings.set_dictionary_page_size_limit(80_000).build();
    let mut writer = ArrowWriter::try_new(Vec::new(), rows.schema(), Some(settings)).unwrap();
    writer.write(&rows).unwrap();
    let mut bytes = writer.into_inner().unwrap();
    // In Thrift: a list of four integers, which are PLAIN, RLE, DELTA_BINARY_PACKED and RLE_DICTIONARY, each doubled.
    let list = bytes.windows(5).rposition(|window| window == [0x45, 0, 6, 10, 16]).unwrap();
    bytes[list + 3] = 0;
    let sandbox = crate::embedded();
    sandbox.write("t.parquet", bytes);
    assert_eq!(sandbox.rows("SELECT count(DISTINCT id), min(id), max(id) FROM 't.parquet'"), "30000,0,29999");
}

#[test]
fn profile_tells_neighbouring_ids_apart_and_says_where_null_does_not_apply() {
    let (sandbox, ids) = (crate::embedded(), (0..1000).map(|at| (1_i64 << 60) + at));
    sandbox.write_parquet("t.parquet", &table([("id", Arc::new(Int64Array::from_iter_values(ids)) as _)]));
    let ended = sandbox.ok("profile t.parquet --null=-999 --json");
    assert!(ended.stderr.contains("--null applies only to text files"), "{}", ended.stderr);
    assert_eq!(ended.json()["columns"][0]["distinct"], 1000);
}

#[test]
fn nan_in_a_parquet_dictionary_counts_as_missing() {
    for sandbox in crate::embedded_and_cluster() {
        let column = |gaps: usize| floats((0..10).map(|row| if row < gaps { f64::NAN } else { row as f64 / 2.0 }));
        sandbox.write_parquet("t.parquet", &table([("y", column(0)), ("whole", column(0)), ("holed", column(6))]));
        let result = sandbox.json("extract t.parquet --target y --output out");
        assert_eq!(result["featureNames"], serde_json::json!(["whole"]));
        assert_eq!(result["columns"][2]["reason"], "60.0% missing");
    }
}
