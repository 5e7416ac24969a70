//! What the default recipe makes of columns and rows, and what it says of them.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array, UInt32Array};
use fletch_tests::csv::csv;
use fletch_tests::process::Ended;
use fletch_tests::tables::{floats, table, write_parts};
use serde_json::json;

use crate::embedded;

fn assert_says(ended: &Ended, words: &[&str]) {
    let said = format!("{}{}", ended.stdout, ended.stderr);
    words.iter().for_each(|word| assert!(said.contains(word), "{word} in {said}"));
}

#[test]
fn ids_and_row_numbers_are_left_out_at_any_size_unless_kept() {
    let sandbox = embedded();
    for rows in [12, 300, 20_000] {
        let line = |row: usize, [a, b, c, _]: [f64; 4]| {
            format!("{},{},{},R-{row},{},{a},{}", row / 2, 500 + row, (b * 1e15) as u64, (c * 1e9) as u64, row % 2)
        };
        sandbox.write("t.csv", csv(",n,customerId,ref,income,x,y", rows, line));
        let result = sandbox.json("extract t.csv --target y --output out --overwrite");
        assert_eq!(result["featureNames"], json!(["income", "x"]), "{rows}");
        assert!(result["notes"].to_string().contains("--keep"));
    }
    let kept = sandbox.json("extract t.csv --target y --keep n --id ref --output out --overwrite");
    assert_eq!(kept["featureNames"], json!(["n", "income", "x"]));
    assert_eq!(
        sandbox.rows("SELECT ref, features[1] FROM 'out/features/extracted_features' ORDER BY 2 LIMIT 1"),
        "R-0,500.0"
    );
}

#[test]
fn years_in_a_row_are_no_row_numbers() {
    let sandbox = embedded();
    sandbox.write("t.csv", csv("n,year,rain,y", 50, |row, [a, b, ..]| format!("{row},{},{a},{b}", 1970 + row)));
    assert_eq!(sandbox.json("extract t.csv --target y --output out")["featureNames"], json!(["year", "rain"]));
}

#[test]
fn a_footers_bounds_hide_no_id() {
    let whole = |value: fn(i64) -> i64| -> ArrayRef { Arc::new(Int64Array::from_iter_values((0..9000).map(value))) };
    let rows = table([
        ("__index_level_0__", whole(|row| row % 10)),
        ("n", whole(|row| row - 4000)),
        ("unsigned", Arc::new(UInt32Array::from_iter_values((0..9000).map(|row| (1 << 31) - 10 + row)))),
        ("as_double", floats((0..9000).map(f64::from))),
        ("weekday", whole(|row| row % 7)),
        ("price_id", floats((0..9000).map(|row| f64::from(row) + 0.5))),
        ("y", whole(|row| row % 2)),
    ]);
    for parts in [1, 3] {
        let sandbox = embedded();
        write_parts(&sandbox.path("t"), &rows, parts);
        let result = sandbox.json("extract t --target y --output out");
        assert_eq!(result["featureNames"], json!(["weekday", "price_id"]), "{parts}");
    }
    // Each customer has one labelled row.
    let labels = (0..9000).map(|row| (row < 500).then_some(row % 2));
    let with_nan = floats(labels.clone().map(|label| label.map_or(f64::NAN, |label| label as f64)));
    for labels in [with_nan, Arc::new(Int64Array::from_iter(labels))] {
        let (sandbox, features) =
            (embedded(), [("customer_id", whole(|row| row % 500)), ("weekday", whole(|row| row % 7))]);
        sandbox.write_parquet("t.parquet", &table(features.into_iter().chain([("y", labels)])));
        assert_eq!(sandbox.json("extract t.parquet --target y --output out")["featureNames"], json!(["weekday"]));
    }
}

#[test]
fn few_rows_make_no_categories_of_measurements() {
    let sandbox = embedded();
    sandbox.write("t.csv", csv("marker,y", 30, |row, [a, ..]| format!("{},{}", a + (row % 2) as f64, row % 2)));
    let result = sandbox.json("extract t.csv --target y --select --output out");
    assert_eq!(
        (&result["featureNames"], &result["selection"]["scores"][0]["test"]),
        (&json!(["marker"]), &json!("anova"))
    );
}

#[test]
fn a_discarded_column_costs_no_rows() {
    for sandbox in crate::embedded_and_cluster() {
        let line = |row: usize, [a, ..]: [f64; 4]| {
            let shift = if row < 8 { String::new() } else { (row / 4 % 2).to_string() };
            format!("{},{shift},{},{a},{}", ["p", "q"][row / 2 % 2], ["u", "v"][row % 2], row % 2)
        };
        sandbox.write("t.csv", csv("clerk,shift,kind,x,y", 88, line));
        let result = sandbox.json("extract t.csv --target y --select --output out");
        assert_eq!((&result["featureNames"], &result["rowsWritten"]), (&json!(["x", "indexed_kind"]), &json!(88)));
        sandbox.write("new.csv", "clerk,shift,kind,x\nr,,u,0.5\n,1,v,0.25\np,1,w,1\np,1,u,\n");
        let said = sandbox.ok("transform out/models/feature_model new.csv --output o.jsonl --columns features");
        assert_eq!(sandbox.read("o.jsonl"), "{\"features\":[0.5,0.0]}\n{\"features\":[0.25,1.0]}\n");
        assert_says(&said, &["Dropped 2 rows", "in 'kind' (such as 'w')", "a missing value in 'x'"]);
    }
}

#[test]
fn lost_rows_and_unseen_values_are_counted_and_shown() {
    for sandbox in crate::embedded_and_cluster() {
        sandbox.write(
            "t.csv",
            csv("town,x,y", 40, |row, [a, ..]| {
                format!("{},{a},{}", ["Zürich", "Bern"][row / 3 % 2], ["no", "no", "yes"][row % 3])
            }),
        );
        sandbox.write("new.csv", "town,x,y\nZu\u{308}rich,1,no\nbern,2,\nBern,,maybe\nBern,4,yes\n");
        let extract = |flags: &str| sandbox.run(&format!("extract t.csv --target y --output out --overwrite {flags}"));
        let said = extract("--test new.csv").succeeded();
        assert_says(
            &said,
            &["'no' = 0, 'yes' = 1", "Dropped 3 test rows", "'maybe'", r"'Zu\u{308}rich' against 'Zürich'", "--auto"],
        );

        extract("--handle-invalid keep").succeeded();
        let said = sandbox.ok("transform out/models/feature_model new.csv --output o");
        assert_says(&said, &["Kept 2 rows with an unseen category in 'town'", "'bern' against 'Bern'", "'maybe'"]);
        assert_eq!(sandbox.rows("SELECT label, x FROM 'o' ORDER BY x"), "0.0,1\n,2\n1.0,4\n,");

        sandbox.write("dotted.csv", "town,x,y\nBern,1,no.\nBern,2,yes.\n");
        let failed = extract("--test dotted.csv --handle-invalid keep");
        assert!(!failed.stderr.contains("--handle-invalid"), "{}", failed.stderr);
        failed.failed(&["every test row was dropped", "'yes.' against 'yes'"]);
        extract("--test-from x=5").failed(&["no test rows"]);
        extract("--test-from x=soon").failed(&["'soon'", "'x'"]);
    }
}

#[test]
fn a_selection_that_keeps_nothing_fails() {
    let sandbox = embedded();
    sandbox.write("t.csv", csv("kind,y", 40, |row, _| format!("{},{}", ["a", "b"][row / 2 % 2], row % 2)));
    sandbox.run("extract t.csv --target y --select --output out").failed(&["no feature passed", "--auto"]);
    assert!(!sandbox.path("out").exists());
}

#[test]
fn amounts_are_a_number_as_a_target_and_are_pointed_out_as_a_column() {
    let sandbox = embedded();
    sandbox.write("t.csv", csv("price,x,rate", 60, |row, [a, ..]| format!("\"${},100\",{a},{row}.5%", row + 1)));
    let result = sandbox.json("extract t.csv --target rate --output out");
    assert_eq!((&result["targetKind"], &result["featureNames"]), (&json!("number"), &json!(["x"])));
    assert!(result["warnings"].to_string().contains("--as 'price=number'"));
    sandbox.ok("extract t.csv --target rate --as price=number --output out --overwrite");
    assert_eq!(
        sandbox.rows("SELECT features[1], label FROM 'out/features/extracted_features' ORDER BY 1 LIMIT 1"),
        "1100.0,0.005"
    );
}

#[test]
fn experiments_are_compared_on_the_same_rows_and_chance_wins_nothing() {
    let sandbox = embedded();
    let line = |row: usize, [a, b, c, d]: [f64; 4]| {
        format!(
            "{a},{b},{},{}",
            if row.is_multiple_of(4) { c.to_string() } else { String::new() },
            u8::from(a + b + d > 1.5)
        )
    };
    sandbox.write("t.csv", csv("a,b,noise,y", 4_000, line));
    let experiments = "[{name: one, drop: [b, noise]}, {name: two, drop: [noise]}, {name: noisy, keep: [noise]}]";
    sandbox.write(
        "s.yaml",
        format!("{{input: t.csv, target: y, testFraction: 0.4, output: out, experiments: {experiments}}}"),
    );
    let ran = sandbox.json("run s.yaml");
    let results = &ran["experiments"];
    assert!(results["two"]["testRowsWritten"].as_u64() > results["noisy"]["testRowsWritten"].as_u64());
    for name in ["one", "two", "noisy"] {
        assert_eq!(results[name]["baselineSample"]["rows"], results["noisy"]["testRowsWritten"]);
    }
    // By Hanley and McNeil's formula, an AUC of 0.9 on 200 rows of each class has an error of 0.016.
    assert!((0.010..0.024).contains(&results["two"]["baselineSample"]["standardError"].as_f64().unwrap()));
    assert_eq!(ran["recommended"], "two", "{}", ran["reason"]);

    let rare = |row: usize, [a, b, c, d]: [f64; 4]| {
        format!(
            "{a},{b},{},{}",
            if row.is_multiple_of(100) { c.to_string() } else { String::new() },
            u8::from(a + b + d > 1.5)
        )
    };
    sandbox.write("t.csv", csv("a,b,noise,y", 4_000, rare));
    let ran = sandbox.json("run s.yaml --overwrite");
    let two = &ran["experiments"]["two"];
    assert_eq!((&two["baselineSample"]["rows"], ran["recommended"].as_str()), (&two["testRowsWritten"], Some("two")));
}

#[test]
fn components_of_noise_and_test_rows_of_one_class_are_warned_of() {
    let sandbox = embedded();
    sandbox.write("t.csv", csv("a,b,c,d,y", 4, |row, [a, b, c, d]| format!("{a},{b},{c},{d},{}", row % 2)));
    sandbox.write("test.csv", "a,b,c,d,y\n1,2,3,4,0\n");
    assert_says(
        &sandbox.ok("extract t.csv --target y --k 4 --test test.csv --output out"),
        &["1 of the 4 components is only rounding noise", "only one class"],
    );
}
