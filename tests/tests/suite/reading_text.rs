//! One small table, spelt in each of the ways that people have it.

use fletch_tests::sandbox::Sandbox;
use proptest::prelude::*;

pub const CLEAN: &str = "carrier,delay,time,city\nUA,11.5,845,Zürich\nAA,,1200,Orléans\nB6,-4.25,5,Malmö\n";

#[track_caller]
pub fn assert_reads(sandbox: &Sandbox, file: &str, flags: &str, want: &str) {
    let got = sandbox.sql(&format!("--format csv --table t={file} {flags}"), "SELECT * FROM t").succeeded().stdout;
    assert_eq!(got, want, "{file}");
}

fn utf_16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn spellings_of_one_table_read_alike_without_flags() {
    let with = |from: &str, to: &str| CLEAN.replace(from, to).into_bytes();
    let spellings = [
        ("semicolons", with(",", ";")),
        ("tabs", with(",", "\t")),
        ("pipes", with(",", "|")),
        ("spaces", CLEAN.replace(",,", ",NA,").replace(',', "   ").replace('\n', "  \n").into()),
        ("decimal-commas", CLEAN.replace(',', ";").replace('.', ",").into()),
        ("sep-line", format!("sep=;\n{}", CLEAN.replace(',', ";")).into()),
        ("bom", format!("\u{feff}{CLEAN}").into()),
        ("utf-16-le", utf_16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes)),
        ("utf-16-be", utf_16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes)),
        ("utf-16-bare", utf_16(CLEAN, u16::to_le_bytes)),
        ("latin-1", CLEAN.chars().map(|letter| letter as u8).collect()),
        ("crlf", with("\n", "\r\n")),
        ("cr", with("\n", "\r")),
        ("no-last-line-end", CLEAN.trim_end().into()),
        ("trailing-delimiter", with("\n", ",\n")),
        ("title-rows", format!("Flights of 2013\nExported on Monday\n\n{CLEAN}").into()),
        ("empty-rows", with("\nAA", "\n\n,,,\nAA")),
        ("padded-names", with("delay,", " delay ,")),
        ("leading-zeros", with("845", "\"0845\"")),
        ("na", with(",,", ",NA,")),
        ("n-a", with(",,", ",N/A,")),
        ("null", with(",,", ",NULL,")),
        ("backslash-n", with(",,", ",\\N,")),
    ];
    for sandbox in crate::embedded_and_cluster() {
        for (name, bytes) in &spellings {
            sandbox.write(name, bytes);
            assert_reads(&sandbox, name, "", CLEAN);
        }
    }
}

#[test]
fn names_dates_and_codes() {
    let sandbox = crate::embedded();
    let reads = |text: &[u8], flags: &str, want: &str| {
        sandbox.write("t.csv", text);
        assert_reads(&sandbox, "t.csv", flags, want);
    };
    reads(b"1,2.5\n3,4.5\n", "", "column_1,column_2\n1,2.5\n3,4.5\n");
    reads(b"a,,a\n1,2,3\n", "", "a,column_2,a_2\n1,2,3\n");
    reads(b"a,note\n1,\"two\nlines, \"\"quoted\"\"\"\n", "", "a,note\n1,\"two\nlines, \"\"quoted\"\"\"\n");
    reads(b"n,price\n1,\x805 \x93net\x94\n", "", "n,price\n1,€5 “net”\n");
    reads(b"country,n\nNA,1\nZA,2\n", "", "country,n\nNA,1\nZA,2\n");
    reads(
        b"n,day\n1,3/1/2021 12:00:00 AM\n2,3/14/2021 1:30:00 PM\n3,NA\n",
        "",
        "n,day\n1,2021-03-01T00:00:00\n2,2021-03-14T13:30:00\n3,\n",
    );
    reads(b"n,day\n1,1/2/2021\n2,13/2/2021\n", "", "n,day\n1,2021-02-01\n2,2021-02-13\n");

    reads(b"country,n\nNA,1\nZA,-999\n", "--null NA,-999", "country,n\n,1\nZA,\n");
    reads(b"zip,n\n01234,1\n", "--types zip=text", "zip,n\n01234,1\n");
    reads(b"a,b\nc,d\n", "--no-header --names x,y", "x,y\na,b\nc,d\n");
    reads(b"x,y\na:b\n1:2\n", "--skip-rows 1 --delimiter :", "a,b\n1,2\n");
    reads(b"n,city\n1,\xcc\xee\xf1\xea\xe2\xe0\n", "--encoding windows-1251", "n,city\n1,Москва\n");
    reads(b"n,day\n1,1/2/2021\n", "--date-order dmy", "n,day\n1,2021-02-01\n");
    assert!(sandbox.sql("", "SELECT * FROM 't.csv'").stderr.contains("--date-order"));
}

#[test]
fn what_cannot_be_read_is_named() {
    let sandbox = crate::embedded();
    let refuses = |text: &str, flags: &str, words: &[&str]| {
        sandbox.write("t.csv", text);
        sandbox.run(&format!("profile t.csv {flags}")).failed(words);
    };
    refuses("a,b\n1,2\n3,x\n", "--types b=integer", &["t.csv", "line 3", "'b'", "'x'"]);
    refuses("a,b,c\n1,2,3\n4,5,6\n7,8,9\n1,2", "", &["t.csv", "line 5"]);
    refuses("a,b\n1,\"one\"\n2,\"cut off", "", &["t.csv", "line 3", "quote"]);
    refuses(&format!("a,b\n1,{}\n", "x".repeat(17 << 20)), "", &["t.csv", "16 MiB"]);
    refuses(&format!("{0}\n{0}\n", "1,".repeat(20_001)), "", &["t.csv", "20,000"]);
    refuses("// exported\n{\"a\": 1}\n", "", &["t.csv", "line 1", "JSON Lines"]);
    refuses("", "", &["t.csv", "empty"]);

    sandbox.write("t.csv", format!("a,b\n{}1,oops\n", "1,2\n".repeat(50)));
    let warning = sandbox.ok("profile t.csv").stderr;
    assert!(warning.contains("'b'") && warning.contains("'oops'"), "{warning}");
}

#[test]
fn a_type_that_shows_only_after_a_million_rows_is_read_rightly() {
    for sandbox in crate::embedded_and_cluster() {
        sandbox.write("t.csv", format!("n,late\n{}0.5,text\n", "1,\n".repeat(1_000_000)));
        assert_eq!(sandbox.rows("SELECT sum(n), max(late) FROM 't.csv'"), "1000000.5,text");
    }
}

#[test]
fn quoted_line_breaks_survive_the_cuts_of_a_large_file() {
    let text = |line: &str, rows: usize| {
        (0..rows).fold("id,note\n".to_owned(), |text, row| text + &format!("{row},\"{}\"\n", line.repeat(90)))
    };
    for sandbox in crate::embedded_and_cluster() {
        // Lines that look like rows mislead the search for a place to cut. The smallest file fits in the sample.
        for (line, rows) in [("7,inner\n", 4_000), ("7,inner\n", 6_000), ("a line.\n", 6_000)] {
            sandbox.write("t.csv", text(line, rows));
            let want = format!("{rows},{},720", rows * (rows - 1) / 2);
            assert_eq!(sandbox.rows("SELECT count(*), sum(id), min(length(note)) FROM 't.csv'"), want);
        }
        sandbox.sql("", "COPY (SELECT id FROM 't.csv') TO 'parts'").succeeded();
        assert!(sandbox.path("parts/part-00002-fletch.parquet").exists(), "the file was not split");
    }
}

#[test]
fn a_model_applies_to_another_spelling_and_yaml_may_be_spelt_otherwise_too() {
    let sandbox = crate::embedded();
    let pipeline = "\u{feff}stages:\r\n- StringIndexer: {inputCol: city, outputCol: i}\r\n- VectorAssembler: {inputCols: [i, time], outputCol: v}\r\n";
    sandbox.write("a.csv", CLEAN);
    sandbox.write("b.txt", b"TIME;City\r\n0845,0;Z\xfcrich\r\n");
    for bytes in [pipeline.into(), utf_16(pipeline, u16::to_le_bytes)] {
        sandbox.write("p.yaml", bytes);
        sandbox.ok("fit p.yaml a.csv --model m --overwrite");
        sandbox.ok("transform m b.txt --output o.jsonl --columns v --overwrite");
        assert_eq!(sandbox.read("o.jsonl"), "{\"v\":[2.0,845.0]}\n");
    }
    let explained = sandbox.ok("transform m b.txt --output x --explain").stdout;
    assert!(explained.contains("semicolon") && explained.contains("windows-1252"), "{explained}");
}

proptest! {
    #![proptest_config(crate::seeded(30))]

    #[test]
    fn any_quoted_text_comes_back(notes in proptest::collection::vec("x[a,;|\t\"\né ]{0,8}x", 1..12), delimiter in "[,;|\t]") {
        let sandbox = crate::embedded();
        let rows: String = notes.iter().enumerate().map(|(id, note)| format!("{id}{delimiter}\"{}\"\n", note.replace('"', "\"\""))).collect();
        sandbox.write("t.csv", format!("id{delimiter}note\n{rows}"));
        let got = sandbox.sql("--format json", "SELECT note FROM 't.csv' ORDER BY id").json();
        prop_assert_eq!(got.as_array().unwrap().iter().map(|row| row["note"].as_str().unwrap()).collect::<Vec<_>>(), notes);
    }
}
