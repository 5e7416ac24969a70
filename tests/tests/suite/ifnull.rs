//! `ifnull` and `nvl`, which keep the types that DataFusion gives them. The answers are worked out by hand.

use crate::clauses::check;

const IDS: &str = "CREATE VIEW i AS SELECT n::BIGINT UNSIGNED AS u, n::DECIMAL(38, 0) AS d \
    FROM (VALUES (1152921504606846977), (1152921504606846978), (NULL)) v(n);";
const TIMES: &str = "CREATE VIEW s AS SELECT n, ts, arrow_cast(ts, 'Timestamp(Microsecond, None)') AS micros \
    FROM (VALUES (1, TIMESTAMP '2021-06-01 12:00:00'), (2, TIMESTAMP '2021-06-01 20:00:00'), (3, NULL)) v(n, ts);";

#[test]
fn numbers_are_compared_and_added_with_all_their_digits() {
    let of_ids = |query: &str| format!("{IDS} SELECT {query}");
    let of_money = |values: &str| {
        format!(
            "SELECT {values} FROM (VALUES (0.1::DECIMAL(8, 2), 0.2::DECIMAL(8, 2), 0.3::DECIMAL(8, 2), \
            '1.000000000000000001'::DECIMAL(38, 18), 16777217::BIGINT UNSIGNED)) v(a, b, total, wide, u)"
        )
    };
    check(&[
        (&of_ids("count(*) FROM i a JOIN i b ON ifnull(a.u, 0) = nvl(b.d, 0)"), "3"),
        (&of_ids("sum(CASE WHEN ifnull(ifnull(d, u), 0) = 1152921504606846977 THEN 1 ELSE 0 END) FROM i"), "1"),
        (&of_ids("count(*) FROM i WHERE ifnull(u, -1) IN (1152921504606846978, -1, NULL)"), "2"),
        (&of_money("ifnull(a, 0) + ifnull(b, 0.0) = total, ifnull(a, 0) + 0.2"), "true,0.3"),
        (&of_money("ifnull(wide, 0) > 1, nvl(wide, 0) IN (1, 2)"), "true,false"),
        (&of_money("ifnull(u, 0), ifnull(u, 0) / 64, arrow_typeof(ifnull(a, 0))"), "16777217.0,262144.015625,Float64"),
        ("SELECT x / 64 FROM (SELECT ifnull(1::DECIMAL(18, 0), 0) AS x)", "0.015625"),
    ]);
}

#[test]
fn timestamps_are_compared_as_times() {
    let kept = |condition: &str| format!("{TIMES} SELECT n FROM s WHERE {condition} ORDER BY n");
    check(&[
        (&kept("ifnull(ts, TIMESTAMP '2000-01-01 00:00:00') < '2021-06-01 18:00:00'"), "1 3"),
        (&kept("ifnull(micros, now()) < '2021-06-01 18:00:00'"), "1"),
        (
            "SELECT ifnull(t, '2000-01-01') = '2000-01-01' \
            FROM (SELECT arrow_cast(253402300799, 'Timestamp(Second, Some(\"+01:00\"))') AS t)",
            "false",
        ),
        (&kept("nvl(micros, '9999-12-31') > '2021-06-01 18:00:00'"), "2 3"),
        (&kept("nvl(ts AT TIME ZONE '+02:00', '2000-01-01') IN ('2021-06-01T10:00:00Z', '2000-01-01', NULL)"), "1 3"),
        (&kept("ifnull(ts, 'unknown') = 'unknown' OR ifnull(ts, ts) LIKE '2021-06-01T20%'"), "2 3"),
        (&format!("{TIMES} SELECT ifnull(ts, ts) < '2021-06-01 18:00:00' FROM s WHERE n = 1"), "true"),
    ]);
}

#[test]
fn only_a_use_that_may_go_wrong_is_warned_of() {
    let sandbox = crate::embedded();
    let warning = |query: &str| sandbox.sql("", &format!("{IDS} {TIMES} SELECT {query}")).stderr;
    for (query, want) in [
        ("DISTINCT ifnull(d, 0) FROM i", "a float of i.d"),
        ("count(*) FROM i WHERE nvl(u, 0) % 10 = 7", "a float of i.u"),
        ("n FROM s WHERE ifnull(ts, '') < '2021-06-01 18:00:00'", "text of s.ts"),
        ("ifnull(ts, '2000-01-01') AS since FROM s", "text of s.ts"),
        ("n FROM s WHERE ifnull(ts, '9999-12-31') > '2021-06-01 18:00:00'", "text of s.ts"),
    ] {
        let warning = warning(query);
        assert!(warning.contains(want) && warning.contains("Write coalesce"), "{query}: {warning}");
    }
    for query in [
        "count(*) FROM i WHERE ifnull(d, 0) = 7",
        "ifnull(u, u), coalesce(d, 0), ifnull(1::DECIMAL(18, 2), 0) FROM i",
        "ifnull(ts, 'unknown'), ifnull(ts, ts) < '2021-06-01 18:00:00' FROM s",
    ] {
        assert_eq!(warning(query), "", "{query}");
    }
}
