//! Clauses of a window function that DataFusion loses on the way to an executor. The answers are DuckDB's.

#[test]
fn a_window_keeps_its_filter_its_direction_and_its_way_with_nulls() {
    let calls = [
        ("sum(x) FILTER (WHERE id > 1) OVER (ORDER BY id)", ",,7,7,16"),
        ("count(*) FILTER (WHERE x > 5) OVER ()", "2,2,2,2,2"),
        ("count(*) FILTER (WHERE x > 5) OVER (ORDER BY id ROWS 1 PRECEDING)", "0,0,1,1,1"),
        ("array_length(array_agg(x) FILTER (WHERE id < 2) OVER ())", "2,2,2,2,2"),
        ("last_value(x) IGNORE NULLS OVER (ORDER BY id)", "5,5,7,7,9"),
        ("lag(x) IGNORE NULLS OVER (ORDER BY id)", ",5,5,7,7"),
        ("lead(x) IGNORE NULLS OVER (ORDER BY id)", "7,7,9,9,"),
        ("10 * lag(id, 1, 8) OVER (ORDER BY id) + lag(id, 1, 9) OVER (ORDER BY id DESC)", "81,2,13,24,39"),
        ("rank() OVER (ORDER BY id) + 10 * nth_value(id, 2) OVER (ORDER BY id DESC)", "31,32,33,34,"),
        ("rank() OVER (ORDER BY id) + 10 * (array_agg(id) OVER (ORDER BY id DESC))[1]", "41,42,43,44,45"),
    ];
    for sandbox in crate::embedded_and_cluster() {
        sandbox.write("t/a.csv", "id,x\n3,\n0,5\n");
        sandbox.write("t/b.csv", "id,x\n2,7\n4,9\n1,\n");
        for (call, want) in calls {
            let rows = sandbox.rows(&format!("SELECT id, {call} FROM 't' ORDER BY id"));
            let got: Vec<_> = rows.lines().map(|row| &row[2..]).collect();
            assert_eq!(got.join(","), want, "{call}");
        }
    }
}

#[test]
fn a_sliding_frame_forgets_the_floats_that_have_left_it() {
    let cases = [
        ("NaN", "sum(x)", "NaN NaN 3.0 5.0"),
        ("inf", "avg(x)", "inf inf 1.5 2.5"),
        ("1e20", "sum(x) FILTER (WHERE id <> 3) < 2", "false false true false"),
        ("1e20", "var_pop(x) = 0.25", "false false true true"),
        ("NaN", "covar_pop(x, id) = 0.25", "false false true true"),
    ];
    for sandbox in crate::embedded_and_cluster() {
        for (first, call, want) in cases {
            let (call, test) = call.split_at(call.rfind(')').unwrap() + 1);
            let rows = format!("(VALUES (1, CAST('{first}' AS DOUBLE)), (2, 1), (3, 2), (4, 3)) t(id, x)");
            let got = sandbox
                .rows(&format!("SELECT {call} OVER (ORDER BY id ROWS 1 PRECEDING) {test} FROM {rows} ORDER BY id"));
            assert_eq!(got.replace('\n', " "), want, "{call}");
        }
    }
}
