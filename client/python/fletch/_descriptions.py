"""A column's categories and feature names, which later stages go by, and for which pandas and Polars have no place."""

import json
import zlib
from typing import Any

import numpy as np
import pyarrow as pa

from fletch import _vectors
from fletch._sources import ByIdentity, is_a

#: In the metadata of an Arrow field.
KEY = b"fletch.features"
#: By column: its description, its rows, and a digest of how often each category occurred.
Noted = dict[str, list[Any]]
_OF_POLARS: ByIdentity[Noted] = ByIdentity()


def of_field(field: Any) -> str | None:
    return (field.metadata or {}).get(KEY, b"").decode() or None


def _digest(description: str, values: Any) -> int | None:
    """None if the column cannot be one that is so described."""
    kind = json.loads(description).get("kind")
    if kind is None or not pa.types.is_floating(values.type):
        return 0 if kind is None and _vectors.is_vector(values.type) else None
    numbers, count = values.drop_null().to_numpy(), len(kind["categories"]) if isinstance(kind, dict) else 2
    if len(numbers) and not 0 <= numbers.min() <= numbers.max() < count:
        return None
    indices = numbers.astype(np.intp)
    return zlib.crc32(np.bincount(indices).tobytes()) if (indices == numbers).all() else None


def of_table(table: Any, with_vectors: bool) -> Noted:
    columns = ((field, of_field(field), values) for field, values in zip(table.schema, table.columns, strict=True))
    return {
        field.name: [description, len(values), _digest(description, values)]
        for field, description, values in columns
        if description and (with_vectors or not _vectors.is_vector(field.type))
    }


def if_still_true(note: list[Any], values: Any) -> str | None:
    """A column may since have lost rows, or been given other values."""
    description, rows, digest = note
    now = _digest(description, values)
    return str(description) if now is not None and (now == digest or len(values) != rows) else None


def of_frame(frame: Any) -> Noted:
    return dict((frame.attrs.get("fletch") if is_a(frame, "pandas", "DataFrame") else _OF_POLARS.get(frame)) or {})


def note(frame: Any, noted: Noted) -> None:
    if not is_a(frame, "pandas", "DataFrame"):
        _OF_POLARS.put(frame, noted)
    elif noted or "fletch" in frame.attrs:
        frame.attrs["fletch"] = noted
