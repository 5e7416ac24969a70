//! Columns and expressions that DataFusion would take for one another. The answers are DuckDB's.

#[test]
fn brackets_casts_and_table_names_confuse_no_two_columns() {
    let cases = [
        ("SELECT (a + b) * c AS r FROM t WHERE a > 0 GROUP BY (a + b) * c, a, b, c ORDER BY a + b * c", "10 9"),
        ("SELECT a + b * c FROM t WHERE a > 0 GROUP BY 1, a, b, c ORDER BY (A + t.b) * c", "9 6"),
        ("SELECT CAST(x AS VARCHAR) AS s FROM t GROUP BY s, x ORDER BY x", "0.5 1.25 10.25"),
        ("SELECT CAST(a + 1 AS VARCHAR) AS s FROM t GROUP BY s, a ORDER BY a + 1", "1 2 10"),
        ("SELECT CAST(a + 1 AS VARCHAR) AS s FROM t GROUP BY s, a ORDER BY CAST(a + 1 AS VARCHAR)", "1 10 2"),
        ("SELECT a::VARCHAR AS s FROM t GROUP BY 1 ORDER BY CAST(a AS VARCHAR)", "0 1 9"),
        ("SELECT a::INT AS s FROM t GROUP BY a::INT ORDER BY a::INTEGER", "0 1 9"),
        ("SELECT a::VARCHAR AS a FROM t GROUP BY CAST(a AS VARCHAR) ORDER BY a DESC", "9 1 0"),
        ("SELECT DISTINCT * FROM (VALUES (1), (2)) y(id) JOIN (VALUES (1), (2)) x(id) USING (id) ORDER BY 1", "1 2"),
        ("SELECT sum((a + b) * c), sum(a + b * c) FROM t", "19,15"),
        ("SELECT sum(CAST(x AS INT)), sum(x), sum(CAST(x AS REAL)), sum(x) + 1 FROM t", "12,13.25,13.25,14.25"),
        ("SELECT k FROM t GROUP BY k HAVING sum((a + b) * c) > 0 ORDER BY sum(a + b * c)", "1 2"),
        ("SELECT a - (b - c), a - b - c FROM t GROUP BY 1, 2 ORDER BY 1", "0,0 5,-5 10,8"),
        (
            "SELECT sum((a + b) * c) OVER w, sum(a + b * c) OVER w FROM t WINDOW w AS (PARTITION BY k) ORDER BY 1",
            "9,9 9,9 10,6 10,6",
        ),
        ("SELECT max(a - (b - c)) + min(a - b - c) - max(a - b - c) FROM t UNION ALL SELECT 0 ORDER BY 1", "-3 0"),
        ("SELECT * FROM (VALUES (1, 10)) y(id, k) JOIN (VALUES (1, 20)) x(id, g) USING (id)", "1,10,20"),
        ("SELECT * FROM (VALUES (10, 1)) y(k, id) NATURAL JOIN (VALUES (20, 1)) x(g, id)", "10,1,20"),
        ("SELECT a, CAST(a AS VARCHAR) FROM t GROUP BY a, CAST(a AS VARCHAR) ORDER BY a DESC", "9,9 1,1 0,0"),
        ("SELECT a::INT AS b, a FROM t WHERE a > 1 GROUP BY a::INT, a", "9,9"),
        ("SELECT sum(a)::TEXT FROM t GROUP BY k, a ORDER BY sum(a) + 1 DESC LIMIT 2", "9 1"),
        ("SELECT (sum(a) + 1)::TEXT FROM t GROUP BY k ORDER BY sum(a) + 1", "2 10"),
        ("SELECT sum(a + c)::TEXT FROM t GROUP BY k ORDER BY sum(a + c)", "6 10"),
        ("SELECT k, sum(a + c)::TEXT FROM t GROUP BY k ORDER BY 2", "2,10 1,6"),
        ("SELECT k, round(avg(a), 1) FROM t GROUP BY k ORDER BY 2 DESC", "2,4.5 1,0.5"),
        ("SELECT DISTINCT k * 2, count(*) FROM t GROUP BY k ORDER BY k * 2 DESC", "4,2 2,2"),
        (
            "SELECT count(*) FILTER (WHERE a IN (SELECT id FROM y)) AS p, count(*) FILTER (WHERE a IN (SELECT id FROM y WHERE k > 10)) AS q FROM t",
            "1,0",
        ),
        (
            "SELECT sum((SELECT max(id) FROM y)) AS p, sum((SELECT max(id) FROM y WHERE k = 10)) AS q FROM t WHERE a >= ANY (SELECT 0)",
            "8,4",
        ),
        (
            "SELECT count(*) FILTER (WHERE a - (b - c) > 4) AS p, count(*) FILTER (WHERE a - b - c > 4) AS q FROM t",
            "2,1",
        ),
        ("SELECT CAST(x AS VARCHAR) FROM t ORDER BY x", "0.5 1.25 1.25 10.25"),
        ("SELECT (a + b) * 1.0 * c FROM t WHERE a > 0 GROUP BY 1, a, b, c ORDER BY a + b * 1.00 * c", "10.0 9.0"),
        ("SELECT (a + b) * c::INT r FROM t WHERE a > 0 GROUP BY 1, a, b, c ORDER BY a + b * c::INTEGER", "10 9"),
        ("SELECT * FROM (SELECT (a + b) * c, a, b, c FROM t WHERE a > 0) ORDER BY a + b * c", "10,1,1,5 9,9,0,1"),
        (
            "SELECT rank() OVER (ORDER BY (a + b) * c), rank() OVER (ORDER BY a + b * c) FROM t WHERE a = 1 OR a = 9 ORDER BY 1",
            "1,2 2,1",
        ),
        ("SELECT avg((a + b) * c), mean(a + b * c) FROM t", "4.75,3.75"),
        (
            "SELECT count(*) FILTER (WHERE NOT (a = 1 AND k = 1)), count(*) FILTER (WHERE NOT a = 1 AND k = 1) FROM t",
            "3,1",
        ),
        ("SELECT DISTINCT * FROM y JOIN x USING (id) ORDER BY y.id", "10,1,20"),
        ("SELECT DISTINCT * FROM y JOIN x USING (id) ORDER BY x.id", "10,1,20"),
        ("SELECT * FROM y JOIN x USING (id) WHERE id > 0 GROUP BY y.id, k, g", "10,1,20"),
        ("SELECT * FROM y RIGHT JOIN x USING (id) GROUP BY x.id, k, g ORDER BY g", "10,1,20 ,3,21"),
        ("SELECT * EXCLUDE (id) FROM y JOIN x USING (id)", "10,20"),
        ("SELECT * EXCLUDE (id) REPLACE (g + id AS g) FROM y FULL JOIN x USING (id) ORDER BY id", "10,21 11, ,24"),
        ("SELECT y.id, id AS same FROM y LEFT JOIN x USING (id) ORDER BY 1", "1,1 2,2"),
    ];
    let views = "CREATE VIEW t AS SELECT * FROM 't.csv'; CREATE VIEW y(k, id) AS VALUES (10, 1), (11, 2); \
        CREATE VIEW x(g, id) AS VALUES (20, 1), (21, 3);";
    for sandbox in crate::embedded_and_cluster() {
        sandbox.write("t.csv", "k,a,b,c,x\n1,1,1,5,1.25\n1,0,0,0,1.25\n2,9,0,1,10.25\n2,0,0,0,0.5\n");
        for (query, want) in cases {
            let rows = sandbox.rows(&format!("{views} {query}"));
            assert_eq!(rows.replace('\n', " "), want, "{query}");
        }
        let named =
            sandbox.sql("--format csv", &format!("{views} SELECT sum(c)::TEXT FROM t GROUP BY k ORDER BY sum(c)"));
        assert_eq!(named.succeeded().stdout, "sum(t.c)\n1\n5\n");
    }
}

/// The answers are DuckDB's where it gives one, but for a key that `GROUP BY` spells as the alias and as no column.
#[test]
fn an_alias_is_not_taken_for_the_column_of_its_name() {
    let cases = [
        ("SELECT -x AS x, unnest([1]) FROM ROWS ORDER BY 1", "-7,1 -5,1 3,1"),
        ("SELECT -x AS x FROM ROWS GROUP BY x HAVING sum(x) > 0 ORDER BY x", "-7 -5"),
        ("SELECT k, sum(x) AS x FROM ROWS GROUP BY k HAVING sum(x) > 0", "1,12"),
        ("SELECT k, sum(x) AS x FROM ROWS GROUP BY k HAVING x > 0", "1,12"),
        ("SELECT -k AS x FROM ROWS GROUP BY k HAVING sum(x) > 0", "-1"),
        ("SELECT -k AS k FROM ROWS GROUP BY k HAVING k > 1 UNION ALL SELECT 0 ORDER BY k", "-2 0"),
        ("SELECT k + 1 AS k FROM ROWS GROUP BY 1 HAVING k + 1 = 3", "3"),
        ("SELECT k + 1 AS k FROM ROWS GROUP BY 1 HAVING k = 2", "2"),
        ("SELECT -x AS x FROM ROWS QUALIFY rank() OVER (ORDER BY x) = 1", "3"),
        ("SELECT -x AS x FROM ROWS ORDER BY rank() OVER (ORDER BY x) LIMIT 2", "3 -5"),
        ("SELECT k, -sum(x) AS x FROM ROWS GROUP BY k ORDER BY sum(x)", "2,3 1,-12"),
        ("SELECT k, -max(x) AS x FROM ROWS GROUP BY k ORDER BY count(x) > 5, x", "1,-7 2,3"),
        ("SELECT k AS g, count(*) AS k FROM ROWS GROUP BY g HAVING k > 1", "2,1"),
        ("SELECT -x AS x FROM ROWS ORDER BY (SELECT x)", "3 -5 -7"),
        ("SELECT K FROM (SELECT k * 0 AS K FROM ROWS GROUP BY K HAVING K < 5) z", "0"),
        ("SELECT -x AS X FROM ROWS ORDER BY x", "-7 -5 3"),
        ("SELECT k * 2 AS K, count(*) FROM ROWS GROUP BY k HAVING K = 2", "4,1"),
        ("SELECT k, sum(x) AS X FROM ROWS GROUP BY k HAVING \"sum\"(X) > 0", "1,12"),
        (
            "SELECT 1 a, 2 b, 3 c UNION ALL SELECT 0, 0, sum(x) AS x FROM ROWS HAVING sum(x) > 0 ORDER BY a",
            "0,0,9 1,2,3",
        ),
        ("SELECT -l[1] AS l FROM (SELECT [x] AS l FROM ROWS) z ORDER BY z.l[1]", "3 -5 -7"),
        ("SELECT count(*) FROM (SELECT DISTINCT * FROM (FROM ROWS))", "3"),
        ("SELECT unnest([(x + 1) * 2]) a, unnest([x + 1 * 2]) b FROM ROWS WHERE k = 2", "-4,-1"),
        (
            "SELECT unnest([(x + 1) * 2]) a, unnest([x + 1 * 2]) b FROM (SELECT x, (k + 1) * 2 FROM (VALUES (2, -3)) v(k, x)) \
            WHERE \"v.k + Int64(1) * Int64(2)\" = 6",
            "-4,-1",
        ),
        (
            "SELECT p.x + 1 AS x FROM (VALUES (1), (2)) p(x), (VALUES (0)) r(x) QUALIFY rank() OVER (ORDER BY x) = 1",
            "2",
        ),
        (
            "SELECT count(*) AS k FROM ROWS JOIN (VALUES (2)) b(k) USING (k), (VALUES (0)) c(k) GROUP BY k HAVING k > 1",
            "1",
        ),
        ("SELECT b.k AS k FROM ROWS JOIN (VALUES (1), (2)) b(k) USING (k) GROUP BY b.k HAVING k > 1", "2"),
        (
            "WITH c AS (SELECT b.k AS k FROM ROWS JOIN (VALUES (1), (2)) b(k) USING (k) GROUP BY b.k HAVING k > 0) \
            SELECT k + 10 AS k FROM ROWS JOIN c USING (k) GROUP BY k HAVING k > 1",
            "12",
        ),
        (
            "WITH c AS (SELECT b.k AS k FROM ROWS JOIN (VALUES (1), (2)) b(k) USING (k) GROUP BY b.k HAVING k > 0) \
            SELECT a.k + 10 AS k FROM (VALUES (1), (2)) a(k) JOIN c USING (k) GROUP BY a.k HAVING k > 1",
            "12",
        ),
        (
            "SELECT b.k AS k FROM ROWS JOIN (VALUES (2)) b(k) USING (k) GROUP BY ROLLUP (b.k) HAVING grouping(k) = 0",
            "2",
        ),
        (
            "SELECT b.k AS k, count(*) FROM (VALUES (1), (2)) a(k) FULL JOIN (VALUES (2)) b(k) USING (k) \
            GROUP BY ROLLUP (k, b.k) HAVING grouping(k) = 0 ORDER BY 1",
            "2,1 ,1 ,1 ,1",
        ),
        (
            "SELECT b.k AS k, count(*) FROM (VALUES (1), (2)) a(k) LEFT JOIN (VALUES (2)) b(k) USING (k) \
            GROUP BY ROLLUP (a.k, b.k) HAVING grouping(k) = 0 ORDER BY 1",
            "2,1 ,1 ,1 ,1",
        ),
        (
            "SELECT b.k AS k FROM (VALUES (1), (2)) a(k) RIGHT JOIN (VALUES (2), (5)) b(k) USING (k) \
            GROUP BY ROLLUP (b.k, a.k) HAVING grouping(k) = 0 ORDER BY 1",
            "2 2 5 5",
        ),
        (
            "SELECT a.k AS k FROM (VALUES (1)) a(k), (VALUES (2)) b(k) GROUP BY ROLLUP (a.k, b.k) HAVING grouping(k) = 0",
            "1 1",
        ),
        ("SELECT k + 1 AS x FROM ROWS GROUP BY ROLLUP (k + 1) HAVING grouping(x) = 0 ORDER BY 1", "2 3"),
        ("SELECT unnest([0]) e, CAST(avg(x) AS INT) FROM ROWS WHERE k = 2", "0,-3"),
        ("SELECT CAST(x AS TEXT), unnest([1]) FROM ROWS WHERE k = 2", "-3,1"),
    ];
    // The columns of a subquery without an alias belong to no table.
    let rows = "(SELECT a AS k, b AS x FROM (VALUES (1, 5), (1, 7), (2, -3)) v(a, b))";
    for (sandbox, alias) in crate::embedded_and_cluster().into_iter().zip(["", " q"]) {
        for (query, want) in cases {
            let query = query.replace("ROWS", &format!("{rows}{alias}"));
            assert_eq!(sandbox.rows(&query).replace('\n', " "), want, "{query}");
        }
    }
}
