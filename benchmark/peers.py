"""The benchmark's jobs in scikit-learn, and in Polars and NumPy.

usage: peers.py JOB INPUT OUTPUT
Prints JSON: the job's seconds, without imports, and its answer.
"""

import json
import os
import pathlib
import sys
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.sparse
import scipy.sparse.linalg
from data import LABEL
from sklearn.decomposition import PCA, TruncatedSVD
from sklearn.feature_extraction.text import CountVectorizer, HashingVectorizer, TfidfTransformer
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

Path = pathlib.Path


def flight_columns(source: Path) -> tuple[list[str], list[str]]:
    """The names of the text and the numeric features. For CSV they are taken from the Parquet files beside it."""
    schema = pq.read_schema(min((source.parent / "flights").iterdir()))
    text = [field.name for field in schema if pa.types.is_string(field.type)]
    return text, [name for name in schema.names if name not in text and not name.startswith("label_")]


def write(path: Path, scores: np.ndarray, **others: np.ndarray) -> None:
    features = pa.FixedSizeListArray.from_arrays(pa.array(np.ascontiguousarray(scores).ravel()), scores.shape[1])
    pq.write_table(pa.table({"features": features, **others}), path, use_dictionary=False, write_statistics=False)


def by_frequency(counts: Iterable[tuple[str, int]]) -> dict[str, float]:
    return {value: float(at) for at, (value, _) in enumerate(sorted(counts, key=lambda pair: (-pair[1], pair[0])))}


def sklearn_flights(source: Path, out: Path) -> list[float]:
    text, numeric = flight_columns(source)
    frame = pd.read_parquet(source, columns=[*text, *numeric, LABEL], read_dictionary=text)
    return sklearn_on_frame(frame, text, numeric, out)


def sklearn_on_frame(frame: pd.DataFrame, text: list[str], numeric: list[str], out: Path) -> list[float]:
    for name in text:
        frame[name] = frame[name].map(by_frequency(frame[name].value_counts().items())).astype(float)
    scaled = StandardScaler(copy=False).fit_transform(frame[text + numeric].to_numpy(dtype=float))
    pca = PCA(0.7, svd_solver="covariance_eigh")
    write(out / "part.parquet", pca.fit_transform(scaled), label=frame[LABEL].to_numpy(float))
    return pca.explained_variance_ratio_.tolist()


def numpy_flights(source: Path, out: Path) -> list[float]:
    """Written for this one job: Polars reads, BLAS does the rest, and each thread takes a file."""
    text, numeric = flight_columns(source)
    files = sorted(source.iterdir())
    if files[0].suffix == ".parquet":
        scans = {file: pl.scan_parquet(file) for file in files}
        whole = pl.scan_parquet(source)
    else:
        types = dict.fromkeys(text, pl.String) | dict.fromkeys(numeric, pl.Float64)
        scans = {file: pl.read_csv(file, columns=[*types, LABEL], schema_overrides=types).lazy() for file in files}
        whole = pl.concat(scans.values())
    counts = pl.collect_all([whole.group_by(name).len() for name in text])
    del whole
    orders = [pl.Enum(list(by_frequency(count.iter_rows()))) for count in counts]
    codes = [pl.col(name).cast(order).to_physical() for name, order in zip(text, orders, strict=True)]

    def load(file: Path) -> tuple[np.ndarray, ...]:
        frame = scans.pop(file).select(*codes, *numeric, LABEL).cast(pl.Float64).collect()
        rows = frame.drop(LABEL).to_numpy(order="fortran")
        return rows, frame[LABEL].to_numpy(), rows.sum(0), rows.T @ rows

    with threadpool_limits(1), ThreadPoolExecutor(os.cpu_count()) as pool:
        parts, labels, sums, grams = zip(*pool.map(load, files), strict=True)
        count = sum(map(len, parts))
        mean = sum(sums) / count
        covariance = (sum(grams) - count * np.outer(mean, mean)) / (count - 1)
        deviation = np.sqrt(np.diag(covariance))
        values, vectors = np.linalg.eigh(covariance / np.outer(deviation, deviation))
        shares = values[::-1] / values.sum()
        k = int(np.argmax(np.cumsum(shares) >= 0.7)) + 1
        weights = vectors[:, ::-1][:, :k] / deviation[:, None]

        def project(at: int) -> None:
            write(out / f"{at}.parquet", parts[at] @ weights - mean @ weights, label=labels[at])

        list(pool.map(project, range(len(parts))))
    return shares[:k].tolist()


def sklearn_wide(source: Path, out: Path) -> list[float]:
    """By the quicker of the two solvers that give every eigenvalue."""
    rows = pl.read_parquet(source).to_numpy(order="fortran")
    solver = "covariance_eigh" if len(rows) > rows.shape[1] else "full"
    pca = PCA(int(os.environ["K"]), svd_solver=solver, copy=False)
    write(out / "part.parquet", pca.fit_transform(rows))
    return pca.explained_variance_ratio_.tolist()


def read_sparse(source: Path) -> scipy.sparse.csr_matrix:
    size, indices, values = pq.read_table(source)["features"].combine_chunks().flatten()
    parts = (values.values.to_numpy(), indices.values.to_numpy(), indices.offsets.to_numpy())
    return scipy.sparse.csr_matrix(parts, shape=(len(size), size[0].as_py()))


def sklearn_svd(source: Path, out: Path) -> list[float]:
    svd = TruncatedSVD(100, random_state=0)
    write(out / "part.parquet", svd.fit_transform(read_sparse(source)))
    return svd.singular_values_.tolist()


def exact_svd(source: Path, _: Path) -> list[float]:
    rows = read_sparse(source)
    gram = (rows.T @ rows).tocsr()
    return np.sqrt(np.sort(scipy.sparse.linalg.eigsh(gram, 100, tol=1e-9, return_eigenvectors=False))[::-1]).tolist()


def sklearn_tfidf(source: Path, out: Path, counter: CountVectorizer | HashingVectorizer) -> list[float]:
    """Its hash differs from Spark's, so the answer is the sum of the weights, which collisions barely move."""
    counts = counter.fit_transform(pl.read_parquet(source)["text"].to_list())
    transformer = TfidfTransformer(norm=None).fit(counts)
    transformer.idf_ = transformer.idf_ - 1
    weights: scipy.sparse.csr_matrix = transformer.transform(counts, copy=False)
    offsets = pa.array(weights.indptr, pa.int32())
    columns = {"indices": weights.indices, "values": weights.data}
    table = pa.table({name: pa.ListArray.from_arrays(offsets, values) for name, values in columns.items()})
    pq.write_table(table, out / "part.parquet", use_dictionary=False, write_statistics=False)
    return [float(weights.data.sum())]


def sklearn_hashed(source: Path, out: Path) -> list[float]:
    counter = HashingVectorizer(n_features=2**18, tokenizer=str.split, token_pattern=None, alternate_sign=False)
    return sklearn_tfidf(source, out, counter.set_params(norm=None))


def sklearn_vocabulary(source: Path, out: Path) -> list[float]:
    return sklearn_tfidf(source, out, CountVectorizer(tokenizer=str.split, token_pattern=None, dtype=float))


def main(jobs: dict) -> None:
    job, source, out = jobs[sys.argv[1]], Path(sys.argv[2]), Path(sys.argv[3])
    out.mkdir()
    start = time.perf_counter()
    answer = job(source, out)
    print(json.dumps({"seconds": time.perf_counter() - start, "answer": answer}))


if __name__ == "__main__":
    main(globals())
