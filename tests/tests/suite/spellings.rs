//! Names that tables, aliases and their uses spell in different letter cases. The answers are DuckDB's.

const VIEWS: &str = "CREATE VIEW s(\"ID\", \"Name\", \"Amount\", k) AS \
    VALUES (1, 'a', 10, 1), (2, 'A', 20, 1), (3, 'b', -5, 2), (4, 'b', 7, 2); \
    CREATE VIEW b(id, amount, g) AS VALUES (1, 100, 'x'), (3, 300, 'y'), (9, 900, 'y');";

#[test]
fn a_name_means_the_nearest_column_in_any_case() {
    let cases = [
        ("SELECT amount FROM (SELECT sum(amount) AS amount FROM s)", "32"),
        ("SELECT id FROM b WHERE id IN (SELECT id FROM s) ORDER BY 1", "1 3"),
        ("SELECT id FROM b WHERE EXISTS (SELECT 1 FROM s WHERE id = B.ID) ORDER BY 1", "1 3"),
        ("SELECT id FROM s WHERE id NOT IN (SELECT ID FROM b) ORDER BY 1", "2 4"),
        ("SELECT (SELECT count(*) FROM b WHERE g = 'y' AND id > K) AS k FROM s WHERE name = 'a'", "2"),
        ("SELECT n FROM b, LATERAL (SELECT count(*) AS N FROM s WHERE id < b.id) z ORDER BY n", "0 2 4"),
        ("SELECT id, s.amount, b.AMOUNT FROM s JOIN b USING (id) ORDER BY 1", "1,10,100 3,-5,300"),
        ("SELECT Id, g FROM s FULL JOIN b USING (Id) WHERE id > 2 ORDER BY 1", "3,y 4, 9,y"),
        ("SELECT * FROM s NATURAL JOIN (SELECT id, g FROM b) z ORDER BY 1", "1,a,10,1,x 3,b,-5,2,y"),
        ("SELECT sum(id) FROM (SELECT ID FROM s UNION ALL BY NAME SELECT g, id FROM b)", "23"),
        ("SELECT * REPLACE (amount * 2 AS amount) FROM s WHERE id = 1", "1,a,20,1"),
        ("SELECT S.* EXCLUDE (amount) FROM s JOIN b ON s.id = b.ID WHERE g = 'x'", "1,a,1"),
        ("SELECT upper(Name) AS name, count(*) FROM s GROUP BY upper(name) ORDER BY NAME", "A,2 B,2"),
        ("SELECT upper(name) AS name, count(*) FROM s GROUP BY name ORDER BY 1", "A,1 A,1 B,2"),
        ("SELECT k, sum(amount) AS amount FROM s GROUP BY k HAVING amount > 5", "1,30"),
        ("SELECT *, -amount AS amount FROM s ORDER BY amount LIMIT 1", "2,A,20,1,-20"),
        ("WITH B AS (SELECT 7 AS b) SELECT * FROM b", "7"),
        ("WITH RECURSIVE R(N) AS (SELECT 1 AS n UNION ALL SELECT n + 1 FROM r WHERE n < 3) SELECT sum(n) FROM r", "6"),
        ("SELECT l[1] FROM (SELECT [ID] AS L, 0 AS Z FROM s) z WHERE z.l[1] = 2", "2"),
        ("SELECT g FROM s JOIN LATERAL (SELECT id, g FROM b WHERE b.id > s.k) z USING (id)", "y"),
        // DuckDB would compare the subquery's column with itself.
        ("SELECT ID FROM s WHERE EXISTS (SELECT 1 FROM b WHERE b.id = ID) ORDER BY 1", "1 3"),
        // DuckDB has another name for this column.
        ("SELECT (SELECT max(value) FROM generate_series(1, 3)) FROM (SELECT 9 AS \"Value\") v", "3"),
    ];
    for sandbox in crate::embedded_and_cluster() {
        for (query, want) in cases {
            assert_eq!(sandbox.rows(&format!("{VIEWS} {query}")).replace('\n', " "), want, "{query}");
        }
    }
}

#[test]
fn a_name_between_two_spellings_is_refused_and_not_taken_for_an_outer_one() {
    let query = "SELECT (SELECT max(id) FROM (SELECT 1 AS \"ID\", 2 AS \"Id\") z) FROM b";
    let ended = crate::embedded().sql("", &format!("{VIEWS} {query}"));
    assert!(ended.stderr.contains("'id' could be column 'ID' or 'Id'"), "{}", ended.stderr);
}
