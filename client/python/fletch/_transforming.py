"""Applies a model to any kind of data, and gives the same kind back."""

import os
from typing import Any

import numpy as np
import pyarrow as pa

from fletch import _frames, _native, _vectors
from fletch._errors import Error, warn
from fletch._sources import is_a, is_frame
from fletch._table import Table, as_table

# Larger batches are worth all cores.
_MOST_ROWS_SERVED = 4096


def _numbered(table: Any) -> Any:
    return table.append_column(_native.ROW_NUMBER, pa.array(np.arange(table.num_rows)))


def _computed(model: _native.Model, table: Any, only: list[str]) -> Any:
    rows = as_table(table)
    result = Table(rows._engine, rows._rows.transform(model))
    return (result.select(only) if only else result).to_arrow()


def apply(model: _native.Model, table: Any, only: str | None = None) -> tuple[list[str], Any, Any]:
    """The result's names, the columns that are computed, and which of the table's rows those are of.

    The last is None if they are all of them in order, and False if a query has made that unknown.
    """
    if not model.has_queries:
        names, stream = model.transform_frame(_numbered(table) if model.may_skip else table, only)
        made = pa.table(stream)
    else:
        try:
            made = _computed(model, _numbered(table), [only, _native.ROW_NUMBER] if only else [])
        except Error:
            # An error of the user's own comes again.
            made = _computed(model, table, [only] if only else [])
            return made.column_names, made, False
        names = made.column_names
    if _native.ROW_NUMBER not in names:
        return names, made, None
    rows = made[_native.ROW_NUMBER].to_numpy()
    is_whole = len(rows) == table.num_rows and bool((rows == np.arange(len(rows))).all())
    names.remove(_native.ROW_NUMBER)
    return names, made.drop_columns([_native.ROW_NUMBER]), None if is_whole else rows


def _unchanged(table: Any, rows: Any, made: Any) -> list[str]:
    """The columns that came through a query as they were, and so can keep the types that their frame has for them."""
    shared = [name for name in made.column_names if name in table.column_names]
    before = as_table(table.select(shared)).to_arrow() if shared else table
    return [name for name in shared if made[name].equals(before[name] if rows is None else before[name].take(rows))]


def _of_frame(model: _native.Model, frame: Any) -> Any:
    table = _frames.to_arrow(frame, None if model.has_queries else model.inputs)
    names, made, rows = apply(model, table)
    if rows is not False:
        made = made.drop_columns(_unchanged(table, rows, made)) if model.has_queries else made
        return _frames.joined(frame, rows, made, names)
    if is_a(frame, "pandas", "DataFrame"):
        warn("a SQLTransformer groups or combines rows, so the result has a new index.")
        return _frames.to_pandas(made)
    return _frames.to_polars(made) if is_a(frame, "polars", "DataFrame") else made


def batch_of_row(row: dict[str, Any], wanted: list[str] | None) -> Any:
    def column(name: str, value: Any) -> Any:
        if wanted is not None and name.lower() not in map(str.lower, wanted):
            return pa.nulls(1)
        try:
            is_scalar = not hasattr(value, "__len__")
            return _vectors.of_cells([value]) if hasattr(value, "toArray") else pa.array([value], from_pandas=is_scalar)
        except (pa.ArrowException, OverflowError) as cause:
            raise Error(f"column {name!r} holds {value!r}, which cannot be used: {cause}") from cause

    return pa.record_batch({str(name): column(str(name), value) for name, value in row.items()})


class Applier:
    """Keeps the plan for the last kind of batch, so that a request pays only for its rows."""

    def __init__(self, model: _native.Model) -> None:
        self.model = model
        self._server: _native.BatchServer | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Applier, (self.model,)

    def transform(self, data: Any) -> Any:
        if isinstance(data, dict):
            row = self.model.transform_row(data)
            return self._of_any_row(data) if row is NotImplemented else row
        if isinstance(data, pa.RecordBatch):
            return self._of_batch(data)
        if is_a(data, "pandas", "Series"):
            raise Error(
                "a Series is not a table. Give one row as series.to_dict(), or one column as series.to_frame()."
            )
        if is_a(data, "polars", "LazyFrame"):
            return _of_frame(self.model, data.collect()).lazy()
        if is_frame(data):
            return _of_frame(self.model, data)
        rows = as_table(data)
        result = Table(rows._engine, rows._rows.transform(self.model))
        return result if isinstance(data, str | os.PathLike | Table) else result.to_arrow()

    def _of_batch(self, batch: Any) -> Any:
        if batch.num_rows <= _MOST_ROWS_SERVED:
            if self._server is not None and (served := self._server.transform(batch)) is not None:
                return served
            server = self._server = self.model.batch_server(batch)
            if server is not None:
                return server.transform(batch)
        table = _of_frame(self.model, batch)
        return pa.record_batch([column.combine_chunks() for column in table.columns], schema=table.schema)

    def _of_any_row(self, row: dict[str, Any]) -> dict[str, Any] | None:
        table = pa.table(batch_of_row(row, None if self.model.has_queries else self.model.inputs))
        names, made, _ = apply(self.model, table)
        if made.num_rows > 1:
            raise Error(f"a SQLTransformer makes {made.num_rows} rows of this one. Give it as a frame.")
        values = [{str(name): value for name, value in row.items()} | own for own in made.to_pylist()]
        return {name: values[0][name] for name in names} if values else None
