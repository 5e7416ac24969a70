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
    ];
    for sandbox in crate::embedded_and_cluster() {
        sandbox.write("t.csv", "k,a,b,c,x\n1,1,1,5,1.25\n1,0,0,0,1.25\n2,9,0,1,10.25\n2,0,0,0,0.5\n");
        for (query, want) in cases {
            let rows = sandbox.rows(&format!("CREATE VIEW t AS SELECT * FROM 't.csv'; {query}"));
            assert_eq!(rows.replace('\n', " "), want, "{query}");
        }
    }
}
