//! LIMIT, OFFSET and grouping sets, of which a plan can lose a part on its way.

#[test]
fn limits_offsets_and_totals_hold_wherever_they_stand() {
    let cases = [
        (
            "SELECT sum(v) FROM (SELECT * FROM (VALUES (1, 10), (2, 20), (3, 30)) q(k, v) ORDER BY k DESC OFFSET 2) WHERE v > 0",
            "10",
        ),
        ("SELECT sum(v) FROM (SELECT * FROM 't' ORDER BY id DESC OFFSET 4) WHERE v > 0", "30"),
        ("SELECT g, count(*) FROM (SELECT * FROM 't' ORDER BY id DESC OFFSET 4) GROUP BY g", "a,2"),
        ("SELECT DISTINCT g FROM (SELECT * FROM 't' ORDER BY id OFFSET 4)", "c"),
        ("SELECT v FROM 't' ORDER BY id DESC OFFSET 3", "30 20 10"),
        ("SELECT id FROM (SELECT * FROM 't' ORDER BY id DESC OFFSET 4) ORDER BY v", "1 2"),
        ("SELECT id FROM (VALUES ('b')) a(g) JOIN (SELECT * FROM 't' ORDER BY id DESC LIMIT 3) b USING (g)", "4"),
        ("SELECT count(*) FROM (VALUES ('a'), ('b'), ('c')) a(g) JOIN (SELECT * FROM 't' LIMIT 3) b USING (g)", "3"),
        ("WITH c AS (SELECT * FROM 't' ORDER BY id OFFSET 3) SELECT sum(a.id) FROM c a JOIN c b USING (g)", "26"),
        ("SELECT v FROM (SELECT * FROM 't' ORDER BY id DESC LIMIT 2 OFFSET 3) ORDER BY v", "20 30"),
        ("SELECT v FROM (SELECT * FROM 't' ORDER BY id DESC OFFSET 4) ORDER BY v", "10 20"),
        (
            "SELECT sum(v) FROM range(1000000) x(id) JOIN (SELECT * FROM 't/b.csv' ORDER BY id LIMIT 1 OFFSET 1) y ON x.id = y.id",
            "50",
        ),
        (
            "SELECT sum(v) FROM (SELECT * FROM 't/c.csv' ORDER BY id DESC LIMIT 1 OFFSET 1) y FULL JOIN range(1000000) x(id) ON x.id = y.id",
            "30",
        ),
        ("SELECT * FROM (VALUES (1), (2), (3)) LIMIT 2", "1 2"),
        ("CREATE TABLE k AS SELECT * FROM 't'; SELECT count(*) FROM (SELECT * FROM k LIMIT 2)", "2"),
        ("SELECT count(v) FROM (SELECT v FROM 't' WHERE v > 10 LIMIT 4294967296)", "5"),
        (
            "SELECT g, sum(v) FROM (SELECT * FROM 't' ORDER BY id DESC LIMIT 9223372036854775807 OFFSET 4) GROUP BY g",
            "a,30",
        ),
        ("SELECT max(v) AS m FROM 't' GROUP BY g ORDER BY m DESC LIMIT 9223372036854775807 OFFSET 1", "40 20"),
        ("SELECT count(*) FROM 't' GROUP BY GROUPING SETS (())", "6"),
        ("SELECT sum(v) FROM 't' GROUP BY GROUPING SETS ((), ())", "210 210"),
        ("SELECT sum(v), sum(sum(v)) OVER () FROM 't' GROUP BY ROLLUP (g) ORDER BY 1", "30,420 70,420 110,420 210,420"),
    ];
    for sandbox in crate::embedded_and_cluster() {
        sandbox.write("t/a.csv", "id,g,v\n1,a,10\n4,b,40\n");
        sandbox.write("t/b.csv", "id,g,v\n5,c,50\n2,a,20\n");
        sandbox.write("t/c.csv", "id,g,v\n3,b,30\n6,c,60\n");
        for (query, want) in cases {
            assert_eq!(sandbox.rows(query).replace('\n', " "), want, "{query}");
        }
    }
}
