"""A pandas column of vectors that stays in Arrow. Making an object of each row would take longer than the transform."""

import builtins
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.extensions import ExtensionArray, ExtensionDtype

from fletch import _vectors
from fletch._linalg import DenseVector, Vector


class VectorDtype(ExtensionDtype):
    name = "vector"
    type = Vector
    na_value = None

    @classmethod
    def construct_array_type(cls) -> "builtins.type[VectorArray]":
        return VectorArray

    def __str__(self) -> str:
        # `to_parquet` stores this, and `read_parquet` fails on a name that pandas does not know.
        return "object"

    def __repr__(self) -> str:
        return "vector"


class VectorArray(ExtensionArray):
    """Its cells are `DenseVector` or `SparseVector`, as after PySpark's `toPandas`."""

    def __init__(self, values: Any, description: str | None = None) -> None:
        #: Its features' names and kinds.
        self.description = description
        self._values = values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])

    @classmethod
    def _from_sequence(cls, scalars: Any, *, dtype: Any = None, copy: bool = False) -> "VectorArray":
        return scalars.copy() if isinstance(scalars, cls) else cls(_vectors.of_cells(scalars))

    @classmethod
    def _from_scalars(cls, scalars: Any, *, dtype: Any) -> "VectorArray":
        if not all(isinstance(own, Vector) or own is None for own in scalars):
            raise TypeError("these are not vectors")
        return cls._from_sequence(scalars)

    @classmethod
    def _from_factorized(cls, values: Any, original: Any) -> "VectorArray":
        return cls._from_sequence(values)

    @classmethod
    def _concat_same_type(cls, to_concat: Sequence["VectorArray"]) -> "VectorArray":
        if len({part._values.type for part in to_concat}) > 1:
            return cls._from_sequence([own for part in to_concat for own in part])
        descriptions = {part.description for part in to_concat}
        chunks = [chunk for part in to_concat for chunk in part._values.chunks]
        return cls(
            pa.chunked_array(chunks, to_concat[0]._values.type), descriptions.pop() if len(descriptions) == 1 else None
        )

    @property
    def dtype(self) -> VectorDtype:
        return VectorDtype()

    @property
    def nbytes(self) -> int:
        return int(self._values.nbytes)

    def __len__(self) -> int:
        return len(self._values)

    def __iter__(self) -> Iterator[Vector | None]:
        for chunk in self._values.chunks:
            if _vectors.is_struct(chunk.type) or chunk.null_count or not _vectors.is_vector(chunk.type):
                yield from map(_vectors.cell, chunk)
            else:
                yield from map(
                    DenseVector, chunk.flatten().to_numpy(zero_copy_only=False).reshape(-1, chunk.type.list_size)
                )

    def __getitem__(self, item: Any) -> Any:
        if isinstance(item, tuple):
            (item,) = (part for part in item if part is not Ellipsis)
        if isinstance(item, int | np.integer):
            return _vectors.cell(self._values[int(item)])
        if isinstance(item, slice) and item.step in (None, 1):
            start, stop, _ = item.indices(len(self))
            return VectorArray(self._values.slice(start, max(stop - start, 0)), self.description)
        return self.take(np.arange(len(self))[pd.api.indexers.check_array_indexer(self, item)])

    def __setitem__(self, key: Any, value: Any) -> None:
        cells, places = np.asarray(self), np.arange(len(self))[pd.api.indexers.check_array_indexer(self, key)]
        is_one = np.ndim(places) == 0 or isinstance(value, Vector) or not hasattr(value, "__len__")
        for place, own in zip(np.ravel(places), [value] * np.size(places) if is_one else value, strict=True):
            cells[place] = own
        self._values, self.description = pa.chunked_array([_vectors.of_cells(cells)]), None

    def __eq__(self, other: Any) -> Any:
        others = [other] * len(self) if isinstance(other, Vector) or not hasattr(other, "__len__") else other
        return np.array([own is not None and own == theirs for own, theirs in zip(self, others, strict=True)], bool)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.fromiter(self, dtype=object, count=len(self)).astype(dtype or object, copy=False)

    def __arrow_array__(self, type: Any = None) -> Any:
        return self._values if type is None else self._values.cast(type)

    def isna(self) -> Any:
        return self._values.is_null().to_numpy()

    def copy(self) -> "VectorArray":
        return VectorArray(self._values, self.description)

    def take(self, indexer: Any, *, allow_fill: bool = False, fill_value: Any = None) -> "VectorArray":
        rows = np.asarray(indexer, dtype=np.intp)
        places = pa.array(rows, mask=rows < 0) if allow_fill else np.where(rows < 0, rows + len(self), rows)
        taken = VectorArray(self._values.take(places), self.description)
        if allow_fill and isinstance(fill_value, Vector):
            taken[rows < 0] = fill_value
        return taken
