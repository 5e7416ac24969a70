//! The recipe `auto`.

use std::collections::HashMap;

use fletch_tests::csv::csv;
use fletch_tests::sandbox::{Sandbox, files_under};
use fletch_tests::values::{Cell, assert_close};
use itertools::Itertools;
use serde_json::{Value, json};

use crate::embedded;

const HEADER: &str = "key,age,price,size,zone,at,note,same,twin,y";

/// A column of every kind. The label depends on `age` and `zone`.
fn line(row: usize, [a, b, c, d]: [f64; 4]) -> String {
    let (age, zone) = (if row % 10 == 3 { String::new() } else { (20 + row % 41).to_string() }, (a * 60.0) as usize);
    let size = if row == 5 { "XXL" } else { ["S", "M", "M", "L"][row % 4] };
    let price = if row % 50 == 7 { "unknown".to_owned() } else { format!("\"{} {:03},50 €\"", 1 + row % 9, row) };
    let words = ["late", "crew", "storm", "gate", "fuel", "bags", "ice"];
    let note = [b, c, (b * 100.0).fract(), (c * 100.0).fract()].map(|noise| words[(noise * 7.0) as usize]).join(" ");
    let label = u8::from(d + 0.5 * (zone % 2) as f64 + (row % 41) as f64 / 100.0 > 1.0);
    format!(
        "{row},{age},{price},{size},z{zone},2024-03-{:02} {:02}:30:00,{note},1,{age},{label}",
        1 + row % 28,
        row % 24
    )
}

fn with_table(sandbox: Sandbox) -> Sandbox {
    let text = csv(HEADER, 600, line);
    for (part, lines) in text.lines().skip(1).chunks(200).into_iter().enumerate() {
        sandbox.write(&format!("t/{part}.csv"), format!("{HEADER}\n{}\n", lines.format("\n")));
    }
    sandbox
}

fn names(result: &Value) -> Vec<String> {
    serde_json::from_value(result["featureNames"].clone()).unwrap()
}

#[test]
fn each_kind_of_column_gets_its_features_and_no_row_is_lost() {
    let sandbox = with_table(embedded());
    let result = sandbox.json("extract t --target y --auto --output out");
    let roles = result["columns"].as_array().unwrap().iter().map(|column| column["role"].as_str().unwrap()).join(" ");
    assert_eq!(roles, "leftOut numeric numeric categorical categorical date text leftOut leftOut target");
    let want = "age age_missing price price_missing size_M size_L size_S size___other zone_target_mean zone_frequency \
        at_day at_day_sin at_day_cos at_weekday at_weekday_sin at_weekday_cos at_hour at_hour_sin at_hour_cos at_elapsed note_SVD_1";
    assert_eq!((names(&result)[..21].join(" "), &result["rowsWritten"]), (want.to_owned(), &json!(600)));

    // The 4th of March 2024 was a Monday, and day 19,786 since 1970.
    sandbox.write(
        "new.csv",
        "age,price,size,zone,at,note\n,\"(2,50)\",XS,nowhere,2024-03-04 06:00:00,\n7,n/a,XXL,,,ice\n",
    );
    let said = sandbox.ok("transform out/models/feature_model new.csv --output new.parquet").stdout;
    assert!(said.contains("'XS'") && said.contains("'nowhere'") && !said.contains("XXL"), "{said}");
    let rows = Cell::from(&sandbox.read_parquet("new.parquet")["features"]);
    let [first, second] =
        [0, 1].map(|row| names(&result).into_iter().zip(rows.items()[row].numbers()).collect::<HashMap<_, _>>());
    // The lower of the two middle values of 540.
    let median: f64 = sandbox.rows("SELECT age FROM 't' ORDER BY age LIMIT 1 OFFSET 269").parse().unwrap();
    let share: f64 = sandbox.rows("SELECT avg(y) FROM 't'").parse().unwrap();
    let wanted = [
        ("age", median, 7.0),
        ("age_missing", 1.0, 0.0),
        ("price_missing", 0.0, 1.0),
        ("size___other", 1.0, 1.0),
        ("zone_target_mean", share, share),
        ("zone_frequency", 0.0, 0.0),
    ];
    wanted.into_iter().for_each(|(name, a, b)| assert_close(name, vec![first[name], second[name]], vec![a, b]));
    let own = ["price", "at_weekday", "at_hour_sin", "at_hour_cos", "at_elapsed", "note_SVD_1"].map(|name| first[name]);
    assert_close("the first row", own.to_vec(), vec![-2.5, 1.0, 1.0, 0.0, 19_786.0, 0.0]);
    assert!(second.values().all(|value| value.is_finite()));
}

#[test]
fn a_cluster_writes_the_same_files_in_three_scans() {
    let [alone, cluster] = crate::embedded_and_cluster().map(with_table);
    for flags in
        ["--drop note --pca 0.8 --test-fraction 0.2", "--drop note --select --test-from at=2024-03-22", "--id key"]
    {
        for sandbox in [&alone, &cluster] {
            let result = sandbox.json(&format!("extract t --target y --auto --output out --overwrite {flags}"));
            let rows = result["rowsWritten"].as_u64().unwrap() + result["testRowsWritten"].as_u64().unwrap_or(0);
            assert_eq!(
                (rows, &result["fitScans"]),
                (600, &json!(if flags.contains("note") { 3 } else { 4 })),
                "{flags}"
            );
        }
        for file in
            files_under(&alone.path("out")).iter().filter(|file| !file.ends_with(".html") && !file.ends_with(".json"))
        {
            let [got, want] = [&cluster, &alone].map(|sandbox| std::fs::read(sandbox.path("out").join(file)).unwrap());
            assert!(got == want, "{file} differs under {flags}");
        }
    }
}

#[test]
fn its_pipeline_file_gives_the_same_features() {
    let sandbox = with_table(embedded());
    sandbox.ok("extract t --target y --auto --k 4 --id key --output out");
    sandbox.ok("fit out/models/pca_model/pipeline.yaml t --model m --output again");
    let [got, want] = ["again", "out/features/extracted_features"].map(|table| {
        sandbox.sql("--format json", &format!("SELECT features, label FROM '{table}' ORDER BY key")).json()
    });
    assert_close("features", &got, &want);
}

#[test]
fn the_user_can_say_what_a_column_is_and_need_give_no_target() {
    let sandbox = embedded();
    sandbox.write(
        "t.csv",
        csv("airport,day,load,tag", 200, |row, [a, ..]| {
            format!("{},202401{:02},{:.1} kg,t{}", 10_000 + row % 3, 1 + row % 9, 90.0 * a, row % 50)
        }),
    );
    let result = sandbox.json("extract t.csv --auto --as airport=category,day=date --output out");
    for name in ["airport_10001", "day_weekday", "load", "tag_frequency"] {
        assert!(names(&result).contains(&name.to_owned()), "{name} in {:?}", names(&result));
    }
    assert_eq!(sandbox.read_parquet("out/features/extracted_features").num_columns(), 1);
    assert!(sandbox.ok("profile t.csv --auto").stdout.contains("its frequency"));
    assert!(sandbox.ok("explore t.csv --auto").stdout.contains("elbow"));
    assert_eq!(sandbox.json("extract t.csv --auto --target load --k 2 --output x --explain")["fitScans"], 3);
    let failures = [
        ("--auto --as tag=number", "'tag'"),
        ("--target load --as day=date", "--auto"),
        ("--auto --handle-invalid skip", "keeps every row"),
    ];
    for (flags, word) in failures {
        sandbox.run(&format!("extract t.csv --output x {flags}")).failed(&[word]);
    }
}

#[test]
fn a_leak_in_any_kind_of_column_is_named_for_any_kind_of_target() {
    let sandbox = embedded();
    let line = |row: usize, [a, b, c, d]: [f64; 4]| {
        let class = (a * 3.0) as usize;
        let gap = if class == 0 { String::new() } else { b.to_string() };
        let note = format!("case {row} was {} today", ["refunded in full", "closed", "escalated twice"][class]);
        format!(
            "{b},{gap},${:.2},k{},2024-{:02}-{:02},{note},{},c{class},{}",
            900.0 * a * a,
            (a * 45.0) as usize,
            1 + (a * 12.0) as usize,
            1 + (c * 28.0) as usize,
            class.min(1),
            a + d / 100.0
        )
    };
    sandbox.write("t.csv", csv("noise,gap,paid,code,closed,note,two,three,number", 900, line));
    let targets =
        [("two", "gap paid code closed note"), ("three", "paid code closed note"), ("number", "paid code closed")];
    for (target, leaks) in targets {
        let others = ["two", "three", "number"].into_iter().filter(|other| *other != target).join(",");
        let said = sandbox.ok(&format!(
            "extract t.csv --auto --target {target} --drop {others} --test-fraction 0.2 --output out --overwrite"
        ));
        let named = ["noise", "gap", "paid", "code", "closed", "note"]
            .into_iter()
            .filter(|name| said.stderr.contains(&format!("'{name}' all but")));
        assert_eq!(named.format(" ").to_string(), leaks, "{}", said.stderr);
        let report = sandbox.read("out/report.html");
        assert!(
            report.contains("gives away")
                && report.contains("cross-fitted target mean")
                && report.contains("linear baseline")
        );
    }
}

#[test]
fn whole_numbers_that_fix_the_label_are_a_leak_and_copies_of_a_row_are_none() {
    let sandbox = embedded();
    let line = |row: usize, [a, b, ..]: [f64; 4]| {
        let branch = (a * 200.0) as usize;
        format!("{branch},{},{}", (b * 1e6) as usize + row, branch * 7 % 11 % 2)
    };
    let once = csv("branch,amount,y", 1_500, line);
    sandbox.write("t.csv", once.clone() + &once.split_once('\n').unwrap().1.repeat(2));
    let said = sandbox.ok("extract t.csv --target y --auto --output out").stderr;
    assert!(said.contains("'branch' all but") && !said.contains("'amount' all but"), "{said}");
}

#[test]
fn codes_prices_versions_and_a_logarithm_of_the_target_are_seen_for_what_they_are() {
    let sandbox = embedded();
    let line = |row: usize, [a, b, ..]: [f64; 4]| {
        let version = ["1.9", "1.10", "1.1", "2.0", "beta"][row % 5];
        format!("{},${:.3},{version},{},{}", 100 + row % 60, 3.0 + b, 30.0 * a, (30.0 * a).exp())
    };
    sandbox.write("t.csv", csv("store_id,fuel,version,log,y", 600, line));
    let result = sandbox.json("extract t.csv --target y --auto --output out");
    for name in ["store_id_target_mean", "version_1.10", "version_beta"] {
        assert!(names(&result).contains(&name.to_owned()), "{name} in {:?}", names(&result));
    }
    assert_eq!(sandbox.rows("SELECT max(features[3]) <= 4 FROM 'out/features/extracted_features'"), "true");
    assert!(result["warnings"].to_string().contains("'log' all but"), "{result}");
    sandbox
        .run("extract t.csv --target y --auto --test-from fuel=$3.5 --output x")
        .failed(&["letter by letter", "--types"]);
}

#[test]
fn later_rows_that_do_not_fit_are_refused_in_the_users_own_names() {
    let sandbox = embedded();
    sandbox.write("t.csv", csv("price,size,y", 50, |row, [a, b, ..]| format!("${a:.2},{b},{}", row % 2)));
    sandbox.ok("extract t.csv --target y --auto --output out");
    let cases = [("price\n$1\n", "The columns are price."), ("price,size\n$1,unknown\n", "mend the values")];
    for (text, words) in cases {
        sandbox.write("new.csv", text);
        sandbox.run("transform out/models/feature_model new.csv --output new.parquet").failed(&["'size'", words]);
    }
}
