//! Clauses that DataFusion would pass over, and rows drawn at random. The answers are worked out by hand.

const VIEWS: &str = "CREATE VIEW t(id, k, x) AS VALUES (1, 1, 5), (2, 1, 7), (3, 2, -3), (4, 2, 1); \
    CREATE VIEW many AS SELECT value AS id, value % 100 AS k FROM generate_series(1, 20000);";

pub fn check(cases: &[(&str, &str)]) {
    for sandbox in crate::embedded_and_cluster() {
        for (query, want) in cases {
            assert_eq!(sandbox.rows(&format!("{VIEWS} {query}")).replace('\n', " "), *want, "{query}");
        }
    }
}

pub fn check_refused(cases: &[(&str, &str)]) {
    let sandbox = crate::embedded();
    for (query, want) in cases {
        let ended = sandbox.sql("", &format!("{VIEWS} {query}"));
        assert!(ended.stdout.is_empty() && ended.stderr.contains(want), "{query}: {}", ended.stderr);
    }
}

#[test]
fn windows_and_groupings_keep_all_their_parts() {
    check(&[
        ("SELECT sum(x) OVER (w ORDER BY id) FROM t WINDOW w AS (PARTITION BY k) ORDER BY id", "5 12 -3 -2"),
        ("SELECT sum(x) OVER (w) FROM t WINDOW w AS (PARTITION BY k) ORDER BY id", "12 12 -2 -2"),
        (
            "SELECT sum(x) OVER v FROM t WINDOW w AS (PARTITION BY k), v AS (w ORDER BY id DESC) ORDER BY id",
            "12 7 -2 1",
        ),
        ("SELECT id FROM t WINDOW w AS (PARTITION BY k ORDER BY x) QUALIFY rank() OVER w = 1 ORDER BY id", "1 3"),
        ("SELECT id FROM t WINDOW w AS (PARTITION BY k) ORDER BY sum(x) OVER w, id", "3 4 1 2"),
        ("SELECT id, rank() OVER (ORDER BY x DESC) AS k FROM (SELECT id, k + 0 AS k, x FROM t) QUALIFY k = 1", "2,1"),
        ("SELECT DISTINCT ON (1) k, x FROM t ORDER BY 1, 2", "1,5 2,-3"),
        ("SELECT DISTINCT ON (1) k + 1 AS x, id FROM t ORDER BY 1, 2 DESC", "2,2 3,4"),
        ("SELECT DISTINCT ON ((1)) k, -x FROM t ORDER BY 1, 2", "1,-7 2,-1"),
        ("SELECT DISTINCT ON (1) k + 1, x FROM t ORDER BY 1, 2", "2,5 3,-3"),
        ("SELECT k, sum(x) FROM t GROUP BY k WITH ROLLUP ORDER BY 2", "2,-2 ,10 1,12"),
        ("SELECT k + 1, sum(x) FROM t GROUP BY ROLLUP (1) ORDER BY 2", "3,-2 ,10 2,12"),
        ("SELECT count(*) FROM (SELECT k, id FROM t GROUP BY 1, 2 WITH CUBE)", "11"),
        ("SELECT grouping(k), (SELECT max(x) FROM t) FROM t GROUP BY ROLLUP (k) HAVING count(*) > (SELECT 2)", "1,7"),
        ("SELECT rank() OVER (ORDER BY abs(sum(x) * 2)) FROM t GROUP BY ROLLUP (k + 1) ORDER BY sum(x)", "1 2 3"),
        ("SELECT grouping(k) FROM t GROUP BY ROLLUP (k) HAVING random() < 1 ORDER BY 1", "0 0 1"),
        ("SELECT count(*) FROM (SELECT k, id FROM t GROUP BY k, id GROUPING SETS ((k), (id)))", "6"),
    ]);
}

/// Each bound is more than seven standard deviations from the mean.
#[test]
fn each_row_gets_one_draw_of_its_own() {
    check(&[
        ("SELECT count(*) BETWEEN 1650 AND 2350 FROM many TABLESAMPLE (10 PERCENT)", "true"),
        ("SELECT count(m.id) BETWEEN 1650 AND 2350 FROM many m TABLESAMPLE BERNOULLI (10)", "true"),
        ("SELECT count(DISTINCT id), max(id) > 10000 FROM many TABLESAMPLE (100 ROWS)", "100,true"),
        ("SELECT min(n) FROM (SELECT count(*) AS n FROM many GROUP BY k) TABLESAMPLE (50 PERCENT)", "200"),
        ("SELECT count(*) BETWEEN 1650 AND 2350 FROM many WHERE random() BETWEEN 0.1 AND 0.2", "true"),
        ("SELECT sum(CAST(random() BETWEEN 0.1 AND 0.2 AS INT)) BETWEEN 1650 AND 2350 FROM many", "true"),
        (
            "SELECT count(*) BETWEEN 9400 AND 10600 FROM many WHERE floor(random() * 8) + 1 IN (SELECT id FROM t)",
            "true",
        ),
        (
            "SELECT count(*) BETWEEN 1650 AND 2350 FROM many a JOIN many b ON a.id = b.id AND random() BETWEEN 0.1 AND 0.2",
            "true",
        ),
        (
            "SELECT random() BETWEEN 0.1 AND 0.2 AS s, count(*) BETWEEN 1650 AND 2350 FROM many GROUP BY s HAVING s",
            "true,true",
        ),
        (
            "SELECT max(r) FROM (SELECT row_number() OVER w AS r, ntile(2) OVER w AS fold FROM many WINDOW w AS (ORDER BY random())) WHERE fold = 1",
            "10000",
        ),
        (
            "SELECT count(DISTINCT m.k) FROM (SELECT DISTINCT k FROM many) g LEFT JOIN many m ON g.k = m.k AND random() < 0.5",
            "100",
        ),
        (
            "SELECT count(*) BETWEEN 1650 AND 2350 FROM (SELECT DISTINCT ON (id) random() BETWEEN 0.1 AND 0.2 AS s FROM many) WHERE s",
            "true",
        ),
        ("SELECT count(DISTINCT r) FROM (SELECT DISTINCT ON (r) floor(random() * 50) AS r FROM many ORDER BY r)", "50"),
        (
            "SELECT count(*) FROM (SELECT DISTINCT ON (r, s) floor(random() * 5) AS r, floor(random() * 5) AS s FROM many)",
            "25",
        ),
        // The least of 200 draws, beside one that is its own.
        (
            "SELECT max(r) < 0.2, max(s) > 0.5 FROM (SELECT DISTINCT ON (k) random() AS r, random() AS s FROM many ORDER BY k, r)",
            "true,true",
        ),
        ("SELECT count(b) FROM (SELECT coalesce(nullif(floor(random() * 2), 0), 5) AS b FROM many)", "20000"),
        (
            "SELECT count(DISTINCT k) FROM (SELECT DISTINCT k FROM many) g JOIN many USING (k) WHERE random() < 0.5",
            "100",
        ),
        (
            "SELECT count(DISTINCT g.k) FROM (SELECT DISTINCT k FROM many) g JOIN many m ON g.k = m.k AND random() < 0.5",
            "100",
        ),
        (
            "SELECT count(DISTINCT id) FROM (SELECT id, unnest(range(200)) FROM many WHERE id <= 100) WHERE random() < 0.5",
            "100",
        ),
    ]);
}

#[test]
fn a_fit_that_draws_its_rows_anew_says_so() {
    let fit = |rows: &str| {
        let stages = "QuantileDiscretizer(inputCol = 'id', outputCol = 'q', numBuckets = 2), \
            VectorAssembler(inputCols = ['q'], outputCol = 'v'), MaxAbsScaler(inputCol = 'v', outputCol = 'w')";
        let sql = format!("{VIEWS} CREATE MODEL m USING {stages} AS SELECT * FROM {rows}");
        crate::embedded().sql("", &sql).succeeded().stderr.contains("each scan draws other rows")
    };
    assert_eq!(["many TABLESAMPLE (50 PERCENT)", "many"].map(fit), [true, false]);
}

#[test]
fn a_clause_that_would_do_nothing_is_refused() {
    check_refused(&[
        (
            "SELECT round(avg(x), 2) FILTER (WHERE k = 1) FROM t",
            "round is no aggregate or window function, so it takes no FILTER",
        ),
        ("SELECT abs(sum(x)) OVER () FROM t", "takes no OVER"),
        ("SELECT count(abs(DISTINCT x)) FROM t", "takes no DISTINCT"),
        ("SELECT lag(DISTINCT k) OVER (ORDER BY id) FROM t", "lag takes no DISTINCT"),
        ("SELECT DISTINCT ON (1) * FROM t", "Name the column"),
        ("SELECT id FROM t FOR JSON AUTO", "--format json"),
        ("SELECT * FROM t a LEFT JOIN t b ON random() BETWEEN 0.1 AND 0.2", "Compare it with < or >"),
        ("SELECT sum(0.5)(x) FROM t", "one pair of brackets"),
        ("SELECT * REPLACE (1 AS idd) FROM t", "REPLACE: there is no column 'idd'"),
        ("SELECT * ILIKE 'i%' FROM t", "Name the columns"),
        ("SELECT * FROM t PREWHERE k = 1", "Write WHERE"),
        ("SELECT * FROM t START WITH id = 1 CONNECT BY k = PRIOR id", "WITH RECURSIVE"),
        ("SELECT * FROM t PARTITION (p)", "PARTITION after a table"),
        ("SELECT * FROM generate_series(1, 2) WITH ORDINALITY", "row_number()"),
        ("SELECT k FROM t GROUP BY k WITH TOTALS", "GROUP BY ROLLUP"),
        ("SELECT * FROM t TABLESAMPLE (10)", "say what it counts"),
        ("SELECT * FROM t TABLESAMPLE (101 PERCENT)", "from 0 to 100"),
        ("SELECT * FROM t TABLESAMPLE (10 PERCENT) REPEATABLE (1)", "filter by a key's hash"),
        ("SELECT sum(x) OVER (w ORDER BY id) FROM t", "there is no window 'w'"),
        ("SELECT sum(x) OVER (w ORDER BY id) FROM t WINDOW w AS (ORDER BY k)", "has its own ORDER BY"),
        ("SELECT sum(x) OVER w FROM t WINDOW w AS (v), v AS (w)", "is defined by itself"),
        ("SELECT sum(x) OVER w FROM t WINDOW w AS (ORDER BY rank() OVER w)", "cannot call a window function"),
    ]);
}
