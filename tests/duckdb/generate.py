"""Seeded queries that mean the same in Fletch and in DuckDB, and the small tables that they read.

Every answer is a function of the tables alone: a LIMIT or a numbering window always orders by all that it shows.
"""

import dataclasses
import random
from collections.abc import Callable
from typing import Any

TEXTS = ["a", "b", "B", "", "it's", "two''s", "a;b", "--", "é"]
TYPES = {"id": "BIGINT", "k": "BIGINT", "x": "BIGINT", "d": "DOUBLE", "s": "VARCHAR", "m": "DECIMAL(10,2)"}
KINDS = {"id": "whole", "k": "whole", "x": "whole", "d": "real", "s": "text", "m": "money"}
SIZES = {"t": 24, "u": 13, "w": 5}
COMPARISONS = ["=", "=", "<>", "<", "<=", ">", ">="]


def tables() -> dict[str, dict[str, list[Any]]]:
    dice = random.Random(0)

    def column(rows: int, values: list[Any]) -> list[Any]:
        return [None if dice.random() < 0.18 else dice.choice(values) for _ in range(rows)]

    return {
        name: {
            "id": dice.sample(range(rows), rows),
            "k": column(rows, [0, 1, 1, 2, 3]),
            "x": column(rows, list(range(-3, 9))),
            "d": column(rows, [-1.5, 0.25, 0.5, 1.0, 2.0, 2.75, 7.0]),
            "s": column(rows, TEXTS),
            "m": column(rows, ["0.10", "0.30", "1.00", "2.75", "-1.10", "12.03"]),
        }
        for name, rows in SIZES.items()
    }


@dataclasses.dataclass(frozen=True)
class Scope:
    """The columns in reach as (name, kind), those of the query around, and how many more subqueries may nest."""

    columns: list[tuple[str, str]]
    outer: list[tuple[str, str]]
    depth: int

    def own(self) -> "Scope":
        return Scope(self.columns, [], 0)


class Query:
    def __init__(self, dice: random.Random) -> None:
        self.dice, self.pick, self.aliases, self.common = dice, dice.choice, 0, []

    def chance(self, share: float) -> bool:
        return self.dice.random() < share

    def one_of(self, *makers: Callable[[], str]) -> str:
        return self.pick(makers)()

    def kind(self) -> str:
        return self.pick(["whole", "whole", "whole", "whole", "real", "text", "money"])

    def literal(self, kind: str) -> str:
        if kind == "text":
            return "'" + self.pick(TEXTS).replace("'", "''") + "'"
        if kind == "whole":
            return str(self.dice.randint(0, 6))
        return f"CAST({self.pick(['0.25', '1', '2.75'])} AS {TYPES['d' if kind == 'real' else 'm']})"

    def column(self, kind: str, columns: list[tuple[str, str]]) -> str:
        names = [name for name, own in columns if own == kind]
        return self.pick(names) if names else self.literal(kind)

    def value(self, kind: str, scope: Scope, size: int = 2) -> str:
        if size == 0 or self.chance(0.55):
            return self.column(kind, scope.outer if scope.outer and self.chance(0.1) else scope.columns)

        def part(of: str = kind) -> str:
            return self.value(of, scope, size - 1)

        makers = [
            lambda: f"coalesce({part()}, {self.literal(kind)})",
            lambda: f"CASE WHEN {self.condition(scope, size - 1)} THEN {part()} ELSE {part()} END",
            lambda: f"nullif({part()}, {self.literal(kind)})",
        ]
        if kind == "whole":
            makers += [
                lambda: f"({part()} {self.pick('+-*')} {part()})",
                lambda: f"({part()} % 3)",
                lambda: f"- -{part()}",
            ]
        elif kind == "real":
            makers += [lambda: self.our_function(part(self.pick(["whole", "real", "money"])))] * 4
            makers += [lambda: self.mixed(part("money"), f"({self.column('real', scope.columns)} / 3e12)", scope)]
        elif kind == "text":
            makers += [lambda: f"({part()} || {self.literal(kind)})"]
        if scope.depth:
            makers += [lambda: self.scalar_subquery(kind, scope)] * 3
        return self.one_of(*makers)

    def mixed(self, decimal: str, tiny: str, scope: Scope) -> str:
        """Scaled up again, so that a double which was rounded to a decimal shows."""
        first, second = self.dice.sample([decimal, tiny], 2)
        choice = self.one_of(
            lambda: f"{self.pick(['coalesce', 'greatest', 'least'])}({first}, {second})",
            lambda: f"CASE WHEN {self.condition(scope.own(), 0)} THEN {first} ELSE {second} END",
        )
        return f"round({choice} * 1e12, 6)"

    def our_function(self, argument: str) -> str:
        edge = self.pick(["0", "0.3", "1", "2.75"])
        return self.one_of(
            lambda: f"binarize({argument}, {edge})",
            lambda: f"bucketize({argument}, [-1e15, {edge}, {self.pick([3, 5])}, 1e15])",
        )

    def aggregate(self, kind: str, scope: Scope) -> str:
        value = self.value(kind, scope.own(), 1)
        calls = [f"min({value})", f"max({value})"]
        if kind == "whole":
            calls += ["count(*)", "count(*)", f"count({value})", f"count(DISTINCT {value})", f"sum({value})"]
            calls += [f"count(*) FILTER (WHERE {self.condition(scope.own(), 0)})"]
        elif kind == "real":
            calls += [f"sum({value})", f"avg({self.column('whole', scope.columns)})"]
        return self.pick(calls)

    def window(self, kind: str, scope: Scope) -> str:
        partition = f"PARTITION BY {self.pick(scope.columns)[0]} " if self.chance(0.7) else ""
        with_ties = f"ORDER BY {self.sort_key(self.pick(scope.columns)[0])}"
        value = self.column(kind, scope.columns)
        calls = [f"{self.pick(['min', 'max'])}({value}) OVER ({partition}{self.pick(['', with_ties])})"]
        if kind == "whole":
            ordered = ["rank()", "dense_rank()", f"sum({value})"]
            calls += [f"CAST({call} OVER ({partition}{with_ties}) AS BIGINT)" for call in ordered]
            calls += [f"count(*) OVER ({partition})"]
        return self.pick(calls)

    def sort_key(self, name: str) -> str:
        return f"{name} {self.pick(['ASC', 'DESC'])} NULLS {self.pick(['FIRST', 'LAST'])}"

    def scalar_subquery(self, kind: str, scope: Scope) -> str:
        source, inner = self.source(scope.columns, scope.depth - 1)
        rows = f"FROM {source}{self.where(inner)}"
        value = self.column(kind, inner.columns)
        return self.one_of(
            lambda: f"(SELECT {self.aggregate(kind, inner)} {rows})",
            lambda: f"(SELECT {self.aggregate(kind, inner)} {rows})",
            lambda: f"(SELECT {self.aggregate(kind, inner)} {rows} HAVING count(*) {self.pick(['= 0', '< 3', '> 1'])})",
            lambda: f"(SELECT {value} AS c0 {rows} ORDER BY {self.sort_key('c0')} LIMIT 1)",
        )

    def condition(self, scope: Scope, size: int = 2) -> str:
        kind = self.kind()

        def value() -> str:
            return self.value(kind, scope, min(size, 1))

        def subquery() -> str:
            return self.query([kind], scope.columns, scope.depth - 1)

        no = self.pick(["", "NOT "])
        makers = [
            lambda: f"{value()} {self.pick(COMPARISONS)} {value()}",
            lambda: f"{value()} {self.pick(COMPARISONS)} {self.literal(kind)}",
            lambda: f"{self.column('money', scope.columns)} {self.pick(COMPARISONS)} {self.pick(['0.3', '12.03'])}",
            lambda: f"{value()} IS {no}NULL",
            lambda: self.two_lists(self.column(kind, scope.columns), kind),
            lambda: f"{value()} IS {no}DISTINCT FROM {value()}",
            lambda: f"{value()} {no}IN ({self.literal(kind)}, {value()}{self.pick(['', '', ', NULL'])})",
        ]
        if size:
            makers += [
                lambda: f"({self.condition(scope, size - 1)} OR {self.condition(scope, size - 1)})",
                lambda: f"({self.condition(scope, size - 1)} OR {self.condition(scope, size - 1)})",
                lambda: f"{self.condition(scope, size - 1)} AND {self.condition(scope, size - 1)}",
                lambda: f"({self.condition(scope, size - 1)}) IS {self.pick(['NULL', 'NOT TRUE', 'FALSE'])}",
                lambda: f"NOT ({self.condition(scope, size - 1)})",
            ]
        if scope.depth:
            makers += [
                lambda: f"{value()} {no}IN ({subquery()})",
                lambda: f"{value()} {no}IN ({subquery()})",
                lambda: f"{no}EXISTS ({subquery()})",
                lambda: f"{value()} {self.pick(COMPARISONS)} {self.pick(['ANY', 'ALL'])} ({subquery()})",
            ]
        return self.one_of(*makers)

    def two_lists(self, value: str, kind: str) -> str:
        def listed() -> str:
            items = self.literal(kind), self.pick([self.literal(kind), self.literal(kind), "NULL"])
            return f"{value} {self.pick(['', 'NOT '])}IN ({', '.join(items)})"

        return f"({listed()} {self.pick(['AND', 'OR'])} {listed()})"

    def link(self, left: list[tuple[str, str]], right: list[tuple[str, str]]) -> str:
        kind = self.kind()
        operator = self.pick(["=", "=", "=", "=", "IS NOT DISTINCT FROM", "<", ">="])
        return f"{self.column(kind, left)} {operator} {self.column(kind, right)}"

    def where(self, scope: Scope) -> str:
        parts = [self.link(scope.columns, scope.outer)] if scope.outer and self.chance(0.65) else []
        parts += [self.condition(scope)] if self.chance(0.6) else []
        return f" WHERE {self.pick([' AND ', ' AND ', ' AND ', ' OR ']).join(parts)}" if parts else ""

    def relation(self, depth: int) -> tuple[str, list[tuple[str, str]]]:
        self.aliases += 1
        alias = f"a{self.aliases}"
        if not depth or self.chance(0.75):
            return f"{self.pick(list(SIZES))} {alias}", [(f"{alias}.{name}", kind) for name, kind in KINDS.items()]
        kinds = ["whole", self.kind(), self.kind()]
        query = f"({self.query(kinds, [], depth - 1)})"
        if self.chance(0.3):
            self.common.append(f"with_{alias} AS {query}")
            query = f"with_{alias}"
        return f"{query} {alias}", [(f"{alias}.c{at}", kind) for at, kind in enumerate(kinds)]

    def source(self, outer: list[tuple[str, str]], depth: int) -> tuple[str, Scope]:
        text, columns = self.relation(depth)
        for _ in range(self.pick([0, 0, 0, 0, 1] if outer else [0, 0, 1, 1, 2])):
            right, more = self.relation(depth)
            names = {name.split(".")[1] for name, _ in more}
            # A bare key is ambiguous beside another table's column of its name.
            columns = [(name, kind) for name, kind in columns if name not in names]
            kind = self.pick(["", "LEFT ", "LEFT ", "RIGHT ", "FULL "])
            if self.chance(0.2):
                key = self.pick(["k", "x", "s"])
                text, columns = f"{text} {kind}JOIN {right} USING ({key})", columns + more + [(key, KINDS[key])] * 3
                continue
            on = self.link(columns, more)
            if self.chance(0.3):
                on += f" {self.pick(['AND', 'AND', 'OR'])} {self.condition(Scope(columns + more, [], 0), 1)}"
            text, columns = f"{text} {kind}JOIN {right} ON {on}", columns + more
        return text, Scope(columns, outer, depth)

    def select(self, kinds: list[str], outer: list[tuple[str, str]], depth: int) -> str:
        source, scope = self.source(outer, depth)
        shape, grouping = self.pick(["rows", "rows", "rows", "distinct", "groups", "total", "window"]), ""
        if shape == "groups":
            key, key_kind = self.pick(scope.columns)
            values = [key if kind == key_kind and self.chance(0.5) else self.aggregate(kind, scope) for kind in kinds]
            grouping = f" GROUP BY {key if outer or self.chance(0.8) else f'ROLLUP ({key})'}" + self.pick(
                ["", "", " HAVING count(*) > 1"]
            )
        elif shape == "total":
            values = [self.aggregate(kind, scope) for kind in kinds]
        else:
            values = [self.value(kind, scope) for kind in kinds]
        if shape == "window":
            values[-1] = self.window(kinds[-1], scope)
        shown = ", ".join(f"{value} AS c{at}" for at, value in enumerate(values))
        return f"SELECT {'DISTINCT ' * (shape == 'distinct')}{shown} FROM {source}{self.where(scope)}{grouping}"

    def query(self, kinds: list[str], outer: list[tuple[str, str]], depth: int) -> str:
        text = self.select(kinds, outer, depth)
        if self.chance(0.2):
            operator = self.pick(["UNION", "UNION ALL", "EXCEPT", "EXCEPT ALL", "INTERSECT", "INTERSECT ALL"])
            text = f"{text} {operator} {self.select(kinds, outer, max(depth - 1, 0))}"
        if self.chance(0.15):
            order = ", ".join(self.sort_key(f"c{at}") for at in range(len(kinds)))
            text += f" ORDER BY {order} LIMIT {self.dice.randint(1, 6)}{self.pick(['', '', ' OFFSET 2'])}"
        return text

    def several_of_our_functions(self) -> str:
        source, scope = self.source([], 1)
        argument = self.column(self.pick(["whole", "real", "money"]), scope.columns)
        shown = ", ".join(f"{self.our_function(argument)} AS c{at}" for at in range(3))
        return f"SELECT {shown} FROM {source} WHERE {self.our_function(argument)} = 1 OR {self.condition(scope)}"


def query(seed: int, number: int) -> str:
    maker = Query(random.Random(f"{seed} {number}"))
    kinds = [maker.kind() for _ in range(maker.dice.randint(1, 3))]
    text = maker.several_of_our_functions() if maker.chance(0.08) else maker.query(kinds, [], maker.pick([1, 1, 2]))
    return f"WITH {', '.join(maker.common)} {text}" if maker.common else text
