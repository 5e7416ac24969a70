//! No training row's own label may reach its features.

use std::sync::Arc;

use datafusion::arrow::array::Int64Array;
use fletch_tests::csv::csv;
use fletch_tests::sandbox::Sandbox;
use fletch_tests::tables::{floats, ids, table, texts};
use fletch_tests::values::{Cell, assert_close};

use crate::embedded;
use crate::every_stage::{fit_transform, try_fit, try_transform};

const ENCODER: &str =
    "stages:\n- CrossFitTargetEncoder: {inputCol: zone, outputCol: out, foldCols: [fold], numFolds: 100";

#[test]
fn training_rows_get_the_means_of_the_other_folds_and_others_those_of_all() {
    // Two keys, which fall in two of the hundred folds.
    let rows = table([
        ("id", ids(5)),
        ("fold", texts(["p", "p", "q", "q", "q"])),
        ("zone", texts(["a", "b", "a", "a", "c"])),
        ("label", floats([1.0, 3.0, 4.0, 6.0, 11.0])),
    ]);
    let yaml = format!("{ENCODER}, smoothing: 2}}");
    let each = |means: [f64; 5]| Cell::from(means.map(|mean| vec![mean]).to_vec());
    // Without p the overall mean is 7, without q it is 2, and with both 5.
    assert_close(
        "training",
        &fit_transform(&yaml, &rows, 2)["out"],
        each([24.0 / 4.0, 7.0, 5.0 / 3.0, 5.0 / 3.0, 2.0]),
    );
    let served = try_transform(&try_fit(&yaml, &rows, 2).unwrap(), &rows, 1).unwrap();
    assert_close("serving", &served["out"], each([21.0 / 5.0, 13.0 / 3.0, 21.0 / 5.0, 21.0 / 5.0, 7.0]));
}

#[test]
fn neighbouring_long_ids_fall_in_different_folds() {
    let rows = table([
        ("id", ids(40)),
        ("fold", Arc::new(Int64Array::from_iter_values((0..40).map(|row| (3 << 59) + row)))),
        ("zone", texts((0..40).map(|row| (row % 2).to_string()))),
        ("label", floats((0..40).map(|row| f64::from(row % 2)))),
    ]);
    // Unsmoothed, a zone's mean is its label, as long as another fold has that zone.
    let labels = (0..40).map(|row| vec![f64::from(row % 2)]).collect::<Vec<_>>();
    assert_close("means", &fit_transform(&format!("{ENCODER}, smoothing: 0}}"), &rows, 2)["out"], Cell::from(labels));
}

#[test]
fn rows_that_all_share_a_fold_are_refused() {
    let rows =
        table([("id", ids(40)), ("fold", texts(["p"; 40])), ("zone", texts(["a"; 40])), ("label", floats([1.0; 40]))]);
    let refusal = try_fit(&format!("{ENCODER}}}"), &rows, 2).err().unwrap().to_string();
    assert!(refusal.contains("all 40 rows fall in one fold"), "{refusal}");
}

#[test]
fn a_rows_own_label_changes_nothing_of_its_encoding() {
    let encoded = |first: f64| {
        let labels = (0..300).map(|row| if row == 0 { first } else { (row * row % 7 + row % 20) as f64 });
        let rows = table([
            ("id", ids(300)),
            ("fold", ids(300)),
            ("zone", texts((0..300).map(|row| (row % 20).to_string()))),
            ("label", floats(labels)),
        ]);
        Cell::from(&fit_transform(&format!("{ENCODER}}}"), &rows, 3)["out"])
    };
    let (before, after) = (encoded(0.0), encoded(1000.0));
    assert_eq!(before.items()[0].numbers(), after.items()[0].numbers());
    let changed =
        before.items().iter().zip(after.items()).filter(|(before, after)| before.numbers() != after.numbers());
    assert!(changed.count() > 290);
}

/// The largest correlation of any training feature with the label.
fn strongest(sandbox: &Sandbox, flags: &str) -> f64 {
    let result = sandbox.json(&format!("extract t.csv --target y --auto --output out --overwrite {flags}"));
    let each =
        (1..=result["featureNames"].as_array().unwrap().len()).map(|at| format!("abs(corr(features[{at}], label))"));
    let row =
        sandbox.rows(&format!("SELECT {} FROM 'out/features/extracted_features'", each.collect::<Vec<_>>().join(", ")));
    row.split(',').filter_map(|value| value.parse().ok()).fold(0.0, f64::max)
}

#[test]
fn no_feature_predicts_a_random_label() {
    let sandbox = embedded();
    let line = |_, [a, b, c, _]: [f64; 4]| format!("z{},{b},{}", (a * 1000.0) as usize, u8::from(c < 0.5));
    let once = csv("zone,x,y", 3_000, line);
    let twice = once.clone() + once.split_once('\n').unwrap().1;
    let rows = || once.lines().skip(1);
    let five_times: String = rows().cycle().take(15_000).enumerate().map(|(at, row)| format!("{at},{row}\n")).collect();
    let five_times = format!("Unnamed: 0,zone,x,y\n{five_times}");
    let with_outcome: String = rows().map(|row| format!("{row},o{}\n", &row[row.len() - 1..])).collect();
    let with_outcome = format!("zone,x,y,outcome\n{with_outcome}");
    // Chance gives 0.018, and the means of all rows would give 0.5.
    let cases = [
        (&once, ""),
        (&once, "--k 2"),
        (&once, "--drop x"),
        (&twice, ""),
        (&five_times, ""),
        (&with_outcome, "--id outcome --drop x"),
    ];
    for (text, flags) in cases {
        sandbox.write("t.csv", text);
        assert!(strongest(&sandbox, flags) < 0.07, "{flags}");
    }
}

#[test]
fn a_table_of_one_category_keeps_its_signal() {
    for sandbox in crate::embedded_and_cluster() {
        let line = |row: usize, [a, ..]: [f64; 4]| format!("z{},{}", row % 100, u8::from(a < [0.1, 0.9][row % 2]));
        sandbox.write("t.csv", csv("zone,y", 20_000, line));
        // The true shares would give 0.8.
        assert!((0.78..0.82).contains(&strongest(&sandbox, "")));
        // They would rank nine pairs of ten rightly.
        let held_out = sandbox.json("extract t.csv --target y --auto --test-fraction 0.25 --output out --overwrite");
        assert!((0.88..0.92).contains(&held_out["linearBaseline"]["auc"].as_f64().unwrap()), "{held_out}");
        assert!((4_750..5_250).contains(&held_out["testRowsWritten"].as_u64().unwrap()));
        assert_eq!(held_out["fitScans"], 3);
    }
}

#[test]
fn rows_that_may_be_copies_are_parted_by_a_key_or_warned_of() {
    let sandbox = embedded();
    let line = |row: usize, _| format!("{row},z{},r{},{}", row % 500, row % 5, row % 500 / 7 % 2);
    sandbox.write("t.csv", csv("key,zone,region,y", 3_000, line));
    let said = sandbox.ok("extract t.csv --target y --auto --drop key --output out").stderr;
    assert!(said.contains("poor target means for 'zone'"), "{said}");
    // Each zone has one label.
    assert!(strongest(&sandbox, "--id key") > 0.9 && strongest(&sandbox, "--drop key,region") > 0.9);
}

#[test]
fn an_id_that_was_not_named_parts_separate_records_but_no_copies() {
    let sandbox = embedded();
    let copies = |row: usize, _| format!("{row},z{},{},{}", row % 500, row % 1000 * 37 % 91, coin(row % 1000));
    sandbox.write("t.csv", csv("serial,zone,size,y", 5_000, copies));
    assert!(strongest(&sandbox, "") < 0.15);
    let job = "extract t.csv --target y --auto --test-fraction 0.2 --output split --overwrite";
    assert!(sandbox.ok(job).stderr.contains("If they are copies, remove them first"));
    // Nine rows in ten have their zone's label.
    let records = |row: usize, _| format!("{row},z{},{}", row % 499, coin(row % 499) ^ u64::from(row % 10 == 1));
    sandbox.write("t.csv", csv("serial,zone,y", 5_000, records));
    assert!(strongest(&sandbox, "") > 0.7);
    assert_eq!(sandbox.json(job)["fitScans"], 3);
}

fn coin(of: usize) -> u64 {
    fletch_udfs::values::scramble(of as u64) % 2
}

#[test]
fn copies_with_their_own_times_or_numbers_share_a_fold() {
    type Stamp = fn(usize) -> String;
    let stamps: [(&str, Stamp, &str); 6] = [
        ("epoch", |row| format!("{}.25", 1_700_000_000 + row), ""),
        ("batch", |row| format!("{}120000", 20_240_301 + row / 1000), ""),
        ("loaded", |row| format!("2024-03-0{} 08:00:00", 1 + row / 1000), ""),
        ("serial,loaded", |row| format!("{row},2024-03-0{}", 1 + row / 1000), ""),
        ("trace", |row| (fletch_udfs::values::scramble(row as u64) >> 15).to_string(), ""),
        ("serial", |row| row.to_string(), "--keep serial"),
    ];
    for sandbox in crate::embedded_and_cluster() {
        for (names, stamp, flags) in stamps {
            let copies =
                |row: usize, _| format!("{},z{},{},{}", stamp(row), row % 250, row % 1000 * 37 % 91, coin(row % 1000));
            sandbox.write("t.csv", csv(&format!("{names},zone,size,y"), 5_000, copies));
            assert!(strongest(&sandbox, flags) < 0.15, "{names}");
            let job = format!("extract t.csv --target y --auto --test-fraction 0.2 --output split --overwrite {flags}");
            assert!(sandbox.ok(&job).stderr.contains("If they are copies, remove them first"), "{names}");
            assert_eq!(sandbox.json(&job)["fitScans"], 3);
        }
    }
}

#[test]
fn days_part_the_rows_of_a_panel_whose_label_is_rare_or_which_keeps_them() {
    let sandbox = embedded();
    let line = |row: usize, label: bool| {
        format!("2024-03-0{},s{},r{},{}", 1 + row / 2000, row % 2000, row % 4, u8::from(label))
    };
    // One store in fifty has the label, on about four days of six. The true shares would give 0.83.
    sandbox.write("t.csv", csv("day,store,region,y", 12_000, |row, [a, ..]| line(row, row % 50 == 0 && a < 0.7)));
    assert!(strongest(&sandbox, "") > 0.6);
    sandbox.write("t.csv", csv("day,store,region,y", 12_000, |row, _| line(row, coin(row % 2000) == 1)));
    let said = sandbox.ok("extract t.csv --target y --auto --output out --overwrite").stderr;
    assert!(said.contains("poor target means for 'store'") && said.contains("--keep day"), "{said}");
    assert!(strongest(&sandbox, "") < 0.15 && strongest(&sandbox, "--keep day") > 0.9);
}

#[test]
fn among_few_columns_copies_are_told_from_events_that_are_equal_by_chance() {
    let sandbox = embedded();
    let time = |row: usize| format!("2024-03-{:02} {:02}:{:02}:00", 1 + row / 1440, row / 60 % 24, row % 60);
    let records = csv("zone,group,y", 3_000, |_, [a, b, c, _]| {
        format!("z{},g{},{}", (a * 500.0) as u64, (b * 3.0) as u64, u8::from(c < 0.5))
    });
    let thrice =
        records.lines().skip(1).cycle().take(9_000).enumerate().map(|(row, line)| format!("{},{line}\n", time(row)));
    sandbox.write("t.csv", format!("time,zone,group,y\n{}", thrice.collect::<String>()));
    assert!(strongest(&sandbox, "") < 0.1);
    let event = |row: usize, [a, b, c, _]: [f64; 4]| {
        let (zone, group) = ((a * 300.0) as u64, (b * 4.0) as u64);
        format!("{},z{zone},g{group},{}", time(row), u8::from((zone % 4 + group) as f64 + 1.3 * c > 4.0))
    };
    sandbox.write("t.csv", csv("time,zone,group,y", 10_000, event));
    for flags in ["", "--drop time"] {
        let result = sandbox.json(&format!("extract t.csv --target y --auto --output out --overwrite {flags}"));
        let at = result["featureNames"].as_array().unwrap().iter().position(|name| name == "zone_target_mean").unwrap();
        let query = format!("SELECT corr(features[{}], label) FROM 'out/features/extracted_features'", at + 1);
        // The true shares would give 0.56.
        assert!(sandbox.rows(&query).parse::<f64>().unwrap() > 0.48, "{flags}");
    }
}

#[test]
fn later_stages_are_fitted_on_the_cross_fitted_values_also_past_a_query() {
    let rows = fletch_tests::tables::example();
    let encoder = "stages:\n- CrossFitTargetEncoder: {inputCol: carrier, outputCol: mean, foldCols: [id]}\n";
    let scaler = "- MinMaxScaler: {inputCol: mean, outputCol: out}";
    for between in ["", "- SQLTransformer: {statement: 'SELECT * FROM __THIS__'}\n"] {
        let scaled = Cell::from(&fit_transform(&format!("{encoder}{between}{scaler}"), &rows, 2)["out"]);
        let values = || scaled.items().iter().map(|row| row.numbers()[0]);
        assert_close("range", vec![values().fold(9.0, f64::min), values().fold(-9.0, f64::max)], vec![0.0, 1.0]);
    }
}
