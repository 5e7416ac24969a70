//! An integer that does not fit its type is an error, and never wraps around.

const TABLE: &str = "WITH t AS (SELECT id, big, CAST(small AS INT) AS small FROM 't')";

#[test]
fn integers_are_right_or_refused() {
    let refused = [
        ("small * small", "BIGINT"),
        ("big + 1", "DECIMAL(38, 0)"),
        ("-big - 2", "DECIMAL(38, 0)"),
        ("-(-big - 1)", "DECIMAL(38, 0)"),
        ("9223372036854775807 * 2", "64 bits"),
        ("sum(abs(big))", "64 bits"),
        ("sum(big) OVER (ORDER BY id)", "64 bits"),
        (
            "sum(DISTINCT big - id) OVER (ORDER BY id ROWS 1 PRECEDING) FROM t WHERE id < 2 UNION ALL SELECT 1",
            "64 bits",
        ),
        ("sum(CAST('99999999999999999999999999999999999999' AS DECIMAL(38, 0)) - id)", "Decimal128(38, 0)"),
        ("sum(arrow_cast(abs(big), 'Duration(ns)'))", "an interval"),
        ("CAST(10.5 AS DECIMAL(38, 18)) * CAST(10.5 + id AS DECIMAL(38, 18))", "Decimal128(38, 36)"),
        ("sum(INTERVAL '1000000 hours')", "an interval"),
    ];
    let answered = [
        ("SELECT sum(big), arrow_typeof(sum(big)) FROM t", "9223372036854775807,Int64"),
        ("SELECT max(CAST(small AS BIGINT) * small) FROM t", "10000000000"),
        ("SELECT max(CASE WHEN big < 0 THEN big + 1 END) FROM t", "-9223372036854775806"),
        ("SELECT rank() OVER (ORDER BY id) - rank() OVER (ORDER BY id DESC) FROM t ORDER BY id", "-2 0 2"),
        ("SELECT grouping(id + 1), sum(id) FROM t GROUP BY ROLLUP (id + 1) ORDER BY 1, 2", "0,0 0,1 0,2 1,3"),
        ("SELECT sum(DISTINCT big) OVER (ORDER BY id ROWS 1 PRECEDING) > 0 FROM t ORDER BY id", "true true false"),
        (
            "SELECT sum(DISTINCT CAST(id / 2 + 0.5 AS DECIMAL(9, 1))) OVER (ORDER BY id ROWS 1 PRECEDING) FROM t ORDER BY id",
            "0.5 0.5 2.0",
        ),
        ("SELECT CAST(avg(arrow_cast(abs(big), 'Duration(ns)')) AS BIGINT) FROM t", "9223372036854775807"),
        ("SELECT sum(INTERVAL '1 month -2 days -3 hours') = INTERVAL '3 months -6 days -9 hours' FROM t", "true"),
        (
            "SELECT sum(CAST(big AS DECIMAL(38, 2))), arrow_typeof(sum(CAST(big AS DECIMAL(38, 2)))) = 'Decimal128(38, 2)' FROM t",
            "9223372036854775807.00,true",
        ),
        ("SELECT -(arrow_cast(id, 'UInt8') - arrow_cast(small, 'UInt64')) FROM t ORDER BY id", "100000 0 0"),
        ("SELECT * FROM (VALUES (arrow_cast(1, 'UInt8') - arrow_cast(3, 'UInt8')))", "-2"),
        (
            "SELECT CASE WHEN id > 0 THEN arrow_cast(id, 'UInt8') ELSE 0.5 END - arrow_cast(1, 'UInt8') FROM t ORDER BY id",
            "-0.5 0.0 1.0",
        ),
    ];
    for sandbox in crate::embedded_and_cluster() {
        sandbox.write("t/a.csv", "id,big,small\n0,9223372036854775807,100000\n1,9223372036854775807,1\n");
        sandbox.write("t/b.csv", "id,big,small\n2,-9223372036854775807,2\n");
        for (value, word) in refused {
            sandbox.sql("", &format!("{TABLE} SELECT {value} FROM t")).failed(&["does not fit", word]);
        }
        for (query, want) in answered {
            assert_eq!(sandbox.rows(&format!("{TABLE} {query}")).replace('\n', " "), want, "{query}");
        }
    }
}
