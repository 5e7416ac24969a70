//! Expressions that DataFusion would misread, and subqueries that a join must not change. The answers are DuckDB's, or worked
//! out by hand where it has no such form.

use crate::clauses::{check, check_refused};

#[test]
fn intervals_count_by_their_whole_length() {
    check(&[
        ("SELECT TIMESTAMP '2020-01-03 00:00:00' - TIMESTAMP '2020-01-01 00:00:00' > INTERVAL '1 day'", "true"),
        ("SELECT INTERVAL '45 days' > INTERVAL '1 month', INTERVAL '24 hours' IN (INTERVAL '1 day')", "true,true"),
        ("SELECT n FROM (VALUES (1, INTERVAL '1 day'), (2, INTERVAL '25 hours')) v(n, i) ORDER BY i", "1 2"),
        (
            "SELECT row_number() OVER (ORDER BY i ROWS 1 PRECEDING) FROM (VALUES (1, INTERVAL '1 day'), (2, INTERVAL '25 hours')) v(n, i) ORDER BY n",
            "1 2",
        ),
        ("SELECT DATE '2020-01-01' + INTERVAL '36' HOUR = TIMESTAMP '2020-01-02 12:00:00'", "true"),
        ("SELECT DATE '2020-01-01' + '2 hours'::INTERVAL = TIMESTAMP '2020-01-01 02:00:00'", "true"),
        (
            "CREATE VIEW i(n, i) AS VALUES (1, INTERVAL '1 day'), (2, INTERVAL '24 hours'); \
            CREATE VIEW v AS SELECT n, (SELECT count(*) FROM i b WHERE b.i = a.i) AS same, \
            (SELECT count(*) FROM i b WHERE b.i >= a.i) AS longer FROM i a; SELECT * FROM v ORDER BY n",
            "1,2,2 2,2,2",
        ),
        (
            "SELECT INTERVAL '36 hours' > ALL (SELECT INTERVAL '1 day') AS a, INTERVAL '24 hours' IN (SELECT INTERVAL '1 day') AS b",
            "true,true",
        ),
        ("SELECT DATE '2020-01-03' - INTERVAL '1' HOUR = TIMESTAMP '2020-01-02 23:00:00'", "true"),
        ("SELECT DATE '2020-01-01' + CAST(id || ' days' AS INTERVAL) FROM t WHERE id = 2", "2020-01-03"),
        (
            "SELECT TIMESTAMP '2020-01-01 00:00:00' + -INTERVAL '1 day 2 hours' = TIMESTAMP '2019-12-30 22:00:00'",
            "true",
        ),
        ("SELECT date_part('hour', TIMESTAMPTZ '2020-01-01 00:00:00+00' AT TIME ZONE 'Asia/Tokyo')", "9"),
    ]);
}

#[test]
fn numbers_and_patterns_are_read_whole() {
    check(&[
        ("SELECT x * 1_000_000 FROM t WHERE id = 1", "5000000"),
        ("SELECT CAST(123456789.125 AS FLOAT(53))", "123456789.125"),
        (
            "SELECT 'abc' SIMILAR TO 'a%', 'abc' SIMILAR TO 'b', 'abc' NOT SIMILAR TO '(a|b)_c', 'ab' SIMILAR TO 'a[_%]'",
            "true,false,false,false",
        ),
        ("SELECT count(*) FROM t WHERE '12' SIMILAR TO id || '.*'", "1"),
        (
            "WITH RECURSIVE z AS (SELECT id FROM t UNION ALL SELECT x FROM t ORDER BY 1 LIMIT 2) SELECT sum(id) FROM z",
            "-2",
        ),
        (
            "WITH RECURSIVE z(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM z WHERE n < 9 LIMIT 3) SELECT sum(n) FROM z",
            "6",
        ),
        ("SELECT 'a_b' SIMILAR TO '[[:alnum:]_]+', 'a.b' SIMILAR TO '[[:alnum:]_]+'", "true,false"),
        ("SELECT '_' SIMILAR TO '[]_]', '.' SIMILAR TO '[]_]', '[x' SIMILAR TO '[\\[]_'", "true,false,true"),
        (
            "WITH RECURSIVE z AS (WITH s AS (SELECT 2 AS n UNION ALL SELECT 1 ORDER BY 1 LIMIT 1) \
            SELECT n FROM s UNION ALL SELECT n + 10 FROM z WHERE n < 9 LIMIT 30) SELECT * FROM z ORDER BY n",
            "1 11",
        ),
        (r"SELECT '\_' SIMILAR TO '\\[]_]', '\.' SIMILAR TO '\\[]_]'", "true,false"),
        ("SELECT count(t.*) FROM t LEFT JOIN t u ON t.id = u.x", "4"),
    ]);
}

#[test]
fn a_subquery_stays_one_constant() {
    let day = "TIMESTAMP '2020-01-01 00:00:00' + CAST(id || ' days' AS INTERVAL)";
    let bin = format!("date_part('day', date_bin(INTERVAL '2 days', {day}, (SELECT min({day}) FROM t)))");
    check(&[
        (&format!("SELECT {bin} AS a, {bin} + 1 AS b FROM t ORDER BY id"), "2,3 2,3 4,5 4,5"),
        (
            "SELECT (SELECT abs((SELECT max(v.x) FROM t v WHERE v.k = t.k)) + u.id FROM t u WHERE u.id = 1) FROM t ORDER BY id",
            "8 8 2 2",
        ),
        ("SELECT DISTINCT ON (a) x > (SELECT avg(x) FROM t) AS a, id FROM t ORDER BY a, id", "false,3 true,1"),
        ("SELECT map(['a'], [id])[(SELECT 'a')] AS v FROM t ORDER BY v", "1 2 3 4"),
        (&format!("SELECT id FROM t WHERE {bin} > 2 ORDER BY id"), "3 4"),
        ("SELECT id FROM (SELECT id, map(['a'], [x])[(SELECT 'a')] AS v FROM t) WHERE v > 5", "2"),
        ("SELECT k + (SELECT 1) AS a FROM t GROUP BY ROLLUP (a) HAVING grouping(a) = 0 ORDER BY a", "2 3"),
        (
            "SELECT sum(x) OVER w, max(x) OVER w FROM t WINDOW w AS (PARTITION BY x > (SELECT avg(x) FROM t)) ORDER BY id",
            "12,7 12,7 -2,1 -2,1",
        ),
        ("SELECT id FROM t WHERE EXISTS (SELECT DISTINCT ON (k) x FROM t u WHERE u.x = t.id)", "1"),
        (
            "SELECT k FROM (SELECT k, sum(x * 0.5) s FROM t GROUP BY k) z \
            WHERE EXISTS (SELECT id FROM t WHERE t.x > z.s AND t.k = z.k GROUP BY id) ORDER BY k",
            "1 2",
        ),
    ]);
}

#[test]
fn calls_of_a_table_function_differ_by_their_arguments() {
    check(&[
        ("SELECT (SELECT count(*) FROM range(3)) AS a, (SELECT count(*) FROM range(5)) AS b", "3,5"),
        ("SELECT sum((SELECT count(*) FROM range(3))) AS a, sum((SELECT count(*) FROM range(5))) AS b FROM t", "12,20"),
        (
            "SELECT id FROM t WHERE id IN (SELECT * FROM range(2)) OR id IN (SELECT * FROM range(4, 6)) ORDER BY id",
            "1 4",
        ),
        (
            "CREATE VIEW v AS SELECT vector_assemble(k, x) AS f FROM t; \
            CREATE MODEL a USING PCA(inputCol = 'f', outputCol = 'p', k = 1) AS SELECT * FROM v; \
            CREATE MODEL b USING PCA(inputCol = 'f', outputCol = 'p', k = 2) AS SELECT * FROM v; \
            SELECT (SELECT count(*) FROM pca_variance('a')) AS a, (SELECT count(*) FROM pca_variance('b')) AS b",
            "1,2",
        ),
    ]);
}

#[test]
fn repeated_keys_and_fields_of_structs_can_be_planned() {
    check(&[
        ("SELECT DISTINCT ON (k) k + k AS a, k AS b FROM t ORDER BY k, b DESC, a", "2,1 4,2"),
        ("SELECT first_value(x ORDER BY id DESC, id) FROM t", "1"),
        (
            "CREATE TABLE n AS SELECT id, {'a': x} AS s FROM t; SELECT s.a, sum(id) OVER (ORDER BY id) FROM n ORDER BY 2",
            "5,1 7,3 -3,6 1,10",
        ),
    ]);
}

#[test]
fn a_semi_or_anti_join_keeps_the_left_rows() {
    check(&[
        ("SELECT t.id FROM t SEMI JOIN t u ON t.id = u.k ORDER BY 1", "1 2"),
        ("SELECT t.id FROM (t ANTI JOIN t u ON t.id = u.k) ORDER BY 1", "3 4"),
    ]);
}

#[test]
fn what_would_be_misread_is_refused() {
    check_refused(&[
        ("SELECT DATE '2020-01-01' + CAST(id || ' hours' AS INTERVAL) FROM t", "CAST(the_date AS TIMESTAMP)"),
        ("SELECT count(u.*) FROM t LEFT JOIN t u ON t.id = u.x", "without a partner"),
        ("SELECT count(DISTINCT *) FROM t", "Count the rows of a SELECT DISTINCT"),
        ("SELECT corr(DISTINCT k, x) FROM t", "corr takes no DISTINCT"),
        (
            "WITH RECURSIVE z AS (SELECT 1 AS n UNION ALL BY NAME SELECT n + 1 AS n FROM z WHERE n < 9) SELECT * FROM z",
            "takes no BY NAME",
        ),
        ("SELECT * FROM t |> FULL JOIN many USING (id)", "plain SELECT"),
        ("SELECT * FROM t |> AGGREGATE sum(x) GROUP BY 1", "plain SELECT"),
        ("CREATE TABLE a(a INT, b INT GENERATED ALWAYS AS (a + 1))", "Compute it in a view"),
    ]);
}

#[test]
fn a_rounded_decimal_has_one_type_throughout() {
    let prices = "WITH p AS (SELECT CAST(x AS DECIMAL(10, 3)) + CAST('0.255' AS DECIMAL(4, 3)) AS p, 1 AS n FROM t)";
    check(&[
        (&format!("{prices} SELECT round(p, 1) FROM p WHERE round(p, 1) IN (1.3, 5.3) ORDER BY 1"), "1.3 5.3"),
        (&format!("{prices} SELECT count(*) FROM p WHERE round(p, 1) > p"), "4"),
        (&format!("{prices} SELECT count(*) FROM p WHERE round(p, 2 - 1) = 1.3"), "1"),
        (&format!("{prices} SELECT count(*) FROM p WHERE round(p, n) = 1.3"), "1"),
        // Until it is coerced, a CASE or a union has its first branch's type.
        (
            &format!("{prices} SELECT count(*) FROM p WHERE round(CASE WHEN p < 0 THEN 0 ELSE p END, 1) IN (1.3, 5.3)"),
            "2",
        ),
        (&format!("{prices} SELECT round(sum(CASE WHEN p < 0 THEN 0 ELSE p END), 2) = 13.77 FROM p"), "true"),
        (
            &format!(
                "{prices} SELECT max(round(a, n + 1)) = 7.26 FROM (SELECT 0.5::DECIMAL(2, 1) AS a, 1 AS n UNION ALL SELECT * FROM p)"
            ),
            "true",
        ),
    ]);
}

#[test]
fn arithmetic_on_decimals_and_literals_is_exact() {
    let prices = "CREATE VIEW m AS SELECT p, p * 0.2::DECIMAL(2, 1) AS tax, p::DECIMAL(38, 18) AS wide \
        FROM (SELECT id::DECIMAL(8, 0) * 0.01::DECIMAL(2, 2) AS p FROM many WHERE id <= 2000);";
    let count = |condition: &str| format!("{prices} SELECT count(*) FROM m WHERE {condition}");
    let shown = |values: &str| format!("{prices} SELECT {values} FROM m WHERE p = 19.99");
    check(&[
        (&count("tax = p * 0.2 AND tax = wide * 0.2 AND -(p * 0.8) + p = tax AND tax = (1 - 0.8) * p"), "2000"),
        (&count("p * 0.2 IN (SELECT tax FROM m)"), "2000"),
        (&count("p BETWEEN 1.1 - 0.2 AND 1.1 + 0.1"), "31"),
        (
            &shown("round(p * 0.5, 2), round(CASE WHEN p > 0 THEN p * 0.5 ELSE p END, 2), floor(p * 100.0)"),
            "10.0,10.0,1999.0",
        ),
        (&shown("round(p * CASE WHEN p < 0 THEN 0 ELSE 0.5 END, 2), round(nvl2(p, p * 0.5, 0), 2)"), "10.0,10.0"),
        (&count("p * CASE WHEN p > 0 THEN 3::DOUBLE ELSE 7::DOUBLE END = p * 3::DOUBLE"), "2000"),
        (&shown("arrow_typeof(p * coalesce(3::FLOAT, 7::FLOAT))"), "Float32"),
        (&shown("round(coalesce(NULL, p * 0.5, 0), 2), arrow_typeof(p * 0.5)"), "10.0,Float64"),
        (&format!("{prices} SELECT count(*) FROM (SELECT grouping(p * 0.2) FROM m GROUP BY ROLLUP (p * 0.2))"), "2001"),
    ]);
}

#[test]
fn a_percentile_has_all_its_digits() {
    check(&[
        (
            "SELECT percentile_cont(0.95) WITHIN GROUP (ORDER BY v) FROM (VALUES (0), (100), (NULL), (200)) z(v)",
            "190.0",
        ),
        (
            "SELECT percentile_cont(0.25) WITHIN GROUP (ORDER BY x DESC), percentile_cont(DISTINCT k, 0.25) FROM t",
            "5.5,1.25",
        ),
        ("SELECT round(percentile_cont(x, 0.1234567), 9) FROM t GROUP BY k ORDER BY k", "5.2469134 -2.5061732"),
        (
            "SELECT round(percentile_cont(x, 0.1234567) OVER (ORDER BY id ROWS 1 PRECEDING), 9) FROM t ORDER BY id",
            "5.0 5.2469134 -1.765433 -2.5061732",
        ),
        ("SELECT percentile_cont(x, 0.5) IS NULL FROM t WHERE id > 9", "true"),
    ]);
}

#[test]
fn nothing_is_selected_of_a_row_that_where_drops() {
    check(&[
        ("SELECT d, (x + id) / d FROM (SELECT DISTINCT id, x, k - 1 AS d FROM t) WHERE d <> 0 ORDER BY 2", "1,0 1,5"),
        (
            "SELECT id, a * b FROM (VALUES (1, 2::INT, 3::INT), (2, 100000::INT, 100000::INT)) v(id, a, b) WHERE id = 1",
            "1,6",
        ),
        (
            "SELECT d, (a + e) / d FROM (SELECT * FROM (VALUES (1, 2, 3), (2, 0, 3)) v(a, d, e) ORDER BY d DESC LIMIT 1)",
            "2,2",
        ),
        ("SELECT q, (p - w) / q FROM (VALUES (0, 1, 1), (2, 9, 1)) v(q, p, w) WHERE q <> 0", "2,4"),
    ]);
}

#[test]
fn times_are_compared_on_their_own_clocks() {
    let of_noon = |value: &str| format!("SELECT {value} FROM (VALUES (TIMESTAMP '2021-06-01 12:00:00')) v(ts)");
    check(&[
        (&of_noon("ts AT TIME ZONE 'America/New_York' = '2021-06-01T16:00:00Z'"), "true"),
        (
            &format!(
                "SET datafusion.execution.time_zone = '-04:00'; {}",
                of_noon("ts = TIMESTAMPTZ '2021-06-01 12:00:00'")
            ),
            "true",
        ),
        (&of_noon("(ts + INTERVAL '10 hours') AT TIME ZONE 'America/New_York' < DATE '2021-06-02'"), "true"),
        (&of_noon("extract(epoch FROM ts - TIMESTAMP '2021-06-01 11:59:00.25')"), "59.75"),
        (&of_noon("extract(year FROM ts) BETWEEN 1500 AND 9999"), "true"),
        (
            "SELECT to_unixtime(ts AT TIME ZONE 'America/New_York') - to_unixtime(ts) FROM (VALUES \
            (TIMESTAMP '2021-03-14 02:30:00'), (TIMESTAMP '2021-06-01 12:00:00'), (TIMESTAMP '2021-11-07 01:30:00')) v(ts)",
            "18000 14400 18000",
        ),
        (
            "SELECT count(*) FROM (VALUES (TIMESTAMP '2262-04-11 23:47:16'), (TIMESTAMP '2001-01-01 00:00:00')) v(ts) \
            WHERE ts AT TIME ZONE 'America/New_York' > '2020-01-01T00:00:00Z'",
            "1",
        ),
        (&of_noon("ts AT TIME ZONE 'Africa/Cairo' < DATE '2024-04-26'"), "true"),
        ("SELECT count(regexp_like(s, '.*')) FROM (VALUES ('a'), (NULL)) v(s)", "1"),
    ]);
}
