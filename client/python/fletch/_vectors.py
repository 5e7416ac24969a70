"""Columns of vectors in Arrow, to and from matrices and single vectors."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from fletch._errors import Error
from fletch._linalg import DenseVector, SparseVector, Vector

_SPARSE = [("size", pa.int32()), ("indices", pa.list_(pa.int32())), ("values", pa.list_(pa.float64()))]


def is_struct(kind: Any) -> bool:
    """Fletch's sparse vectors, or Spark's of both kinds."""
    return pa.types.is_struct(kind) and {field.name for field in kind} - {"type"} == {"size", "indices", "values"}


def is_vector(kind: Any) -> bool:
    return is_struct(kind) or (pa.types.is_fixed_size_list(kind) and pa.types.is_float64(kind.value_type))


def cell(scalar: Any) -> Vector | None:
    if not scalar.is_valid:
        return None
    if not pa.types.is_struct(scalar.type):
        return DenseVector(scalar.values.to_numpy(zero_copy_only=False))
    values = scalar["values"].values.to_numpy(zero_copy_only=False)
    if not scalar["indices"].is_valid:
        return DenseVector(values)
    return SparseVector(scalar["size"].as_py(), scalar["indices"].values.to_numpy(zero_copy_only=False), values)


def of_cells(cells: Iterable[Any]) -> Any:
    """From Fletch's or PySpark's vectors, or from arrays. Anything without a length is null."""
    vectors = [own if hasattr(own, "__len__") else None for own in cells]
    is_sparse = [hasattr(own, "indices") for own in vectors]
    if not any(is_sparse):
        rows = [None if own is None else np.asarray(getattr(own, "values", own), dtype=float) for own in vectors]
        widths = {len(row) for row in rows if row is not None}
        return pa.array(rows, pa.list_(pa.float64(), widths.pop() if len(widths) == 1 and 0 not in widths else -1))

    def parts(own: Any, sparse: bool) -> dict[str, Any]:
        if sparse:
            return {"type": 0, "size": own.size, "indices": own.indices, "values": own.values}
        return {"type": 1, "values": np.asarray(getattr(own, "values", own), dtype=float)}

    is_mixed = any(own is not None and not sparse for own, sparse in zip(vectors, is_sparse, strict=True))
    structs = [None if own is None else parts(own, sparse) for own, sparse in zip(vectors, is_sparse, strict=True)]
    return pa.array(structs, pa.struct([("type", pa.int8())] * is_mixed + _SPARSE))


def of_matrix(matrix: Any) -> Any:
    if not hasattr(matrix, "tocsr"):
        values = np.ascontiguousarray(matrix, dtype=float)
        return pa.FixedSizeListArray.from_arrays(pa.array(values.ravel()), values.shape[1])
    rows = matrix.tocsr().astype(float)
    rows.sum_duplicates()
    offsets = pa.array(rows.indptr, pa.int32())
    parts = [
        pa.array(np.full(rows.shape[0], rows.shape[1]), pa.int32()),
        pa.ListArray.from_arrays(offsets, pa.array(rows.indices, pa.int32())),
        pa.ListArray.from_arrays(offsets, pa.array(rows.data)),
    ]
    return pa.StructArray.from_arrays(parts, names=[name for name, _ in _SPARSE])


def _floats(values: Any, name: str) -> Any:
    kind = values.type
    if not any(
        test(kind) for test in (pa.types.is_floating, pa.types.is_integer, pa.types.is_boolean, pa.types.is_null)
    ):
        if not pa.types.is_decimal(kind):
            raise Error(f"column {name!r} holds {kind}, not numbers or vectors. Name one that does.")
        # Arrow's own cast is not always to the nearest double.
        values = values.cast(pa.string())
    return values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _only(widths: Iterable[Any], name: str) -> int:
    found = sorted({int(width) for part in widths for width in np.unique(part)})
    if len(found) > 1:
        raise Error(f"column {name!r} holds vectors of {found[0]} and of {found[-1]} values, which make no matrix")
    return found[0] if found else 0


def _lengths(lists: Any) -> Any:
    return lists.value_lengths().fill_null(0).to_numpy()


def _stored(vectors: Any, name: str) -> tuple[Any, Any, Any, Any]:
    """Of a chunk of structs: each row's count of values, their indices, the values, and the widths that occur."""
    parts = dict(zip((field.name for field in vectors.type), vectors.flatten(), strict=True))
    counts, is_sparse = _lengths(parts["values"]), parts["indices"].is_valid().to_numpy(zero_copy_only=False)
    indices = parts["indices"].flatten().to_numpy(zero_copy_only=False)
    if not is_sparse.all():
        listed, indices = indices, np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        indices[np.repeat(is_sparse, counts)] = listed
    widths = np.where(is_sparse, parts["size"].fill_null(0).to_numpy(), counts)
    return counts, indices, _floats(parts["values"].flatten(), name), widths[_is_valid(vectors)]


def _is_valid(values: Any) -> Any:
    return values.is_valid().to_numpy(zero_copy_only=False)


def to_numpy(column: Any, name: str) -> Any:
    """A row for each vector, with NaN for one that is null. A column of numbers has one dimension."""
    if not is_struct(column.type) and not hasattr(column.type, "value_field"):
        return np.require(_floats(column, name), requirements="W")
    if is_struct(column.type):
        stored = [_stored(chunk, name) for chunk in column.chunks]
        width = _only((widths for *_, widths in stored), name)
    elif pa.types.is_fixed_size_list(column.type):
        width = column.type.list_size
    else:
        width = _only((_lengths(chunk.drop_null()) for chunk in column.chunks), name)
    matrix, start = np.zeros((len(column), width)), 0
    for at, chunk in enumerate(column.chunks):
        block, start = matrix[start : start + len(chunk)], start + len(chunk)
        present = _is_valid(chunk) if chunk.null_count else slice(None)
        if is_struct(column.type):
            counts, indices, values, _ = stored[at]
            block[np.repeat(np.arange(len(chunk)), counts), indices] = values
        else:
            block[present] = _floats(chunk.flatten(), name).reshape(len(chunk) - chunk.null_count, width)
        if chunk.null_count:
            block[~_is_valid(chunk)] = np.nan
    return matrix


def to_scipy(column: Any, name: str) -> Any:
    import scipy.sparse

    if column.null_count:
        raise Error(f"column {name!r} is null in {column.null_count} rows. Leave those out, or use to_numpy.")
    if not is_struct(column.type) or not len(column):
        dense = to_numpy(column, name)
        return scipy.sparse.csr_matrix(dense if dense.ndim == 2 else dense[:, None])
    counts, indices, values, widths = zip(*(_stored(chunk, name) for chunk in column.chunks), strict=True)
    offsets = np.concatenate([[0], np.cumsum(np.concatenate(counts))])
    parts = (np.concatenate(values), np.concatenate(indices), offsets)
    return scipy.sparse.csr_matrix(parts, shape=(len(column), _only(widths, name)))
