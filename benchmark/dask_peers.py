"""The flight job in dask-ml, on its threads, with the assembled rows kept in memory.

usage: dask_peers.py flights INPUT OUTPUT
"""

import pathlib

import dask
import dask.dataframe as dd
import numpy as np
from dask_ml.decomposition import PCA
from dask_ml.preprocessing import StandardScaler
from data import LABEL
from peers import by_frequency, flight_columns, main, write
from threadpoolctl import threadpool_limits


def flights(source: pathlib.Path, out: pathlib.Path) -> list[float]:
    text, numeric = flight_columns(source)
    frame = dd.read_parquet(str(source), columns=[*text, *numeric, LABEL])
    with threadpool_limits(1):
        counts = dask.compute(*(frame[name].value_counts() for name in text))
        for name, count in zip(text, counts, strict=True):
            frame[name] = frame[name].map(by_frequency(count.items()), meta=(name, float))
        rows = frame[[*text, *numeric, LABEL]].astype(float).to_dask_array().persist().compute_chunk_sizes()
        scaled = StandardScaler().fit_transform(rows[:, :-1])
        pca = PCA(svd_solver="full").fit(scaled)
        k = int(np.argmax(np.cumsum(pca.explained_variance_ratio_) >= 0.7)) + 1
        pca.components_ = pca.components_[:k]
        blocks = zip(pca.transform(scaled).to_delayed().ravel(), rows[:, -1].to_delayed(), strict=True)
        writing = dask.delayed(write)
        dask.compute(
            *(writing(out / f"{at}.parquet", scores, label=label) for at, (scores, label) in enumerate(blocks))
        )
    return pca.explained_variance_ratio_[:k].tolist()


if __name__ == "__main__":
    main(globals())
