"""Records DuckDB's answers to generated queries: the tables on the first line, then one query a line.

pip install duckdb==2.0.1
python record.py [--count 240] [--seed 1] [--output answers.jsonl]

To check another recording: FLETCH_QUERIES=FILE cargo test --workspace generated_queries
"""

import argparse
import itertools
import json
import pathlib
from typing import Any

import duckdb
import generate
import lookalikes
import spellings

MOST_ROWS = 60
MOST_LETTERS = 1500
OUR_FUNCTIONS = """
CREATE MACRO binarize(x, threshold) AS CASE WHEN x > threshold THEN 1 ELSE 0 END::DOUBLE;
CREATE MACRO bucketize(x, splits) AS ((x >= splits[2]::DOUBLE)::INT + (x >= splits[3]::DOUBLE)::INT)::DOUBLE;
"""


def connect(is_optimised: bool) -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect(config={"threads": 1})
    connection.execute(OUR_FUNCTIONS if is_optimised else f"{OUR_FUNCTIONS} PRAGMA disable_optimizer")
    for name, columns in generate.tables().items():
        connection.execute(
            f"CREATE TABLE {name} ({', '.join(f'{key} {kind}' for key, kind in generate.TYPES.items())})"
        )
        rows = list(zip(*columns.values(), strict=True))
        connection.executemany(f"INSERT INTO {name} VALUES ({', '.join('?' * len(columns))})", rows)
    return connection


def answer(query: str) -> list[tuple[Any, ...]] | None:
    """None unless DuckDB gives the same few rows with its optimiser and without."""
    try:
        first, second = (sorted(connection.execute(query).fetchall(), key=repr) for connection in CONNECTIONS)
    except (duckdb.BinderException, duckdb.NotImplementedException, duckdb.ParserException):
        return None
    return first if first == second and len(first) <= MOST_ROWS else None


CONNECTIONS = [connect(is_optimised=True), connect(is_optimised=False)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=240)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--output", type=pathlib.Path, default=pathlib.Path(__file__).with_name("answers.jsonl"))
    arguments = parser.parse_args()
    makers = itertools.cycle([generate.query, generate.query, lookalikes.query, spellings.query])
    queries = (make(arguments.seed, number) for number, make in enumerate(makers))
    answered = ({"sql": query, "rows": answer(query)} for query in queries if len(query) <= MOST_LETTERS)
    cases = itertools.islice((case for case in answered if case["rows"] is not None), arguments.count)
    lines = [{"duckdb": duckdb.__version__, "tables": generate.tables(), "types": {"m": "decimal(10,2)"}}, *cases]
    arguments.output.write_text("".join(json.dumps(line, default=float, separators=",:") + "\n" for line in lines))


if __name__ == "__main__":
    main()
