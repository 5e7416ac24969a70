//! Answers of the stages that Spark does not have, worked out by hand or by NumPy.

use fletch_tests::tables::{ids, table, tokens};
use fletch_tests::values::{Cell, assert_close};
use itertools::Itertools;

use crate::every_stage::{try_fit, try_transform};

/// `out` of one stage that is fitted on the column `v` of those values, and applied to them and `more`.
fn applied(sandbox: &fletch_tests::sandbox::Sandbox, stage: &str, values: &str, more: &str) -> String {
    let rows = |values: &str| {
        format!(
            "SELECT * FROM (VALUES {}) t(id, v)",
            values.split(';').enumerate().map(|(id, value)| format!("({id}, {value})")).join(", ")
        )
    };
    let stage = stage.replacen('(', "(inputCol = 'v', outputCol = 'out', ", 1).replace(", )", ")");
    let query = format!("SELECT out FROM transform('m', ({})) ORDER BY id", rows(&format!("{values}{more}")));
    let printed =
        sandbox.sql("--format json", &format!("CREATE MODEL m USING {stage} AS {}; {query}", rows(values))).json();
    printed.as_array().unwrap().iter().map(|row| row["out"].to_string()).join(" ")
}

#[test]
fn small_tables_give_what_a_hand_calculation_does() {
    let cases = [
        (
            "NumberParser(handleInvalid = 'keep')",
            "'$1,200';'(3.50)';'13.5%';'N/A';'x'",
            "",
            "1200.0 -3.5 0.135 null null",
        ),
        ("NumberParser(decimal = 'comma', unit = 'kg')", "'1 200,50 €';'1.200 kg'", "", "1200.5 1200.0"),
        (
            "RareCategoryGrouper(minCount = 2)",
            "'b';'a';'b';'a';'b';'c';NULL;NULL",
            ";'d'",
            "0.0 1.0 0.0 1.0 0.0 3.0 2.0 2.0 3.0",
        ),
        ("RareCategoryGrouper(minCount = 1, maxCategories = 1)", "7;7;8", ";NULL;7.0", "0.0 0.0 1.0 1.0 0.0"),
        ("FrequencyEncoder()", "'a';'a';'b';NULL", ";'c'", "0.5 0.5 0.25 0.25 0.0"),
        ("MissingIndicator()", "1.5;NULL;CAST('NaN' AS DOUBLE)", "", "0.0 1.0 1.0"),
        (
            "DateParts(cyclical = false)",
            "DATE '1969-12-31';DATE '1969-12-01';NULL",
            "",
            "[31.0,3.0,-1.0,0.0] [1.0,1.0,-31.0,0.0] [1.0,1.0,-31.0,1.0]",
        ),
        (
            "DateParts(parts = ['month'], dateOrder = 'dmy')",
            "'1/3/2024';'2024-06-30 23:59'",
            "",
            "[3.0,1.0,0.0] [6.0,0.0,-1.0]",
        ),
        (
            "DateParts(parts = ['year', 'day'], cyclical = false)",
            "20240301;1709337600;1709424000000",
            "",
            "[2024.0,1.0] [2024.0,2.0] [2024.0,3.0]",
        ),
        ("DateParts(cyclical = false)", "TIME '08:45:00';TIME '17:00:00'", "", "[8.0] [17.0]"),
        (
            "DateParts(parts = ['hour'], cyclical = false)",
            "arrow_cast(1709985600, 'Timestamp(Second, Some(\"America/New_York\"))');arrow_cast(1710158400, 'Timestamp(Second, Some(\"America/New_York\"))')",
            "",
            "[7.0] [8.0]",
        ),
    ];
    for sandbox in crate::embedded_and_cluster() {
        for (stage, values, more, want) in cases {
            assert_eq!(applied(&sandbox, stage, values, more), want, "{stage}");
        }
        sandbox.sql("", "SELECT parse_number('12 apples')").failed(&["'12 apples'", "not a number"]);
        // A word of two letters has two pieces, and one of four has four.
        let counts = "SELECT array_sum(hash_text('Go, go HOME')['values']), hash_text('Éa') = hash_text('éA'), hash_text('a b', 99, 0) = hash_text('b  a', 99, 0)";
        assert_eq!(sandbox.rows(counts), "12.0,true,true");
    }
}

#[test]
fn a_truncated_svd_of_millions_of_features_has_numpys_singular_values() {
    let terms = |row: usize| Some((1..9).map(move |term| ((row * term * term + term) % (300 / term)).to_string()));
    let rows = table([("id", ids(600)), ("words", tokens((0..600).map(terms)))]);
    let fitted = |parameters: &str| {
        let hasher = "- HashingTF: {inputCol: words, outputCol: counts, numFeatures: 4194304}";
        try_fit(
            &format!("stages:\n{hasher}\n- TruncatedSVD: {{inputCol: counts, outputCol: out, k: 3{parameters}}}"),
            &rows,
            3,
        )
        .unwrap()
    };
    let want = Cell::from(&crate::reference()["singularValues"]);
    for (parameters, tolerance) in [("", 0.02), (", numScans: 12, oversampling: 40", 1e-8)] {
        let model = fitted(parameters);
        let scores = Cell::from(&try_transform(&model, &rows, 2).unwrap()["out"]);
        let norm = |at: usize| scores.items().iter().map(|row| row.numbers()[at].powi(2)).sum::<f64>().sqrt();
        assert_eq!(Cell::from((0..3).map(norm).collect_vec()).difference(&want, tolerance), None, "{parameters}");
    }
    let [first, again, other] =
        ["", "", ", seed: 1"].map(|seed| try_transform(&fitted(seed), &rows, 1).unwrap()["out"].clone());
    assert_close("the same seed", &first, &again);
    assert_ne!(&first, &other);
}

#[test]
fn components_past_the_rank_are_zero() {
    let rows = table([
        ("id", ids(3)),
        ("v", fletch_tests::tables::dense([vec![3.0, 0.0, 4.0], vec![0.0; 3], vec![-6.0, 0.0, -8.0]])),
    ]);
    let model = try_fit("stages: [TruncatedSVD: {inputCol: v, outputCol: out, k: 3}]", &rows, 2).unwrap();
    assert_close("values", model.stages()[0].values().singular_values.unwrap(), vec![125_f64.sqrt(), 0.0, 0.0]);
    assert_close(
        "scores",
        &try_transform(&model, &rows, 1).unwrap()["out"],
        vec![vec![5.0, 0.0, 0.0], vec![0.0; 3], vec![-10.0, 0.0, 0.0]],
    );
}

#[test]
fn long_ids_are_hashed_by_all_their_digits() {
    let statements = "CREATE VIEW ids AS SELECT 1500000000000000000 + value AS a, CAST(a_text AS DECIMAL(38, 2)) AS b, \
            value AS c, CAST(value AS DOUBLE) AS d \
            FROM (SELECT value, CAST(1500000000000000000 + value AS TEXT) AS a_text FROM range(300)); \
        CREATE MODEL m USING CategoryHasher(inputCols = ['a', 'b', 'c', 'd'], numBuckets = 2000000000) AS SELECT * FROM ids; \
        SELECT count(DISTINCT a_bucket), bool_and(a_bucket = b_bucket), bool_and(c_bucket = d_bucket) FROM transform('m', ids)";
    assert_eq!(crate::embedded().rows(statements), "300,true,true");
}
