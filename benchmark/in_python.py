"""The flight job from a pandas frame, and one row through its model, in Fletch's package and in scikit-learn.

usage: in_python.py JOB INPUT OUTPUT
Prints JSON: the job's seconds, without imports and without loading the frame, and its answer.
"""

import json
import pathlib
import statistics
import sys
import time
from collections.abc import Callable

import fletch
import numpy as np
import pandas as pd
import pyarrow as pa
from data import LABEL
from fletch.ml import Pipeline, PipelineModel, feature
from peers import by_frequency, flight_columns, sklearn_on_frame
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OrdinalEncoder, StandardScaler

Path = pathlib.Path
Timed = tuple[float, list[float]]
ROWS_SERVED = 300


class Flights:
    def __init__(self, source: Path, out: Path, is_whole: bool) -> None:
        self.text, self.numeric = flight_columns(source)
        self.out, columns = out, [*self.text, *self.numeric, LABEL]
        dictionaries = self.text if is_whole else None
        self.frame = pd.read_parquet(
            source if is_whole else min(source.iterdir()), columns=columns, read_dictionary=dictionaries
        )

    def once(self, job: Callable[[], list[float]]) -> Timed:
        start = time.perf_counter()
        answer = job()
        return time.perf_counter() - start, answer

    def fletch_frame(self) -> Timed:
        return self.once(lambda: fletch.extract(self.frame, LABEL, pca=0.7, output=self.out).pca["explainedVariance"])

    def sklearn_frame(self) -> Timed:
        return self.once(lambda: sklearn_on_frame(self.frame, self.text, self.numeric, self.out))

    def model(self) -> PipelineModel:
        indices = [f"{name}_i" for name in self.text]
        stages = [
            feature.StringIndexer(inputCols=self.text, outputCols=indices),
            feature.VectorAssembler(inputCols=indices + self.numeric, outputCol="raw"),
            feature.StandardScaler(inputCol="raw", outputCol="scaled", withMean=True),
            feature.PCA(inputCol="scaled", outputCol="features", varianceThreshold=0.7),
        ]
        return Pipeline(stages=stages).fit(self.frame)

    def each_row(self, transform: Callable, rows: list, scores: Callable) -> Timed:
        """The median time. The answer is the last row's scores, without the signs, which are arbitrary."""
        times = []
        for row in rows:
            start = time.perf_counter()
            result = transform(row)
            times.append(time.perf_counter() - start)
        return statistics.median(times), np.abs(scores(result)).tolist()

    def dicts(self) -> list[dict]:
        return self.frame[self.text + self.numeric][:ROWS_SERVED].to_dict("records")

    def fletch_dict_row(self) -> Timed:
        return self.each_row(self.model().transform, self.dicts(), lambda row: row["features"])

    def fletch_batch_row(self) -> Timed:
        batches = [pa.RecordBatch.from_pylist([row]) for row in self.dicts()]
        return self.each_row(self.model().transform, batches, lambda batch: batch["features"][0].as_py())

    def sklearn_row(self) -> Timed:
        orders = [list(by_frequency(self.frame[name].value_counts().items())) for name in self.text]
        indexer = make_column_transformer((OrdinalEncoder(categories=orders), self.text), remainder="passthrough")
        frame = self.frame[self.text + self.numeric]
        model = make_pipeline(indexer, StandardScaler(), PCA(0.7, svd_solver="covariance_eigh")).fit(frame)
        # Its scaler divides by the rows, and Spark's by one fewer.
        rows, factor = [frame[at : at + 1] for at in range(ROWS_SERVED)], np.sqrt(1 - 1 / len(frame))
        return self.each_row(model.transform, rows, lambda scores: factor * scores[0])


def main() -> None:
    job, source, out = sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])
    out.mkdir()
    seconds, answer = getattr(Flights(source, out, job.endswith("frame")), job)()
    print(json.dumps({"seconds": seconds, "answer": answer}))


if __name__ == "__main__":
    main()
