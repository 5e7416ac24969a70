"""Seeded queries whose parts a planner could take for one another: expressions that differ only in brackets or casts,
the keys of USING, aliases with a column's name, and columns that only look constant or sorted. Rows are compared in any
order, so a LIMIT shows whether the sort was right.
"""

import random

COLUMNS = ["id", "k", "x"]


def arithmetic(dice: random.Random) -> list[str]:
    """Different values of the same operands and operators, each in one of its spellings."""
    a, b, c = (dice.choice([name, f"t.{name}", name.upper()]) for name in dice.sample(COLUMNS, 3))
    whole = dice.choice(["INT", "INTEGER"])
    families = [
        [f"({a} + {b}) * {c}", f"{a} + {b} * {c}", f"{a} + ({b} * {c})"],
        [f"{a} - ({b} - {c})", f"{a} - {b} - {c}", f"({a} - {b}) - {c}"],
        [f"{a} * ({b} % 3)", f"{a} * {b} % 3"],
        [f"CAST({a} * 7 AS VARCHAR)", f"{a} * 7", f"({a} * 7)::TEXT", f"TRY_CAST({a} * 7 AS {whole})"],
        [f"CAST({a} AS VARCHAR)", a, f"{a}::{whole}"],
        [f"NOT ({a} > 1 AND {b} > 1)", f"NOT {a} > 1 AND {b} > 1"],
        [f"({a} > 1 OR {b} > 1) AND {c} > 1", f"{a} > 1 OR {b} > 1 AND {c} > 1"],
        [f"({a} > 2 OR {b} > 1) IS NULL", f"{a} > 2 OR ({b} > 1) IS NULL"],
    ]
    return dice.sample(dice.choice(families), 2)


def namesakes(dice: random.Random) -> str:
    first, second = arithmetic(dice)
    first_rows = f"NULLS LAST, id NULLS LAST LIMIT {dice.randint(2, 6)}{dice.choice(['', ' OFFSET 3'])}"
    order = f"ORDER BY {second} {dice.choice(['ASC', 'DESC'])} {first_rows}"
    key, extreme = dice.choice([first, "1", "c0"]), dice.choice(["min", "max"])
    by_first, by_second = (f"ORDER BY {value} NULLS LAST" for value in (first, second))
    return dice.choice(
        [
            f"SELECT {first} AS c0, id FROM t GROUP BY {key}, id, k, x {order}",
            f"SELECT {first} AS c0, count(*) AS c1 FROM t GROUP BY {key}, id, k, x {order}",
            f"SELECT {first} AS c0, {second} AS c1, count(*) AS c2 FROM t GROUP BY ALL",
            f"SELECT {first} AS c0, {second} AS c1, count(*) AS c2 FROM t GROUP BY ROLLUP (({first}), ({second}))",
            f"SELECT {first} AS c0 FROM t {order}",
            f"SELECT DISTINCT {first} AS c0, {second} AS c1 FROM t ORDER BY {second} NULLS LAST, 1 NULLS LAST LIMIT 4",
            f"SELECT {extreme}({first}) AS c0, {extreme}({second}) AS c1, count(DISTINCT {second}) AS c2 FROM t",
            f"SELECT k, {extreme}({first}) AS c1 FROM t GROUP BY k ORDER BY {extreme}({second}) NULLS LAST, k LIMIT 2",
            f"SELECT rank() OVER w AS c0, rank() OVER ({by_second}) AS c1 FROM t WINDOW w AS ({by_first})",
            f"SELECT count(*) OVER (PARTITION BY {first}) AS c0, count(*) OVER (PARTITION BY {second}) AS c1 FROM t",
        ]
    )


def star_over_keys(dice: random.Random) -> str:
    aliases = dice.sample(["p", "q", "r"], dice.randint(2, 3))
    tables, own = [], []
    for alias in aliases:
        own.append(f"of_{alias}")
        shown = ", ".join(dice.sample(["k", f"x AS of_{alias}"], 2))
        rows = dice.choice(["u WHERE id < 5", "w", "(VALUES (1, 70), (4, 80), (NULL, 90)) v(k, x)"])
        tables.append(f"(SELECT {shown} FROM {rows}) {alias}")
    source = tables[0]
    for table in tables[1:]:
        kind = dice.choice(["", "", "LEFT ", "RIGHT ", "FULL "])
        source += dice.choice([f" {kind}JOIN {table} USING (k)"] * 3 + [f" NATURAL {kind}JOIN {table}"])
    key, others = dice.choice(["k", *(f"{alias}.k" for alias in aliases)]), ", ".join(own)
    everything = ", ".join(f"{name} NULLS LAST" for name in [key, *own, "k"])
    return dice.choice(
        [
            f"SELECT * FROM {source} ORDER BY {everything} LIMIT 5",
            f"SELECT * FROM {source} GROUP BY {key}, {others}",
            f"SELECT *, count(*) AS n FROM {source} WHERE {own[0]} IS NOT NULL GROUP BY {others}, {key}",
            f"SELECT * EXCLUDE (k) FROM {source}",
            f"SELECT * EXCLUDE ({own[0]}) FROM {source}",
            f"SELECT * REPLACE (k + 1 AS k) FROM {source}",
        ]
    )


def seeming_constants(dice: random.Random) -> str:
    def rows() -> str:
        table, number = dice.choice(["t", "u", "w"]), dice.randint(0, 2)
        return dice.choice(
            [
                f"SELECT {number} AS c, id FROM {table}",
                f"SELECT k AS c, id FROM {table} WHERE k = {number}",
                f"SELECT coalesce(id, 0) AS c, id FROM {table}",
                f"SELECT k AS c, x AS id FROM {table} WHERE k = x",
                f"SELECT count(*) AS c, min(id) AS id FROM {table}",
                f"(SELECT k AS c, id FROM {table} ORDER BY k NULLS LAST, id LIMIT 7)",
                f"SELECT k AS c, row_number() OVER (PARTITION BY k ORDER BY id) AS id FROM {table}",
            ]
        )

    kind, shown = dice.choice(["", "LEFT ", "RIGHT ", "FULL "]), dice.sample(["p.c", "q.c", "p.id", "q.id"], 2)
    on = dice.choice(["p.id = q.id", "p.id % 2 = q.id % 2", "p.id > q.id + 1"])
    joined = f"SELECT {shown[0]} AS c, {shown[1]} AS id FROM ({rows()}) p {kind}JOIN ({rows()}) q ON {on}"
    sets = f"SELECT c, id FROM ({rows()}) p GROUP BY {dice.choice(['ROLLUP', 'CUBE'])} (c, id)"
    source = dice.choice([joined, joined, f"{rows()} UNION ALL {rows()}", sets])
    order = ", ".join(
        f"{name} {dice.choice(['ASC', 'DESC'])} NULLS {dice.choice(['FIRST', 'LAST'])}" for name in ["c", "id"]
    )
    return dice.choice(
        [
            f"SELECT * FROM ({source}) s ORDER BY {order} LIMIT {dice.randint(1, 5)}",
            f"SELECT * FROM ({source}) s ORDER BY {order} LIMIT {dice.randint(1, 5)}",
            f"SELECT c, count(*) AS n FROM ({source}) s GROUP BY c",
            f"SELECT DISTINCT c, count(*) OVER (PARTITION BY c) AS n, rank() OVER (ORDER BY c) AS r FROM ({source}) s",
        ]
    )


def shadowing_aliases(dice: random.Random) -> str:
    computed = "(SELECT id + 0 AS id, k + 0 AS k, x + 0 AS x FROM t)"
    source = dice.choice(["t", computed, f"{computed} t", "t FULL JOIN (SELECT x FROM w WHERE id < 2) v USING (x)"])
    alias, x, k = dice.choice("xxX"), dice.choice("xxX"), dice.choice("kkK")
    value, total = dice.choice(["-x", "x % 3", "id", "k - x"]), dice.choice(["sum(x)", "-max(x)", "count(*)"])
    key, other = dice.choice(["k", "1", "ROLLUP (k)"]), f"{dice.choice(['sum', 'min', 'count'])}({x})"
    last, bound = f"NULLS LAST LIMIT {dice.randint(2, 4)}", dice.randint(0, 6)
    rank, below = f"rank() OVER (ORDER BY {x} NULLS LAST)", "(SELECT count(*) FROM (SELECT id FROM u) WHERE id < x)"
    of_rows = dice.choice([x, "t.x", "abs(t.x - 2)", rank])
    return dice.choice(
        [
            f"SELECT k, {total} AS {alias} FROM {source} GROUP BY {key} HAVING {dice.choice([x, other])} > {bound}",
            f"SELECT k, {total} AS {alias} FROM {source} GROUP BY {key} ORDER BY {other} NULLS LAST, 2, 1 {last}",
            f"SELECT k * 2 AS {dice.choice('kK')}, {total} AS c1 FROM {source} GROUP BY k HAVING {k} > 1",
            f"SELECT k AS g, {total} AS {dice.choice('kK')} FROM {source} GROUP BY g HAVING {k} > 1",
            f"SELECT id, {value} AS {alias} FROM {source} ORDER BY {of_rows} NULLS LAST, id {last}",
            f"SELECT id, {value} AS {alias} FROM {source} QUALIFY {rank} < 9 AND {x} > 0",
            f"SELECT id, {value} AS {alias}, unnest([x, k]) AS c2 FROM {source}",
            f"SELECT id, {value} AS x FROM {dice.choice(['t', computed])} ORDER BY {below}, id {last}",
        ]
    )


def named_windows(dice: random.Random) -> str:
    part, order = f"PARTITION BY {dice.choice(['k', 's', 'x % 2'])}", f"ORDER BY id {dice.choice(['ASC', 'DESC'])}"
    frame, call = f"ROWS {dice.randint(1, 3)} PRECEDING", dice.choice(["sum(x)", "count(d)", "min(x)"])
    over, defined = dice.choice(
        [
            ("p", f"p AS ({part} {order})"),
            ("(p)", f"p AS ({part})"),
            (f"(p {order})", f"p AS ({part})"),
            (f"(p {frame})", f"p AS ({part} {order})"),
            (f"(q {frame})", f"p AS ({part}), q AS (p {order})"),
        ]
    )
    value, table = f"{call} OVER {over}", dice.choice(["t", "u"])
    return dice.choice(
        [
            f"SELECT id, {value} AS c1 FROM {table} WINDOW {defined}",
            f"SELECT id FROM {table} WINDOW {defined} QUALIFY {value} > 1",
            f"SELECT id, {value} AS c1 FROM {table} WINDOW {defined} QUALIFY c1 > 1 AND x > 1",
            f"SELECT id FROM {table} WINDOW {defined} ORDER BY {value} NULLS LAST, id LIMIT 5",
        ]
    )


def query(seed: int, number: int) -> str:
    dice = random.Random(f"{seed} {number}")
    return dice.choice([namesakes, star_over_keys, shadowing_aliases, seeming_constants, named_windows])(dice)
