"""Vectors and matrices with PySpark's methods, over NumPy."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


class Vector:
    """A dense or a sparse vector. NumPy takes either for an array."""

    __slots__ = ("size", "values")
    size: int
    values: Floats

    def toArray(self) -> Floats:
        raise NotImplementedError

    def tolist(self) -> list[float]:
        return list(map(float, self.toArray()))

    def numNonzeros(self) -> int:
        return int(np.count_nonzero(self.values))

    def norm(self, p: float) -> float:
        return float(np.linalg.norm(self.values, p)) if len(self.values) else 0.0

    def dot(self, other: ArrayLike) -> Any:
        return self.toArray() @ np.asarray(other)

    def squared_distance(self, other: ArrayLike) -> float:
        return float(np.square(self.toArray() - np.asarray(other)).sum())

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Iterator[float]:
        return iter(self.toArray())

    def __getitem__(self, item: Any) -> Any:
        return self.toArray()[item]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return self.toArray().astype(dtype or float, copy=bool(copy))

    def _nonzeros(self) -> tuple[int, bytes, bytes]:
        places = np.flatnonzero(self.values)
        indices = self.indices[places] if isinstance(self, SparseVector) else places
        return self.size, indices.astype(np.int64).tobytes(), self.values[places].tobytes()

    def __eq__(self, other: object) -> bool:
        return self._nonzeros() == other._nonzeros() if isinstance(other, Vector) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._nonzeros())


def _arithmetic(name: str) -> Any:
    return lambda self, *other: DenseVector(getattr(self.values, name)(*map(np.asarray, other)))


class DenseVector(Vector):
    __slots__ = ()

    def __init__(self, values: ArrayLike) -> None:
        self.values = np.asarray(values, dtype=float)
        self.size = len(self.values)

    @property
    def array(self) -> Floats:
        return self.values

    def toArray(self) -> Floats:
        return self.values

    def __repr__(self) -> str:
        return f"DenseVector({self.tolist()})"

    def __str__(self) -> str:
        return f"[{','.join(map(str, self.tolist()))}]"

    __add__, __sub__, __mul__, __truediv__ = map(_arithmetic, ["__add__", "__sub__", "__mul__", "__truediv__"])
    __radd__, __rsub__, __rmul__, __neg__ = map(_arithmetic, ["__radd__", "__rsub__", "__rmul__", "__neg__"])


class SparseVector(Vector):
    """From its size, and a dict, a list of pairs, or a list of indices and one of values."""

    __slots__ = ("indices",)

    def __init__(self, size: int, entries: Any, values: ArrayLike | None = None) -> None:
        if values is None:
            pairs = sorted(entries.items() if isinstance(entries, Mapping) else entries)
            entries, values = [index for index, _ in pairs], [value for _, value in pairs]
        self.size = int(size)
        self.indices: NDArray[np.int32] = np.asarray(entries, dtype=np.int32)
        self.values = np.asarray(values, dtype=float)
        if len(self.indices) != len(self.values) or ((self.indices < 0) | (self.indices >= size)).any():
            raise ValueError(f"a sparse vector of size {size} needs one value for each index, from 0 to {size - 1}")

    def toArray(self) -> Floats:
        dense = np.zeros(self.size)
        dense[self.indices] = self.values
        return dense

    def __repr__(self) -> str:
        return f"SparseVector({self.size}, {dict(zip(self.indices.tolist(), self.values.tolist(), strict=True))})"

    def __str__(self) -> str:
        return f"({self.size},[{','.join(map(str, self.indices.tolist()))}],{DenseVector(self.values)})"


class Vectors:
    @staticmethod
    def dense(*values: Any) -> DenseVector:
        """From the values, or from one list of them."""
        return DenseVector(values[0] if len(values) == 1 and np.ndim(values[0]) else values)

    @staticmethod
    def sparse(size: int, entries: Any, values: ArrayLike | None = None) -> SparseVector:
        return SparseVector(size, entries, values)

    @staticmethod
    def zeros(size: int) -> DenseVector:
        return DenseVector(np.zeros(size))


class DenseMatrix:
    """Its values go down one column after another."""

    def __init__(self, numRows: int, numCols: int, values: ArrayLike) -> None:
        self.numRows, self.numCols = numRows, numCols
        self.values: Floats = np.asarray(values, dtype=float)

    def toArray(self) -> Floats:
        return self.values.reshape((self.numRows, self.numCols), order="F")

    def __getitem__(self, item: Any) -> Any:
        return self.toArray()[item]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return self.toArray().astype(dtype or float, copy=bool(copy))

    def __repr__(self) -> str:
        return f"DenseMatrix({self.toArray()})"
