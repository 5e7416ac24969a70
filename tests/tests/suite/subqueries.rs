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
fn a_function_takes_a_column_for_a_constant() {
    let units = "CREATE VIEW u AS SELECT *, CASE WHEN id < 3 THEN 'day' WHEN id = 3 THEN 'month' END AS unit FROM d;";
    let days =
        |value: &str, rows: &str| format!("{DAYS} {units} SELECT date_part('day', {value}) FROM {rows} ORDER BY id");
    check(&[
        (&days("date_trunc(unit, day)", "(SELECT *, (SELECT 'month') AS unit FROM d)"), "1 1 1 1"),
        (&days("date_trunc(CASE WHEN id > 0 THEN (SELECT 'day') END, day)", "d"), "2 3 4 5"),
        (&days("date_trunc(unit, day)", "u"), r#"2 3 1 """#),
        (&days("date_trunc((SELECT unit FROM u WHERE u.id = d.id + 1), day)", "d"), r#"2 1 "" """#),
        (&days("date_bin(INTERVAL '3 days', TIMESTAMP '2020-01-10 00:00:00', day)", "d"), "8 9 10 8"),
        (&days("to_date('03/04/2020', CASE WHEN k = 1 THEN '%d/%m/%Y' ELSE '%m/%d/%Y' END)", "t"), "3 3 4 4"),
        (
            "SELECT encode('a', CASE WHEN k = 1 THEN 'hex' ELSE 'base64' END) FROM t WHERE id IN (2, 3) ORDER BY id",
            "61 YQ",
        ),
        (
            "SELECT to_char(DATE '2020-01-02', CASE WHEN k = 1 THEN '%Y' ELSE '%d' END) = '02' FROM t ORDER BY id",
            "false false true true",
        ),
        ("SELECT array_sort([1, 2], CASE WHEN k = 1 THEN 'ASC' ELSE 'DESC' END)[1] FROM t ORDER BY id", "1 1 2 2"),
        ("SELECT to_time('10:11', (SELECT '%H:%M'))", "10:11:00"),
        ("SELECT sum(map(['a', 'b'], [1, 2])[(SELECT 'b')]) FROM t", "8"),
        (&format!("{DAYS} SELECT count(date_trunc(CASE WHEN id > 9 THEN 'day' END, day)) FROM d"), "0"),
        (
            "SET datafusion.execution.time_zone = '+02:00'; \
            SELECT to_unixtime(to_timestamp('1970-01-01 03:00', (SELECT '%Y-%m-%d %H:%M'))) + id FROM t WHERE id = 1",
            "3601",
        ),
        (
            "SET datafusion.execution.time_zone = '+02:00'; \
            SELECT date_part('hour', to_timestamp('1970-01-01 0' || id || ':00:00')), \
            to_timestamp_seconds('1970-01-01 0' || id || ':00', '%Y-%m-%d %H:%M') FROM t WHERE id = 3",
            "3,1970-01-01T03:00:00+02:00",
        ),
    ]);
}

#[test]
fn one_of_no_rows_is_null_as_an_offset_and_in_values() {
    let none = "(SELECT 1 FROM t WHERE id = 9)";
    check(&[
        (&format!("SELECT count(a), count(*) FROM (SELECT lag(x, {none}, 0) OVER (ORDER BY id) AS a FROM t)"), "0,4"),
        (
            "SELECT count(a), sum(s) FROM (SELECT lead(x, NULL) OVER (ORDER BY id) AS a, \
            sum(x) OVER (ORDER BY id ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING) AS s FROM t)",
            "0,14",
        ),
        (&format!("SELECT a IS NULL FROM (VALUES ({none}), (2)) v(a)"), "true false"),
        ("VALUES ((SELECT max(x) FROM t) + random() * 0)", "7.0"),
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
        (
            &format!(
                "{indexed} SELECT index_to_string(i) FROM t, LATERAL (SELECT i FROM v WHERE v.id = t.id GROUP BY ROLLUP (i)) z \
                WHERE id = 2 ORDER BY 1"
            ),
            r#"rare """#,
        ),
    ]);
    let rounds = |first: &str, later: &str, shown: &str| {
        format!(
            "{indexed} WITH RECURSIVE w(n, a, b) AS (SELECT 1, {first} FROM v WHERE id = 2 \
            UNION ALL SELECT n + 1, {later} FROM w WHERE n < 3) SELECT {shown} FROM w ORDER BY n"
        )
    };
    check(&[
        (&rounds("i, i AS j", "a + 1, b", "a, index_to_string(b)"), "1.0,rare 2.0,rare 3.0,rare"),
        (&rounds("CAST(i AS INT) AS c, i", "a, -b", "a, b"), "1,1.0 1,-1.0 1,1.0"),
    ]);
    check_refused(&[
        (&format!("{indexed} SELECT index_to_string((SELECT max(i) FROM v))"), "labels"),
        (&format!("{indexed} SELECT index_to_string((SELECT i + 1 FROM v WHERE id = 1))"), "labels"),
        (&rounds("i, i AS j", "a - 1, a", "index_to_string(b)"), "labels"),
        (&rounds("CAST(i AS INT), 'x'", "a - 1, index_to_string(a)", "b"), "labels"),
        (&rounds("vector_assemble(i, id), 0", "[a[2], a[1]], b", "a"), "vector_to_array"),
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
