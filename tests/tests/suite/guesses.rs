//! Numbers, dates and headers that the data cannot settle: what is guessed, what is said, and what overrides it.

use fletch_tests::sandbox::{Sandbox, repository};
use fletch_tests::tables::{table, texts};

use crate::{embedded, embedded_and_cluster};

/// `warning` is a part of one, or empty if there must be none.
#[track_caller]
fn assert_guess(sandbox: &Sandbox, text: &str, flags: &str, want: &str, warning: &str) {
    sandbox.write("t.txt", text);
    let ended = sandbox.sql(&format!("--format csv {flags}"), "SELECT * FROM 't.txt'").succeeded();
    assert_eq!(ended.stdout.trim_end(), want, "{text}");
    assert!(
        ended.stderr.contains(warning) && ended.stderr.is_empty() == warning.is_empty(),
        "{text}: {}",
        ended.stderr
    );
}

#[test]
fn a_flag_wins_and_a_guess_is_stated() {
    let sandbox = embedded();
    for (text, flags, want, warning) in [
        ("d,x\n01.02.2021,1", "", "d,x\n2021-02-01,1", "--date-order mdy"),
        ("d,x\n01.02.2021,1", "--date-order mdy", "d,x\n2021-01-02,1", ""),
        ("d,x\n01.13.2021,1", "", "d,x\n2021-01-13,1", ""),
        ("d,x\n13/02/2021,1", "--date-order mdy", "d,x\n13/02/2021,1", "not in the order that was given"),
        ("d,x\n21-03-15,1", "", "d,x\n2015-03-21,1", "--date-order ymd"),
        ("d,x\n21-03-15,1", "--date-order ymd --first-year 2000", "d,x\n2021-03-15,1", ""),
        ("d,x\n3/15/65,1", "", "d,x\n2065-03-15,1", "'3/15/65' is read as 2065-03-15"),
        ("d,x\n3/15/65,1", "--first-year 1930", "d,x\n1965-03-15,1", ""),
        ("d,x\n20210301,1", "--types d=date", "d,x\n2021-03-01,1", ""),
        ("a;n\nx;1.234\ny;987", "", "a,n\nx,1.234\ny,987.0", "--decimal comma"),
        ("a;n\nx;1.234\ny;987", "--decimal comma", "a,n\nx,1234\ny,987", ""),
        ("a;n\nx;1,234", "", "a,n\nx,1.234", "--decimal point"),
        ("a|n\nx|1,234", "", "a,n\nx,1234", "--decimal comma"),
        ("a,n\nx,1.234\ny,5.678", "", "a,n\nx,1.234\ny,5.678", ""),
        ("items,price\n\"1,2\",1.5\n5,2.5", "", "items,price\n\"1,2\",1.5\n5,2.5", "'items=float'"),
        ("a,n\nx,\"1,2\"", "", "a,n\nx,1.2", "'n=text'"),
        ("a,n\nx,\"$1,200\"\ny,(3.50)\nz,13.5%", "--types n=float", "a,n\nx,1200.0\ny,-3.5\nz,0.135", ""),
        ("a;n\nx;1.200,50 €\ny;-", "--types n=float", "a,n\nx,1200.5\ny,", ""),
        ("a,n\nx,12345678901234567.01\ny,0.50", "", "a,n\nx,12345678901234567.01\ny,0.50", ""),
        ("# made by hand\n# x y z\n1 2 3\n4 5 6", "--skip-rows 1", "x,y,z\n1,2,3\n4,5,6", ""),
        (
            "country,2000,2005,2010\nFR,1.5,2,1950\nDE,2.5,3,4",
            "",
            "country,2000,2005,2010\nFR,1.5,2,1950\nDE,2.5,3,4",
            "",
        ),
        ("FR,2000,2005\nDE,1999,2001", "--names c,a,b", "c,a,b\nFR,2000,2005\nDE,1999,2001", ""),
        ("a,1950,2010\nb,800,1200", "", "column_1,column_2,column_3\na,1950,2010\nb,800,1200", "no header"),
        ("# x y\n1 2\n4 5", "", "x,y\n1,2\n4,5", ""),
        ("price\n\"1.50\"\n\"2.5\"", "", "price\n1.5\n2.5", ""),
        ("a,n\nx,1.5\ny,9007199254740993", "", "a,n\nx,1.5\ny,9007199254740992.0", "more digits than a double"),
        ("d,x\n99-03-15,1", "", "d,x\n99-03-15,1", "--date-order ymd"),
        ("[id],[n]\n1,2", "", "[id],[n]\n1,2", ""),
        ("{\"c\": \"NA\", \"n\": 1.234}", "--decimal comma", "c,n\nNA,1.234", ""),
        ("{\"c\": \"cut \\ud83d\"}", "", "c\ncut \u{fffd}", "surrogate"),
        (" [\r\n {\"a\": \"]\",\r\n  \"n\": NaN},\r\n {\"n\": 2}\r\n]\r\n", "", "a,n\n],\n,2", ""),
        ("{\"rows\": [{\"a\": true}]}", "", "rows\n\"[{\"\"a\"\":true}]\"", "one row"),
    ] {
        assert_guess(&sandbox, text, flags, want, warning);
    }
    for (text, words) in [
        ("[[1.0,\"x\"],[2.0,\"y\"]]", "no column names"),
        ("[\"x\",\"y\"]\n[1,2]\n", "no column names"),
        ("[{\"a\": 1},\n{\"a\": 2}", "not closed"),
        ("[{\"a\": 1},\n7]", "line 2"),
        ("[{\"a\": 1}]\n[{\"a\": 2}]", "follows the end"),
    ] {
        sandbox.write("t.json", text);
        sandbox.run("profile t.json").failed(&["t.json", words]);
    }
    sandbox.write_parquet("t.parquet", &table([("n", texts(["$1,200", "(3.50)", "NA"]))]));
    let ended = sandbox.sql("--format csv --types n=float", "SELECT sum(n), count(n) FROM 't.parquet'").succeeded();
    assert!(ended.stdout.ends_with("\n1196.5,2\n"), "{}", ended.stdout);
}

#[test]
fn what_shows_only_after_the_sample_is_read_rightly_too() {
    let early = format!(
        r#"{{"code": null, "list": [0], "flag": true, "day": "2021-03-01", "n": 1.25, "at": "2021-03-01 00:00:00", "note": "{}"}},"#,
        "x".repeat(5000)
    );
    for sandbox in embedded_and_cluster() {
        for (column, late, want) in [
            ("code", r#""NA""#, "NA"),
            ("n", "12345678901234567.01", "12345678901234567.01"),
            ("at", r#""2021-03-01 00:00:00.000000001""#, "2021-03-01T00:00:00.000000001"),
            ("list", r#"["007"]"#, r#""[""007""]""#),
            ("day", r#""03/04/65""#, "2065-03-04"),
            ("flag", "1", "true"),
            ("note", r#""\udc00""#, "\u{fffd}"),
        ] {
            sandbox.write("t.json", format!("[{}{{\"{column}\": {late}}}]", early.repeat(900)));
            assert_eq!(
                sandbox.rows(&format!("SELECT max(\"{column}\"), count(*) FROM 't.json'")),
                format!("{want},901")
            );
        }
    }
}

#[test]
fn a_model_reads_a_doubtful_file_as_it_read_its_own() {
    let pipeline = "stages: [VectorAssembler: {inputCols: [weight, price], outputCol: v}]";
    let want = "day,weight,price,v\n1965-04-02,1.234,1200.0,\"[1.234,1200.0]\"\n";
    for sandbox in embedded_and_cluster() {
        sandbox.write("p.yaml", pipeline);
        sandbox.write("old.txt", "day|weight|price\n13/03/70|0,5|3,50 €\n");
        sandbox.write("new.txt", "day|weight|price\n02/04/65|1,234|1.200 €\n");
        sandbox.ok("fit p.yaml old.txt --types price=float --first-year 1930 --model m");
        sandbox.write("saved/model.json", std::fs::read(repository("tests/files/spellings.model.json")).unwrap());
        for model in ["m", "saved"] {
            let ended = sandbox.ok(&format!("transform {model} new.txt --output o.csv --overwrite"));
            assert!(
                sandbox.read("o.csv") == want && !ended.stderr.contains("warning"),
                "{}{}",
                sandbox.read("o.csv"),
                ended.stderr
            );
        }
        assert_eq!(
            sandbox.rows("CREATE MODEL m FROM 'm'; SELECT day FROM transform('m', (SELECT * FROM 'new.txt'))"),
            "1965-04-02"
        );

        sandbox.ok("transform m new.txt --output o.csv --overwrite --date-order mdy --columns day");
        assert_eq!(sandbox.read("o.csv"), "day\n1965-02-04\n");
        sandbox.write("american.csv", "day,weight,price\n2021-03-01,1.125,2\n");
        let ended = sandbox.ok("transform m american.csv --output o.csv --overwrite --columns weight");
        assert!(
            sandbox.read("o.csv") == "weight\n1.125\n" && ended.stderr.contains("--decimal comma"),
            "{}",
            ended.stderr
        );
        sandbox.write("own.txt", "day|weight|price\n02/13/65|1.5|2\n");
        sandbox.ok("transform m own.txt --output o.csv --overwrite --columns day,weight");
        assert_eq!(sandbox.read("o.csv"), "day,weight\n1965-02-13,1.5\n");
    }
}

#[test]
fn a_hashed_category_keeps_its_place_when_another_file_spells_it_otherwise() {
    let sandbox = crate::embedded();
    sandbox.write("p.yaml", "stages: [FeatureHasher: {inputCols: [gate], categoricalCols: [gate]}]");
    sandbox.write("whole.csv", "gate,n\n7,1\n8,2\n");
    sandbox.write("broken.csv", "gate,n\n7,1\n8.5,2\n");
    for fitted in ["whole.csv", "broken.csv"] {
        sandbox.ok(&format!("fit p.yaml {fitted} --model m --overwrite"));
        let place = |file: &str| {
            sandbox.rows(&format!("CREATE MODEL m FROM 'm'; SELECT features FROM transform('m', '{file}') WHERE n = 1"))
        };
        assert_eq!(place("whole.csv"), place("broken.csv"), "fitted on {fitted}");
    }
}

#[test]
fn a_model_reads_as_numbers_what_it_was_fitted_on_as_numbers() {
    let sandbox = crate::embedded();
    let fit = |stage: &str, values: &str| {
        sandbox.rows(&format!(
            "CREATE MODEL m USING {stage} AS SELECT * FROM (VALUES {values}) t(a, b); SAVE MODEL m TO 'm' OVERWRITE; SELECT 1"
        ));
    };
    let applied = |model: &str, file: &str| {
        sandbox.write("t.csv", file);
        sandbox.ok(&format!("transform {model} t.csv --output o.csv --overwrite --columns out"));
        sandbox.read("o.csv").replace('\n', " ")
    };
    fit("SQLTransformer(statement = 'SELECT a * b AS out FROM __THIS__')", "(1.5, 2.5)");
    assert_eq!(applied("m", "a,b\n\"1,5\",2.5\n"), "out 3.75 ");
    assert_eq!(applied("m", "a,b\n100.000000000000000001,200.000000000000000001\n"), "out 20000.0 ");

    sandbox.write("points.csv", "a,b\n0.5,2.5\n");
    sandbox.write("p.yaml", "stages: [Binarizer: {inputCol: a, outputCol: out, threshold: 1.4}]");
    sandbox.ok("fit p.yaml points.csv --model pointed");
    assert_eq!(applied("pointed", "a,b\n\"1,5\",2.5\n"), "out 1.0 ");

    let (indexer, long) =
        ("StringIndexer(inputCol = 'a', outputCol = 'out')", "a\n1.000000000000000001\n1.000000000000000002\n");
    fit(indexer, "(1.0, 0)");
    assert_eq!(applied("m", long), "out 0.0 0.0 ");
    fit(indexer, "('1.000000000000000001'::DECIMAL(38, 18), 0), ('1.000000000000000002'::DECIMAL(38, 18), 0)");
    sandbox.write("saved/model.json", std::fs::read(repository("tests/files/decimals.model.json")).unwrap());
    for model in ["m", "saved"] {
        assert_eq!(applied(model, long), "out 0.0 1.0 ");
    }
}
