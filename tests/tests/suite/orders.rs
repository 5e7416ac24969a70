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
        ("SELECT id FROM parts ORDER BY abs(id * 2 - 5), id DESC", "3 2 4 1"),
        ("SELECT id, rank() OVER (ORDER BY sqrt(abs(id - 3))) FROM parts ORDER BY id", "1,4 2,2 3,1 4,2"),
        ("SELECT array_agg(id ORDER BY abs(id * 2 - 7), id)[1] FROM parts", "3"),
        (
            "SELECT (SELECT id FROM (SELECT * FROM t ORDER BY id DESC) q WHERE q.k = t.k LIMIT 1) AS n FROM t ORDER BY id",
            "3 4 3 4",
        ),
        (
            "CREATE VIEW v AS SELECT k, id * 10 AS n FROM t ORDER BY id DESC LIMIT 3; SELECT n FROM t, LATERAL (SELECT n FROM v WHERE v.k = t.k LIMIT 1) l ORDER BY id",
            "30 40 30 40",
        ),
        (
            "CREATE MODEL m USING StringIndexer(inputCol = 'k', outputCol = 'i') AS SELECT * FROM t; SELECT id FROM transform('m', (SELECT * FROM parts ORDER BY k DESC, id DESC)) LIMIT 3",
            "4 2 3",
        ),
        (
            "SELECT id FROM (SELECT id FROM t ORDER BY (SELECT max(id) FROM parts u WHERE u.k = t.k) DESC, id) q",
            "2 4 1 3",
        ),
        ("SELECT -id AS k FROM t ORDER BY (SELECT max(id) FROM parts u WHERE u.k = t.k), k", "-3 -1 -4 -2"),
        (
            "SELECT id * 2 AS d FROM t ORDER BY EXISTS (SELECT 1 FROM parts u WHERE u.k = t.k AND u.id > d), d DESC",
            "8 6 4 2",
        ),
        ("SELECT sum(id) FROM t GROUP BY k ORDER BY (SELECT min(id) FROM parts u WHERE u.k = t.k) DESC", "6 4"),
        ("SELECT * FROM (SELECT id, unnest([5, 6]) e FROM t WHERE id < 3 ORDER BY k DESC, e) q", "2,5 2,6 1,5 1,6"),
        ("SELECT unnest(unnest([[id], [-id]])) e FROM parts ORDER BY k DESC, e LIMIT 3", "-4 -2 2"),
        ("SELECT CAST(id * 5 AS TEXT) AS id FROM t ORDER BY t.id", "5 10 15 20"),
        ("SELECT id % 2 AS id, id * 10 AS n FROM parts ORDER BY id, abs(parts.id - 9)", "0,40 0,20 1,30 1,10"),
        ("SELECT -k AS k, count(*) FROM t GROUP BY t.k ORDER BY t.k", "-1,2 -2,2"),
        ("SELECT (SELECT id FROM parts u WHERE u.id = 5 - t.id) FROM t ORDER BY id", "4 3 2 1"),
        ("SELECT (SELECT id FROM parts u WHERE u.id = 5 - t.id) FROM t ORDER BY 1", "1 2 3 4"),
        ("SELECT unnest([id, -id]) e FROM t WHERE id < 3 ORDER BY unnest([id, -id])", "-2 -1 1 2"),
        ("SELECT DISTINCT k AS z FROM t ORDER BY (SELECT -max(id) FROM parts u WHERE u.k = t.k)", "2 1"),
        ("SELECT id FROM (SELECT id FROM parts ORDER BY id DESC) z WHERE id IN (SELECT id FROM t) LIMIT 2", "4 3"),
        (
            "SELECT id + (SELECT min(k) FROM t WHERE t.id = z.id) FROM (SELECT id FROM parts ORDER BY k, id DESC) z",
            "4 2 6 4",
        ),
        (
            "SELECT (SELECT id FROM (SELECT DISTINCT ON (id) k, id FROM parts ORDER BY id DESC) z WHERE z.k = t.k LIMIT 1) AS n FROM t ORDER BY id",
            "3 4 3 4",
        ),
        (
            "CREATE MODEL m USING StringIndexer(inputCol = 'k', outputCol = 'i') AS SELECT * FROM t; \
             CREATE VIEW v AS SELECT DISTINCT ON (id % 3) id, k FROM parts ORDER BY id % 3 DESC, id DESC; SELECT id FROM transform('m', v) LIMIT 2",
            "2 4",
        ),
    ];
    let views = "CREATE VIEW t AS SELECT * FROM 't.csv'; CREATE VIEW parts AS SELECT * FROM 'parts/';";
    for sandbox in crate::embedded_and_cluster() {
        sandbox.write("t.csv", "id,k\n1,1\n2,2\n3,1\n4,2\n");
        sandbox.write("parts/a.csv", "id,k\n1,1\n2,2\n");
        sandbox.write("parts/b.csv", "id,k\n3,1\n4,2\n");
        for (query, want) in cases {
            let rows = sandbox.rows(&format!("{views} {query}"));
            assert_eq!(rows.replace('\n', " "), want, "{query}");
        }
    }
}

#[test]
fn a_subquery_whose_key_fails_is_left_unsorted_with_a_warning() {
    let (sandbox, sorted) = (crate::embedded(), "SELECT k FROM (VALUES (7)) t(k) ORDER BY k AND k");
    let ended = sandbox.sql("--format csv", &format!("SELECT * FROM ({sorted}) q")).succeeded();
    assert!(ended.stdout == "k\n7\n" && ended.stderr.contains("not sorted"), "{}{}", ended.stdout, ended.stderr);
    sandbox.sql("", sorted).failed(&["AND"]);
    let rows = "(VALUES (1), (3), (2)) t(x)";
    let own = format!("SELECT max(x) AS x FROM {rows} HAVING max(x) > 0 ORDER BY max(x) AND 1 LIMIT 1");
    sandbox.sql("", &own).failed(&["AND"]);
    let others =
        format!("SELECT x FROM (SELECT x FROM {rows} ORDER BY x DESC) WHERE x < (SELECT * FROM ({sorted}) LIMIT 1)");
    assert_eq!(sandbox.rows(&others), "3\n2\n1");
}

#[test]
fn a_union_is_not_sorted_by_a_column_that_it_lacks() {
    let query = "WITH t(x) AS (VALUES (1)) SELECT x AS v FROM t UNION ALL SELECT x FROM t ORDER BY x";
    crate::embedded().sql("", query).failed(&["first SELECT"]);
}
