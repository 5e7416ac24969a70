//! `VALUES`, recursions and stored rows, whose types are fixed before their expressions are. The answers are worked out by hand.

use crate::clauses::check;

#[test]
fn values_and_recursions_take_a_choice_among_several_types() {
    let counted_from = |first: &str| {
        format!(
            "WITH RECURSIVE c(x) AS (SELECT {first} UNION ALL SELECT x + 1 FROM c WHERE x < 3) SELECT sum(x)::INT FROM c"
        )
    };
    check(&[
        ("SELECT column1 = 7 FROM (VALUES (ifnull(7::BIGINT UNSIGNED, 0)), (1))", "true false"),
        ("SELECT column1 = 1.5 FROM (VALUES (coalesce(1.5::DECIMAL(8, 2), sqrt(2))))", "true"),
        ("SELECT column1[2] = 0.5 FROM (VALUES ([1.5::DECIMAL(8, 2), 0.5::DOUBLE]))", "true"),
        ("VALUES (CASE WHEN 1 > 2 THEN 1 ELSE 0.5 END), (2)", "0.5 2.0"),
        (&counted_from("ifnull(1::BIGINT UNSIGNED, 0)"), "6"),
        (&counted_from("coalesce(1::DECIMAL(8, 2), sqrt(2))"), "6"),
        (&counted_from("coalesce(1::DECIMAL(8, 2), 0.5::FLOAT)"), "6"),
        (&counted_from("coalesce(2::DECIMAL(38, 18), sqrt(2)) / 2"), "6"),
    ]);
}

#[test]
fn a_tables_types_change_no_value_that_a_query_computes_with() {
    let stored = |column: &str, rows: &str| {
        format!("CREATE OR REPLACE TABLE x(a {column}); INSERT INTO x {rows}; SELECT a FROM x ORDER BY a")
    };
    check(&[
        (&stored("BIGINT", "SELECT a * 10 FROM (VALUES (0.5), (1.5)) v(a)"), "5 15"),
        (&stored("BIGINT", "WITH v(a, b) AS (VALUES (0.5, 'x'), (1.5, 'y')) SELECT a * 10 FROM v WHERE b = 'y'"), "15"),
        (&stored("BIGINT", "VALUES ((SELECT sum(a) FROM (VALUES (0.5), (0.5)) v(a)))"), "1"),
        (&stored("TEXT", "SELECT max(a) FROM (VALUES (9), (10)) v(a)"), "10"),
        (&stored("BIGINT", "VALUES (CASE WHEN true THEN 1 ELSE 0.5 END), (9007199254740993)"), "1 9007199254740993"),
        (
            &stored("DECIMAL(30, 15)", "VALUES (sqrt(4)), (123456789.12::DECIMAL(12, 2))"),
            "2.000000000000000 123456789.120000000000000",
        ),
        (&stored("TEXT", "SELECT * FROM (VALUES ('02134'), (90210)) v(a) WHERE a <> ''"), "02134 90210"),
        (&stored("BIGINT", "SELECT * FROM (VALUES (9007199254740993), (1.0)) v(a)"), "1 9007199254740993"),
        (&stored("DECIMAL(8, 2)", "SELECT sum(a) FROM (VALUES (0.1), (0.2)) v(a) HAVING sum(a) = 0.3"), "0.30"),
        (&stored("DECIMAL(8, 2)", "SELECT a * 100 FROM (VALUES (0.125)) v(a)"), "12.50"),
        (&stored("INT", "SELECT length(a) FROM (VALUES ('007'), ('seven')) v(a)"), "3 5"),
        (
            &stored(
                "DOUBLE",
                "WITH RECURSIVE c(n) AS (VALUES (0) UNION ALL SELECT n + 0.5 FROM c WHERE n < 1) SELECT n FROM c LIMIT 9",
            ),
            "0.0 0.5 1.0",
        ),
        (&stored("TEXT", "SELECT a FROM (VALUES (12), (22)) v(a) WHERE a LIKE '1%'"), "12"),
        (&stored("DECIMAL(8, 2)", "SELECT a FROM (VALUES ('19.99'), ('0.5')) v(a) WHERE a > 1"), "19.99"),
        (&stored("TIME", "SELECT max(a) FROM (VALUES ('9:30'), ('10:30')) v(a)"), "10:30:00"),
        (
            "CREATE TABLE z(id TEXT, code TEXT, p DOUBLE, d TIMESTAMP); INSERT INTO z SELECT id, code, p / 4, d \
            FROM (VALUES (1, 7, 10, DATE '2020-01-01'), (2, '007', 1 + 1, NULL)) v(id, code, p, d); \
            SELECT code, p FROM z ORDER BY id",
            "7,2.5 007,0.5",
        ),
        (
            "CREATE TABLE w(p INT, code TEXT) AS SELECT * FROM (VALUES (1.2, 7), (2, '007')) v(p, code) WHERE p > 0; \
            SELECT * FROM w ORDER BY p",
            "1,7 2,007",
        ),
        ("CREATE TABLE y(a BIGINT) AS SELECT a * 10 FROM (VALUES (0.5)) v(a); SELECT a FROM y", "5"),
    ]);
}
