//! Subqueries that a plain join cannot stand for. The answers are DuckDB's, or worked out by hand where it has no such form.

use crate::clauses::{check, check_refused};

const DAYS: &str =
    "CREATE VIEW d AS SELECT id, TIMESTAMP '2020-01-01 00:00:00' + CAST(id || ' days' AS INTERVAL) AS day FROM t;";

#[test]
fn an_aggregate_or_a_window_takes_one_for_a_constant() {
    check(&[
        ("SELECT percentile_cont((SELECT 0.5)) WITHIN GROUP (ORDER BY x) FROM t", "3.0"),
        (
            "SELECT k, percentile_cont((SELECT 0.5)) WITHIN GROUP (ORDER BY x), \
            percentile_cont((SELECT 0.5)) WITHIN GROUP (ORDER BY id) FROM t GROUP BY k ORDER BY k",
            "1,6.0,1.5 2,-1.0,3.5",
        ),
        ("SELECT approx_percentile_cont((SELECT max(k) FROM t) / 2) WITHIN GROUP (ORDER BY x) = 7 FROM t", "true"),
        ("SELECT string_agg(CAST(id AS TEXT), (SELECT '-') ORDER BY id) FROM t", "1-2-3-4"),
        (
            "SELECT lag(x, (SELECT max(k) FROM t), (SELECT min(x) FROM t)) OVER (ORDER BY id), \
            ntile((SELECT max(k) FROM t)) OVER (ORDER BY id) FROM t ORDER BY id",
            "-3,1 -3,1 5,2 7,2",
        ),
        (
            "SELECT percentile_cont((SELECT percentile_cont((SELECT 0.5)) WITHIN GROUP (ORDER BY k) - 1 FROM t)) \
            WITHIN GROUP (ORDER BY x) FROM t",
            "3.0",
        ),
    ]);
}

#[test]
fn a_join_or_a_key_takes_one_for_a_constant() {
    let bin = "date_bin(INTERVAL '2 days', a.day, (SELECT min(day) FROM d))";
    check(&[
        (
            &format!("{DAYS} SELECT a.id, b.id FROM d a LEFT JOIN d b ON {bin} > b.day ORDER BY 1, 2"),
            "1, 2, 3,1 3,2 4,1 4,2",
        ),
        (
            &format!("{DAYS} SELECT a.id, b.id FROM d a FULL JOIN d b ON {bin} = b.day ORDER BY 1, 2"),
            "1,1 2,1 3,3 4,3 ,2 ,4",
        ),
        (
            &format!("{DAYS} SELECT grouping({bin}), count(*) FROM d a GROUP BY ROLLUP ({bin}) ORDER BY 1"),
            "0,2 0,2 1,4",
        ),
        (&format!("{DAYS} SELECT (SELECT count(*) FROM d a WHERE {bin} = b.day) FROM d b ORDER BY id"), "2 0 2 0"),
    ]);
}

#[test]
fn a_constant_follows_its_tables() {
    check(&[
        (
            "CREATE TABLE p AS SELECT 0.0 AS share; \
            CREATE VIEW v AS SELECT percentile_cont((SELECT max(share) FROM p)) WITHIN GROUP (ORDER BY x) AS q FROM t; \
            SELECT * FROM v; INSERT INTO p VALUES (1.0); SELECT q FROM v UNION ALL SELECT q FROM v",
            "-3.0 q 7.0 7.0",
        ),
        (
            "CREATE TABLE n AS SELECT id FROM t; INSERT INTO n VALUES ((SELECT max(id) + 1 FROM n)), (9); \
            SELECT sum(id) FROM n",
            "24",
        ),
    ]);
    check_refused(&[("SELECT ntile((SELECT k FROM t)) OVER (ORDER BY id) FROM t", "more than one row")]);
}

#[test]
fn a_column_keeps_its_categories_through_one() {
    let indexed = "CREATE VIEW c AS SELECT id, CASE WHEN id = 2 THEN 'rare' ELSE 'usual' END AS kind FROM t; \
        CREATE MODEL m USING StringIndexer(inputCol = 'kind', outputCol = 'i') AS SELECT * FROM c; \
        CREATE VIEW v AS SELECT * FROM transform('m', c);";
    check(&[
        (&format!("{indexed} SELECT index_to_string((SELECT i FROM v WHERE id = 2))"), "rare"),
        (
            &format!("{indexed} SELECT index_to_string((SELECT i FROM v WHERE v.id = t.id + 1)) FROM t ORDER BY id"),
            r#"rare usual usual """#,
        ),
    ]);
    check_refused(&[
        (&format!("{indexed} SELECT index_to_string((SELECT max(i) FROM v))"), "labels"),
        (&format!("{indexed} SELECT index_to_string((SELECT i + 1 FROM v WHERE id = 1))"), "labels"),
    ]);
}

#[test]
fn grouping_sets_may_read_the_outer_row() {
    check(&[
        (
            "SELECT (SELECT count(*) FROM (SELECT k FROM t u WHERE u.x > t.x GROUP BY ROLLUP (k))) FROM t ORDER BY id",
            "2 1 3 2",
        ),
        ("SELECT id FROM t WHERE EXISTS (SELECT 1 FROM t u WHERE u.x = t.id GROUP BY GROUPING SETS ((k), (x)))", "1"),
        ("SELECT count(*) FROM t WHERE EXISTS (SELECT 1 FROM t u WHERE u.x = t.id GROUP BY ROLLUP (k))", "4"),
        (
            "SELECT id, g, s FROM t, LATERAL (SELECT grouping(u.k, u.id) AS g, sum(u.x) AS s FROM t u WHERE u.k = t.id \
            GROUP BY CUBE (u.k, u.id)) z WHERE id IN (2, 3) ORDER BY 1, 2, 3",
            "2,0,-3 2,0,1 2,1,-2 2,2,-3 2,2,1 2,3,-2 3,3,",
        ),
    ]);
}
