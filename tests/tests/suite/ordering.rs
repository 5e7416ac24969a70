//! DataFusion's optimiser moves and drops sorts, and must not do so wrongly around Fletch's operators.

use datafusion::arrow::compute::concat_batches;
use datafusion::prelude::{SessionContext, col};
use fletch::Pipeline;
use fletch::stages::Binarizer;
use fletch_tests::tables::floats;

const MODEL: &str =
    "CREATE MODEL m USING Binarizer(inputCol = 'x', outputCol = 'big', threshold = 4) AS SELECT * FROM 't';";

#[test]
fn files_and_transforms_are_sorted_by_any_of_their_columns() {
    let queries = [
        ("SELECT * FROM TABLE ORDER BY id", "0,3 1,5 2,9 3,1"),
        ("SELECT * FROM TABLE ORDER BY x DESC", "2,9 1,5 0,3 3,1"),
        ("SELECT x FROM TABLE ORDER BY x", "1 3 5 9"),
        ("SELECT x FROM TABLE ORDER BY -id LIMIT 2", "1 9"),
        ("SELECT id, sum(x) OVER (ORDER BY id) FROM TABLE ORDER BY id", "0,3 1,8 2,17 3,18"),
        ("SELECT array_to_string(array_agg(x ORDER BY id), '-') FROM TABLE", "3-5-9-1"),
        ("SELECT x FROM transform('m', TABLE) ORDER BY id", "3 5 9 1"),
        ("SELECT big FROM transform('m', TABLE) ORDER BY big", "0.0 0.0 1.0 1.0"),
        (
            "SELECT id, big FROM transform('m', (SELECT * FROM TABLE ORDER BY x LIMIT 3)) ORDER BY id",
            "0,0.0 1,1.0 3,0.0",
        ),
    ];
    for sandbox in crate::embedded_and_cluster() {
        sandbox.write("one.csv", "id,x\n3,1\n1,5\n2,9\n0,3\n");
        sandbox.write("t/a.csv", "id,x\n3,1\n1,5\n");
        sandbox.write("t/b.csv", "id,x\n2,9\n0,3\n");
        for table in ["'one.csv'", "'t'"] {
            for (query, want) in queries {
                let query = query.replace("TABLE", table);
                assert_eq!(sandbox.rows(&format!("{MODEL} {query}")).replace('\n', " "), want, "{query}");
            }
            let copy = format!("COPY (SELECT * FROM {table} ORDER BY id) TO 'sorted.csv' OPTIONS (overwrite true)");
            sandbox.sql("", &copy).succeeded();
            assert_eq!(sandbox.read("sorted.csv"), "id,x\n0,3\n1,5\n2,9\n3,1\n");
        }
    }
}

/// The answers are DuckDB's.
#[test]
fn a_computed_nan_comes_after_every_number() {
    let table = "WITH t AS (SELECT id, x / y AS q, -(x / y) AS r FROM 't')";
    let queries = [
        ("SELECT id FROM t ORDER BY q, id", "3 1 2 0 4"),
        ("SELECT id FROM t ORDER BY r DESC, id LIMIT 3", "0 4 3"),
        ("SELECT id FROM t WHERE q > 1 AND r BETWEEN 0 AND CAST('NaN' AS DOUBLE) ORDER BY id", "0 4"),
        ("SELECT count(*) FROM t a JOIN t b ON a.q = b.r", "4"),
        ("SELECT min(q), max(q), min(r), max(r) FROM t", "-1.0,NaN,-inf,NaN"),
        ("SELECT max(q), max(r) FROM t GROUP BY id % 2 ORDER BY id % 2", "NaN,NaN 0.5,1.0"),
        ("SELECT least(q, 1.0), greatest(q, 1.0), least(r, 1.0) FROM t WHERE id = 0", "1.0,NaN,1.0"),
        ("SELECT rank() OVER (ORDER BY q) FROM t ORDER BY id", "4 2 3 1 4"),
        ("SELECT count(*) FROM (SELECT q FROM t UNION ALL SELECT r FROM t) GROUP BY q ORDER BY q DESC LIMIT 1", "4"),
        ("SELECT count(*), count(DISTINCT CASE WHEN id = 0 THEN q ELSE r END) FROM t WHERE id % 4 = 0", "2,1"),
        ("SELECT count(*) FROM (SELECT q FROM t UNION SELECT r FROM t)", "7"),
        ("SELECT count(*) FROM (SELECT [q] FROM t UNION SELECT [r] FROM t)", "7"),
        ("SELECT q FROM t INTERSECT SELECT r FROM t", "NaN"),
        ("SELECT q FROM t INTERSECT ALL SELECT r FROM t", "NaN NaN"),
        ("SELECT count(*) FROM (SELECT q FROM t EXCEPT SELECT r FROM t)", "3"),
        ("SELECT count(*) FROM t JOIN (SELECT r AS q FROM t) u USING (q)", "4"),
        ("SELECT DISTINCT ON (q) id FROM t ORDER BY q, id", "3 1 2 0"),
        ("SELECT grouping(q * 2), count(*) FROM t GROUP BY ROLLUP (q * 2) ORDER BY 1, 2", "0,1 0,1 0,1 0,2 1,5"),
        ("SELECT median(q), median(r) FROM t", "inf,1.0"),
        ("SELECT array_position([1.0, q], r), CASE q WHEN r THEN 1 END FROM t WHERE id = 0", "2,1"),
    ];
    for sandbox in crate::embedded_and_cluster() {
        sandbox.write("t/a.csv", "id,x,y\n0,0.0,0.0\n1,1.0,2.0\n2,1.0,0.0\n");
        sandbox.write("t/b.csv", "id,x,y\n3,-1.0,1.0\n4,0.0,0.0\n");
        for (query, want) in queries {
            assert_eq!(sandbox.rows(&format!("{table} {query}")).replace('\n', " "), want, "{query}");
        }
    }
}

#[tokio::test]
async fn a_sorted_data_frame_stays_sorted_through_a_transform() {
    let rows = "SELECT * FROM (VALUES (5.0), (1.0)) AS a(x) UNION ALL SELECT * FROM (VALUES (9.0), (3.0))";
    let rows = SessionContext::new().sql(rows).await.unwrap().sort_by(vec![col("x")]).unwrap();
    let model = Pipeline::new().stage(Binarizer::new().input_col("x")).fit(rows.clone()).await.unwrap();
    let batches = model.transform(rows).await.unwrap().collect().await.unwrap();
    assert_eq!(&concat_batches(batches[0].schema_ref(), &batches).unwrap()["x"], &floats([1.0, 3.0, 5.0, 9.0]));
}

#[test]
fn distinct_rows_are_sorted_by_their_own_expression() {
    let query = "SELECT DISTINCT 0, x % 3 + 1 FROM (VALUES (1), (4), (2)) t(x) ORDER BY x % 3 + 1 DESC";
    assert_eq!(crate::embedded().rows(query), "0,3\n0,2");
}
