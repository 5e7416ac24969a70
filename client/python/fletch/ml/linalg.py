"""In place of `pyspark.ml.linalg`: what fitted values and a pandas frame's cells are."""

from fletch._linalg import DenseMatrix, DenseVector, SparseVector, Vector, Vectors

__all__ = ["DenseMatrix", "DenseVector", "SparseVector", "Vector", "Vectors"]
