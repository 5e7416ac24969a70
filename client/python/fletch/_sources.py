"""Tells the kinds of data apart, without importing a library that the user has not."""

import os
import sys
import weakref
from collections.abc import Collection
from typing import Any, Generic, TypeVar

from fletch import _native
from fletch._errors import Error
from fletch._settings import located

T = TypeVar("T")


class ByIdentity(Generic[T]):
    """Something kept about an object for as long as that lives."""

    def __init__(self) -> None:
        self._kept: dict[int, T] = {}

    def __contains__(self, owner: object) -> bool:
        return id(owner) in self._kept

    def get(self, owner: object) -> T | None:
        return self._kept.get(id(owner))

    def put(self, owner: object, value: T) -> None:
        weakref.finalize(owner, self._kept.pop, id(owner), None)
        self._kept[id(owner)] = value


_READ_STREAMS: ByIdentity[_native.Lineage | None] = ByIdentity()


def is_a(data: object, library: str, *classes: str) -> bool:
    return library in sys.modules and any(isinstance(data, getattr(sys.modules[library], name)) for name in classes)


def is_frame(data: object) -> bool:
    return (
        is_a(data, "pandas", "DataFrame")
        or is_a(data, "polars", "DataFrame", "LazyFrame")
        or is_a(data, "pyarrow", "Table", "RecordBatch")
    )


def _of_stream(source: object) -> _native.Lineage:
    is_read_once = hasattr(source, "read_next_batch") or hasattr(source, "__next__")
    if not is_read_once or not type(source).__weakrefoffset__:
        return _native.Lineage.of_stream(source)
    # A second reading would give no rows, or only the rest, and no error.
    if source not in _READ_STREAMS:
        _READ_STREAMS.put(source, None)
        _READ_STREAMS.put(source, _native.Lineage.of_stream(source))
    rows = _READ_STREAMS.get(source)
    if rows is None:
        raise Error("the stream has been read in part, and cannot be read again. Open it anew.")
    return rows


def lineage_of(data: object, wanted: Collection[str] | None = None) -> _native.Lineage:
    """Of a frame, only the `wanted` columns need have their values."""
    if isinstance(data, str | os.PathLike):
        return _native.Lineage.of_files(located(data), "{}")
    if is_frame(data):
        from fletch import _frames

        return _native.Lineage.of_frame(_frames.to_arrow(data, wanted))
    if hasattr(data, "__arrow_c_stream__"):
        return _of_stream(data)
    raise Error(
        f"a {type(data).__name__} is not a table. Give a path, a pandas, Polars or pyarrow frame, or a fletch.Table."
        + _way_out(data)
    )


def _way_out(data: Any) -> str:
    if type(data).__module__.startswith("pyspark"):
        return " Read the same files with fletch.read(uri), or call toArrow() on it."
    if isinstance(data, dict):
        return " pyarrow.table(columns) makes one of a dict."
    return " fletch.sklearn takes arrays." if hasattr(data, "shape") else ""
