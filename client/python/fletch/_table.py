"""A table that is computed only when its rows are asked for."""

from __future__ import annotations

import operator
import re
from collections.abc import Collection
from typing import TYPE_CHECKING, Any, Literal

from fletch import _native
from fletch._errors import Error
from fletch._results import Result
from fletch._settings import Names, Path, encoded, listed, located
from fletch._sources import lineage_of

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    import polars as pl
    import pyarrow as pa
    import scipy.sparse
    from numpy.typing import NDArray

HERE = _native.Engine(None, None, None)
VectorStyle = Literal["arrow", "columns", "spark"]


class Row(tuple[Any, ...]):
    """One row's values, also by `row["name"]` or `row.name`."""

    __module__ = "fletch"
    _names: list[str]

    def asDict(self) -> dict[str, Any]:
        return dict(zip(self._names, self, strict=True))

    def __getitem__(self, item: Any) -> Any:
        return self.asDict()[item] if isinstance(item, str) else super().__getitem__(item)

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_names", ()):
            raise AttributeError(f"there is no column {name!r}")
        return self[name]

    def __repr__(self) -> str:
        return f"Row({', '.join(f'{name}={value!r}' for name, value in self.asDict().items())})"


class Table:
    """Rows that are read and computed anew each time that they are asked for, here or on a cluster.

    `fletch.read`, `fletch.sql` and a model's `transform` make one.
    """

    __module__ = "fletch"

    def __init__(self, engine: _native.Engine, rows: _native.Lineage) -> None:
        self._engine, self._rows = engine, rows

    def __repr__(self) -> str:
        return (
            f"<fletch.Table {'in this process' if self._engine.url is None else 'on a cluster'}; show() has its rows>"
        )

    def _query(self, sql: str) -> _native.Rows:
        rows = self._engine.execute(sql, [("t", self._rows)], [])
        assert rows is not None
        return rows

    def select(self, *columns: Names) -> Table:
        """Only these columns. The others are neither read nor computed."""
        named = [name for names in columns for name in listed(names)]
        return self if named == ["*"] else Table(self._engine, self._rows.select(named))

    def limit(self, rows: int) -> Table:
        """Only the first rows."""
        if operator.index(rows) < 0:
            raise Error(f"limit takes a number of rows, but is {rows}")
        return Table(self._engine, self._rows.limit(min(rows, 2**62)))

    def count(self) -> int:
        import pyarrow as pa

        return int(pa.table(self._query("SELECT count(*) FROM t").collect())[0][0].as_py())

    @property
    def schema(self) -> pa.Schema:
        """The columns. A type that is guessed from the start of a text file may widen once all of it is read."""
        return self.limit(0).to_arrow().schema

    @property
    def columns(self) -> list[str]:
        return list(self.schema.names)

    def printSchema(self) -> None:
        print(self.schema.to_string(show_field_metadata=False))

    def show(self, n: int = 20, truncate: bool | int = True) -> None:
        """Prints the first rows, with each value cut to 20 letters, or to `truncate`."""
        first, most = self.limit(n + 1).to_arrow(), 20 if truncate is True else int(truncate)

        def shown(value: object) -> str:
            text = re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: ascii(found[0])[1:-1], str(value))
            return "NULL" if value is None else text if not most or len(text) <= most else text[: most - 1] + "…"

        rows = [list(map(shown, row)) for row in [first.column_names, *_rows_of(first[:n])]]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        rows.insert(1, ["-" * width for width in widths])
        for row in rows:
            print("  ".join(map(str.ljust, row, widths)).rstrip())
        if len(first) > n:
            print("…")

    def collect(self) -> list[Row]:
        """Every row, with vectors as in `fletch.ml.linalg`."""
        return _rows_of(self.to_arrow())

    def first(self) -> Row | None:
        return next(iter(self.limit(1).collect()), None)

    def head(self, n: int | None = None) -> Any:
        """The first row, or a list of the first `n`."""
        return self.first() if n is None else self.limit(n).collect()

    def cache(self) -> Table:
        """Computes the rows now, and gives a table of them in this process, which spills to disk if it must."""
        return Table(HERE, _native.Lineage.of_stream(self))

    def to_arrow(self) -> pa.Table:
        import pyarrow as pa

        return pa.table(self._query("SELECT * FROM t").collect())

    def to_pandas(self) -> pd.DataFrame:
        from fletch import _frames

        frame: pd.DataFrame = _frames.to_pandas(self.to_arrow())
        return frame

    toPandas = to_pandas

    def to_polars(self) -> pl.DataFrame:
        from fletch import _frames

        frame: pl.DataFrame = _frames.to_polars(self.to_arrow())
        return frame

    def to_numpy(self, column: str = "features") -> NDArray[np.float64]:
        """A matrix with a row for each vector, or one dimension for a column of numbers. A null is NaN.

        After a join, a window or a grouping, the rows can come in another order each time. To take several columns of
        such a table, take them from `cache()`.
        """
        from fletch import _vectors

        matrix: NDArray[np.float64] = _vectors.to_numpy(self.select(column).to_arrow()[0], column)
        return matrix

    def to_scipy(self, column: str = "features") -> scipy.sparse.csr_matrix:
        from fletch import _vectors

        return _vectors.to_scipy(self.select(column).to_arrow()[0], column)

    def write(self, uri: Path, *, vectors: VectorStyle | None = None, overwrite: bool = False) -> Result:
        """Writes a folder of Parquet parts, or one `.parquet`, `.csv` or `.jsonl` file: all of it, or nothing."""
        return Result(
            self._engine.write(self._rows, located(uri), encoded({"vectors": vectors, "overwrite": overwrite}))
        )

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._query("SELECT * FROM t").stream().__arrow_c_stream__(requested_schema)


def _rows_of(table: pa.Table) -> list[Row]:
    from fletch import _vectors

    columns = [map(_vectors.cell, own) if _vectors.is_vector(own.type) else own.to_pylist() for own in table.columns]
    rows, names = [Row(values) for values in zip(*columns, strict=True)], table.column_names
    for row in rows:
        row._names = names
    return rows


def as_table(data: object, wanted: Collection[str] | None = None) -> Table:
    return data if isinstance(data, Table) else Table(HERE, lineage_of(data, wanted))
