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
from data import LABEL
from sklearn.decomposition import PCA
from sklearn.feature_extraction.text import CountVectorizer, HashingVectorizer, TfidfTransformer
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

Path = pathlib.Path


def flight_columns(source: Path) -> tuple[list[str], list[str]]:
    schema = pq.read_schema(min(source.iterdir()))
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
    counts = pl.collect_all([pl.scan_parquet(source).group_by(name).len() for name in text])
    orders = [pl.Enum(list(by_frequency(count.iter_rows()))) for count in counts]
    codes = [pl.col(name).cast(order).to_physical() for name, order in zip(text, orders, strict=True)]

    def load(file: Path) -> tuple[np.ndarray, ...]:
        frame = pl.scan_parquet(file).select(*codes, *numeric, LABEL).cast(pl.Float64).collect()
        rows = frame.drop(LABEL).to_numpy(order="fortran")
        return rows, frame[LABEL].to_numpy(), rows.sum(0), rows.T @ rows

    with threadpool_limits(1), ThreadPoolExecutor(os.cpu_count()) as pool:
        parts, labels, sums, grams = zip(*pool.map(load, sorted(source.iterdir())), strict=True)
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
    pca = PCA(50, svd_solver="covariance_eigh", copy=False)
    write(out / "part.parquet", pca.fit_transform(pl.read_parquet(source).to_numpy(order="fortran")))
    return pca.explained_variance_ratio_.tolist()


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


def main() -> None:
    job, source, out = globals()[sys.argv[1]], Path(sys.argv[2]), Path(sys.argv[3])
    out.mkdir()
    start = time.perf_counter()
    answer = job(source, out)
    print(json.dumps({"seconds": time.perf_counter() - start, "answer": answer}))


if __name__ == "__main__":
    main()
