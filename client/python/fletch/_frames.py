"""pandas, Polars and pyarrow frames on their way to Arrow, and back."""

import json
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pyarrow as pa

from fletch import _vectors
from fletch._errors import Error
from fletch._sources import ByIdentity, is_a

# pandas and Polars have no place for a column's categories or feature names, which later stages go by.
_DESCRIBED_IN = b"fletch.features"
_OF_POLARS: ByIdentity[dict[str, str]] = ByIdentity()
_CELLS_WORTH_THREADS = 1_000_000


def names_of(frame: Any) -> list[str]:
    return [
        str(name) for name in (frame.column_names if is_a(frame, "pyarrow", "Table", "RecordBatch") else frame.columns)
    ]


def _descriptions(frame: Any) -> dict[str, str]:
    return dict((frame.attrs.get("fletch") if is_a(frame, "pandas", "DataFrame") else _OF_POLARS.get(frame)) or {})


def _still_holds(description: str, values: Any) -> bool:
    """Whether a column could be the one that was so described, since its values may have been changed."""
    kind = json.loads(description).get("kind")
    if kind is None or not pa.types.is_floating(values.type):
        return kind is None and _vectors.is_vector(values.type)
    numbers, count = values.drop_null().to_numpy(), len(kind["categories"]) if isinstance(kind, dict) else 2
    return bool(((numbers >= 0) & (numbers < count) & (numbers % 1 == 0)).all())


def _of_pandas(name: str, series: Any) -> Any:
    try:
        if series.dtype == object and len(present := series.dropna()) and hasattr(present.iloc[0], "toArray"):
            return _vectors.of_cells(series)
        return pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError, ValueError, AttributeError) as cause:
        way = f"Give it one type, such as with frame[{name!r}].astype('string'), or drop it."
        raise Error(f"column {name!r} cannot be converted to Arrow: {str(cause).rstrip('.')}. {way}") from cause


def _of_polars(name: str, series: Any) -> Any:
    if series.dtype.is_object():
        raise Error(f"column {name!r} holds Python objects. Cast it to text, numbers or a list, or drop it.")
    return pa.chunked_array(series)


def to_arrow(frame: Any, wanted: Collection[str] | None = None, names: Sequence[str] | None = None) -> Any:
    """A column that is not `wanted` keeps only its name. `names` replace the frame's own."""
    frame = frame.collect() if is_a(frame, "polars", "LazyFrame") else frame
    names, folded = names or names_of(frame), None if wanted is None else {name.lower() for name in wanted}
    is_arrow, convert = is_a(frame, "pyarrow", "Table", "RecordBatch"), _of_polars
    if is_a(frame, "pandas", "DataFrame"):
        columns, convert = [column for _, column in frame.items()], _of_pandas
    else:
        columns = frame.columns if is_arrow else frame.get_columns()
    described = {} if is_arrow else _descriptions(frame)

    def column(at: int) -> tuple[Any, Any]:
        name = names[at]
        if folded is not None and name.lower() not in folded:
            return pa.field(name, pa.null()), pa.Array.from_buffers(pa.null(), len(frame), [None])
        if is_arrow:
            return frame.schema.field(at).with_name(name), columns[at]
        values = convert(name, columns[at])
        is_described = name in described and _still_holds(described[name], pa.chunked_array(_chunks(values)))
        return pa.field(name, values.type, metadata={_DESCRIBED_IN: described[name]} if is_described else None), values

    if is_arrow or len(frame) * len(names) < _CELLS_WORTH_THREADS:
        made = [column(at) for at in range(len(names))]
    else:
        made = _in_threads(column, len(names))
    return pa.Table.from_arrays([values for _, values in made], schema=pa.schema([field for field, _ in made]))


def _chunks(values: Any) -> Any:
    return values if isinstance(values, pa.ChunkedArray) else [values]


def _in_threads(work: Callable[[int], Any], count: int) -> list[Any]:
    pool = ThreadPoolExecutor(pa.cpu_count())
    try:
        return list(pool.map(work, range(count)))
    finally:
        pool.shutdown(cancel_futures=True)


def _described_in(table: Any) -> dict[str, str]:
    found = ((field.name, (field.metadata or {}).get(_DESCRIBED_IN)) for field in table.schema)
    return {name: description.decode() for name, description in found if description}


def to_pandas(table: Any, index: Any = None) -> Any:
    import pandas as pd

    from fletch._vector_array import VectorArray

    def column(values: Any) -> Any:
        if _vectors.is_vector(values.type):
            return VectorArray(values)
        if pa.types.is_integer(values.type) and values.null_count:
            # Floats would round large ones.
            nullable = pd.api.types.pandas_dtype(str(values.type).title().replace("Ui", "UI"))
            return values.to_pandas(types_mapper={values.type: nullable}.get).array
        return values.to_pandas().array

    index = pd.RangeIndex(table.num_rows) if index is None else index
    frame = pd.DataFrame(dict(enumerate(map(column, table.columns))), index=index, copy=False)
    frame.columns = pd.Index(table.column_names)
    if described := _described_in(table):
        frame.attrs["fletch"] = described
    return frame


def to_polars(table: Any) -> Any:
    import polars as pl

    frame = pl.from_arrow(table, rechunk=False)
    _OF_POLARS.put(frame, _described_in(table))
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
    described = {name: text for name, text in _descriptions(frame).items() if places.get(name, len(own)) < len(own)}
    described |= _described_in(made)
    if is_a(frame, "pandas", "DataFrame"):
        import pandas as pd

        kept = frame if rows is None else frame.take(rows)
        result = pd.concat([kept, to_pandas(made, kept.index)], axis=1)
        result = result if order == list(range(result.shape[1])) else result.iloc[:, order]
        result.attrs = {**frame.attrs, **({"fletch": described} if described or "fletch" in frame.attrs else {})}
        result.columns.name = frame.columns.name
        return result
    columns = [*(frame if rows is None else frame[rows]).get_columns(), *to_polars(made).get_columns()]
    result = type(frame)([columns[at] for at in order])
    _OF_POLARS.put(result, described)
    return result


def _taken(table: Any, rows: Any) -> Any:
    # pyarrow cannot take rows of a view.
    plain = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
    schema = pa.schema([field.with_type(plain.get(field.type, field.type)) for field in table.schema])
    return table.take(rows) if schema == table.schema else table.cast(schema).take(rows).cast(table.schema)
