"""pandas, Polars and pyarrow frames on their way to Arrow, and back."""

from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pyarrow as pa

from fletch import _descriptions, _vectors
from fletch._errors import Error
from fletch._sources import is_a

_CELLS_WORTH_THREADS = 1_000_000


def names_of(frame: Any) -> list[str]:
    return [
        str(name) for name in (frame.column_names if is_a(frame, "pyarrow", "Table", "RecordBatch") else frame.columns)
    ]


def _of_pandas(name: str, series: Any) -> Any:
    import pandas as pd

    if isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    # Arrow would keep only the numbers behind a period or an interval.
    if isinstance(getattr(series.dtype, "categories", series).dtype, pd.PeriodDtype | pd.IntervalDtype):
        series = series.astype("category").cat.rename_categories(str)
    try:
        if series.dtype == object and len(present := series.dropna()) and hasattr(present.iloc[0], "toArray"):
            return pa.chunked_array([_vectors.of_cells(series)])
        values = pa.array(series, from_pandas=True)
        return values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])
    except (pa.ArrowException, OverflowError, TypeError, ValueError, AttributeError) as cause:
        way = f"Give it one type, such as with frame[{name!r}].astype('string'), or drop it."
        raise Error(f"column {name!r} cannot be converted to Arrow: {str(cause).rstrip('.')}. {way}") from cause


def _of_polars(name: str, series: Any) -> Any:
    if series.dtype.is_object():
        raise Error(f"column {name!r} holds Python objects. Cast it to text, numbers or a list, or drop it.")
    try:
        return pa.chunked_array(series)
    except pa.ArrowException as cause:
        raise Error(f"column {name!r} is of type {series.dtype}, which Arrow lacks. Cast it, or drop it.") from cause


def to_arrow(frame: Any, wanted: Collection[str] | None = None, names: Sequence[str] | None = None) -> Any:
    """A column that is not `wanted` keeps only its name. `names` replace the frame's own."""
    frame = frame.collect() if is_a(frame, "polars", "LazyFrame") else frame
    names, folded = names or names_of(frame), None if wanted is None else {name.lower() for name in wanted}
    is_arrow, convert = is_a(frame, "pyarrow", "Table", "RecordBatch"), _of_polars
    if is_a(frame, "pandas", "DataFrame"):
        columns, convert = [column for _, column in frame.items()], _of_pandas
    else:
        columns = frame.columns if is_arrow else frame.get_columns()
    noted = {} if is_arrow else _descriptions.of_frame(frame)

    def column(at: int) -> tuple[Any, Any]:
        name = names[at]
        if folded is not None and name.lower() not in folded:
            return pa.field(name, pa.null()), pa.Array.from_buffers(pa.null(), len(frame), [None])
        if is_arrow:
            return frame.schema.field(at).with_name(name), columns[at]
        values = convert(name, columns[at])
        description = getattr(getattr(columns[at], "array", None), "description", None)
        if description is None and name in noted:
            description = _descriptions.if_still_true(noted[name], values)
        return pa.field(name, values.type, metadata=description and {_descriptions.KEY: description}), values

    if is_arrow or len(frame) * len(names) < _CELLS_WORTH_THREADS:
        made = [column(at) for at in range(len(names))]
    else:
        made = _in_threads(column, len(names))
    return pa.Table.from_arrays([values for _, values in made], schema=pa.schema([field for field, _ in made]))


def _in_threads(work: Callable[[int], Any], count: int) -> list[Any]:
    pool = ThreadPoolExecutor(pa.cpu_count())
    try:
        return list(pool.map(work, range(count)))
    finally:
        pool.shutdown(cancel_futures=True)


def to_pandas(table: Any, index: Any = None) -> Any:
    import pandas as pd

    from fletch._vector_array import VectorArray

    def column(field: Any, values: Any) -> Any:
        if _vectors.is_vector(values.type):
            return VectorArray(values, _descriptions.of_field(field))
        if pa.types.is_integer(values.type) and values.null_count:
            # Floats would round large ones.
            nullable = pd.api.types.pandas_dtype(str(values.type).title().replace("Ui", "UI"))
            return values.to_pandas(types_mapper={values.type: nullable}.get).array.copy()
        # Arrow's memory cannot be written to, and may be that of the user's frame.
        return values.to_pandas().array.copy()

    index = pd.RangeIndex(table.num_rows) if index is None else index
    frame = pd.DataFrame(dict(enumerate(map(column, table.schema, table.columns))), index=index, copy=False)
    frame.columns = pd.Index(table.column_names)
    _descriptions.note(frame, _descriptions.of_table(table, with_vectors=False))
    return frame


def to_polars(table: Any) -> Any:
    import polars as pl

    frame = pl.from_arrow(table, rechunk=False)
    _descriptions.note(frame, _descriptions.of_table(table, with_vectors=True))
    return frame


def joined(frame: Any, rows: Any, made: Any, names: list[str]) -> Any:
    """A frame of the same kind with these columns: those `made`, and otherwise its own, at `rows` or at all."""
    own = names_of(frame)
    places = {name: at for at, name in enumerate([*own, *made.column_names])}
    order = [places[name] for name in names]
    if is_a(frame, "pyarrow", "Table", "RecordBatch"):
        kept = pa.table(frame) if rows is None else _taken(pa.table(frame), rows)
        fields, columns = [*kept.schema, *made.schema], [*kept.columns, *made.columns]
        return pa.Table.from_arrays([columns[at] for at in order], schema=pa.schema([fields[at] for at in order]))
    noted = {name: note for name, note in _descriptions.of_frame(frame).items() if name not in made.column_names}
    if is_a(frame, "pandas", "DataFrame"):
        import pandas as pd

        kept = frame if rows is None else frame.take(rows)
        result = pd.concat([kept, new := to_pandas(made, kept.index)], axis=1)
        result = result if order == list(range(result.shape[1])) else result.iloc[:, order]
        result.attrs, result.columns.name = dict(frame.attrs), frame.columns.name
    else:
        columns = [*(frame if rows is None else frame[rows]).get_columns(), *(new := to_polars(made)).get_columns()]
        result = type(frame)([columns[at] for at in order])
    _descriptions.note(result, noted | _descriptions.of_frame(new))
    return result


def _taken(table: Any, rows: Any) -> Any:
    # pyarrow cannot take rows of a view.
    plain = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
    schema = pa.schema([field.with_type(plain.get(field.type, field.type)) for field in table.schema])
    return table.take(rows) if schema == table.schema else table.cast(schema).take(rows).cast(table.schema)
