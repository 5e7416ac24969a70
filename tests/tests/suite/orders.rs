//! Orders that DataFusion would lose, as where it takes a column for constant or sorted.

#[test]
fn an_order_holds_above_joins_unions_and_rollups_and_through_views() {
    let cases = [
        (
            "SELECT t.id, one FROM t LEFT JOIN (SELECT id, 1 AS one FROM t WHERE id < 3) u USING (id) ORDER BY one NULLS FIRST, id",
            "3, 4, 1,1 2,1",
        ),
        (
            "SELECT t.id, u.k FROM t LEFT JOIN (SELECT * FROM t WHERE k = 1) u USING (id) ORDER BY u.k, id",
            "1,1 3,1 2, 4,",
        ),
        ("SELECT id, n FROM t LEFT JOIN (SELECT count(*) AS n FROM t) u ON id = 3 ORDER BY n, id LIMIT 2", "3,4 1,"),
        (
            "SELECT * FROM (SELECT 1 AS c, id FROM t UNION ALL SELECT 2, id + 10 FROM t) ORDER BY c DESC, id LIMIT 3",
            "2,11 2,12 2,13",
        ),
        ("SELECT k, count(*) FROM t WHERE k = 1 GROUP BY ROLLUP (k) ORDER BY k NULLS FIRST", ",2 1,2"),
        ("SELECT k, count(*) FROM t WHERE k = 1 GROUP BY ROLLUP (k) ORDER BY k NULLS LAST", "1,2 ,2"),
        (
            "SELECT a.k, b.id FROM (SELECT k FROM t ORDER BY k LIMIT 4) a JOIN (SELECT id FROM t ORDER BY id LIMIT 2) b \
             ON a.k % 1 = b.id % 1 ORDER BY a.k, b.id LIMIT 4",
            "1,1 1,1 1,2 1,2",
        ),
        ("CREATE VIEW v AS SELECT k FROM t ORDER BY id DESC; SELECT * FROM v", "2 1 2 1"),
        ("CREATE VIEW v AS SELECT * FROM t ORDER BY id DESC; SELECT id FROM v WHERE k = 1 LIMIT 1", "3"),
        (
            "CREATE VIEW v AS SELECT id FROM t ORDER BY k, id DESC; COPY v TO 'v.csv' OPTIONS (overwrite true); SELECT * FROM 'v.csv'",
            "3 1 4 2",
        ),
        (
            "WITH w AS (SELECT id FROM t ORDER BY k DESC, id) SELECT sum(id) FROM (SELECT * FROM w LIMIT 2 OFFSET 1)",
            "5",
        ),
        ("SELECT array_agg(DISTINCT id ORDER BY id DESC)[1], array_agg(DISTINCT id ORDER BY id)[1] FROM t", "4,1"),
        (
            "SELECT string_agg(DISTINCT k::TEXT, '-' ORDER BY k::TEXT DESC), string_agg(DISTINCT k::TEXT, '+' ORDER BY k::TEXT) FROM t",
            "2-1,1+2",
        ),
    ];
    for sandbox in crate::embedded_and_cluster() {
        sandbox.write("t.csv", "id,k\n1,1\n2,2\n3,1\n4,2\n");
        for (query, want) in cases {
            let rows = sandbox.rows(&format!("CREATE VIEW t AS SELECT * FROM 't.csv'; {query}"));
            assert_eq!(rows.replace('\n', " "), want, "{query}");
        }
    }
}
