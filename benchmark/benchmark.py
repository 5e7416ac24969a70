"""Runs Fletch and its peers in turn, checks that their answers agree, and prints times, peak memory and ratios."""

import argparse
import json
import pathlib
import shutil
import sys
from collections.abc import Callable

import data
import duckdb
import numpy as np
import pyarrow.parquet as pq
from measure import Run, measure
from servers import cluster, object_store, received_bytes

HERE = pathlib.Path(__file__).parent


class Benchmark:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.work: pathlib.Path = options.work
        self.out: pathlib.Path = (options.out or self.work) / "benchmark-output"

    def best(self, once: Callable[[], Run], times: int) -> Run:
        def fresh() -> Run:
            shutil.rmtree(self.out, ignore_errors=True)
            return once()

        return min((fresh() for _ in range(times)), key=lambda run: run.seconds)

    def fletch(self, *arguments: object, times: int | None = None, **environment: str) -> Run:
        command = [self.options.programs / "fletch", *arguments]
        return self.best(lambda: measure(*command, environment=environment), times or self.options.repeat)

    def extract(self, table: pathlib.Path | str, *flags: object, times: int | None = None, **environment: str) -> Run:
        usual = ["--target", data.LABEL, "--output", self.out, "--json"]
        return self.fletch("extract", table, *usual, *flags, times=times, **environment)

    def fit(self, stages: list[dict], table: pathlib.Path, column: str = "features") -> Run:
        (self.work / "pipeline.yaml").write_text(json.dumps({"stages": stages}))
        outputs = ["--model", self.out / "model", "--output", self.out / "rows", "--columns", column]
        return self.fletch("fit", self.work / "pipeline.yaml", table, *outputs, "--json")

    def peer(self, script: str, job: str, table: pathlib.Path, times: int, **environment: str) -> Run:
        def once() -> Run:
            run = measure(sys.executable, HERE / script, job, table, self.out, environment=environment)
            return Run(run.result["seconds"], run.mebibytes, run.result["answer"])

        return self.best(once, times)

    def against(
        self,
        name: str,
        job: str,
        table: pathlib.Path,
        ours: Run,
        answer: list,
        tolerance: float = 1e-9,
        **environment: str,
    ) -> None:
        theirs = self.peer("peers.py", job, table, self.options.repeat, **environment)
        agree(name, answer, theirs.result, tolerance)
        show(f"  {name}", theirs, ours)

    def against_spark(self, job: str, table: pathlib.Path, ours: Run, answer: list, **environment: str) -> None:
        if not self.options.no_spark:
            theirs = self.peer("spark_peers.py", job, table, 1, **environment)
            agree("Spark", answer, theirs.result, 1e-9)
            show("  Spark ML, cached", Run(theirs.seconds, np.nan, None), ours)

    def flights(self) -> None:
        table = data.ensure(self.work, data.flights)
        ours = self.extract(table, "--pca", 0.7)
        show("Flight job, 6.5 million rows", ours)
        self.against("Polars and NumPy", "numpy_flights", table, ours, shares(ours))
        self.against("scikit-learn", "sklearn_flights", table, ours, shares(ours))
        theirs = self.peer("dask_peers.py", "flights", table, 1)
        agree("dask-ml", shares(ours), theirs.result, 1e-9)
        show("  dask-ml", theirs, ours)
        self.against_spark("flights", table, ours, shares(ours))

    def text(self) -> None:
        for title, make in {"CSV": data.flights_as_csv, "monthly .csv.gz": data.flights_by_month}.items():
            table = data.ensure(self.work, make)
            ours = self.extract(table, "--pca", 0.7)
            show(f"Flight job from {title}", ours)
            self.against("Polars and NumPy", "numpy_flights", table, ours, shares(ours))

    def s3(self) -> None:
        tables = {"Parquet": data.flights, "CSV": data.flights_as_csv, "monthly .csv.gz": data.flights_by_month}
        want = shares(self.extract(data.ensure(self.work, data.flights), "--pca", 0.7, times=1))
        with (
            object_store(self.options.programs / "trial-s3", self.work) as store,
            cluster(self.options.programs / "fletch", **store.environment) as url,
        ):
            for title, make in tables.items():
                table = data.ensure(self.work, make)
                size, source = (
                    sum(file.stat().st_size for file in table.iterdir()),
                    f"s3://{self.work.name}/{table.name}",
                )
                for place, flags in {"embedded": [], "on two executors": ["--scheduler", url]}.items():
                    agree(
                        title,
                        want,
                        shares(self.extract(source, "--pca", 0.7, *flags, times=1, **store.environment)),
                        1e-9,
                    )
                    show_bytes(f"From S3: {title}, {place}", store.take_bytes(), size)

    def merging(self) -> None:
        """A scan has up to twice as many partitions as the cluster has cores, whatever the machine has."""
        for partitions in (10, 100, 1000):
            table = data.ensure(self.work, data.flights_in_files, partitions)
            with cluster(self.options.programs / "fletch", cores=partitions // 4) as url:
                self.extract(table, "--pca", 0.7, "--scheduler", url, times=1)
                show_bytes(f"To the scheduler, from {partitions:,} partitions", received_bytes(url))

    def auto(self) -> None:
        table = data.ensure(self.work, data.flights)
        others = [name for name in pq.read_schema(min(table.iterdir())).names if name.startswith("label_")]
        ours = self.extract(table, "--auto", "--drop", ",".join(name for name in others if name != data.LABEL))
        show("Automatic features, 6.5 million flights", ours)
        theirs = self.peer("skrub_peers.py", "flights", table, 1)
        agree("skrub", [ours.result["rowsWritten"]], theirs.result, 0)
        show("  skrub's TableVectorizer", theirs, ours)

    def scaling(self) -> None:
        """The variants take turns, so that a slow spell of the machine falls on all of them."""

        def job(make: Callable[..., None], *sizes: int, cores: int = 2) -> Run:
            return self.extract(
                data.ensure(self.work, make, *sizes), "--pca", 0.7, "--cores", cores, times=1, PIN=str(cores)
            )

        def remote(url: str) -> Run:
            run = self.extract(data.ensure(self.work, data.flights), "--pca", 0.7, "--scheduler", url, times=1)
            return Run(run.seconds, np.nan, run.result)

        with cluster(self.options.programs / "fletch") as url:
            variants = {
                "Flight job on two cores": lambda: job(data.flights),
                "on one core": lambda: job(data.flights, cores=1),
                "on two one-core executors": lambda: remote(url),
                "from one row group": lambda: job(data.flights_in_one_group),
                "from 1,000 files": lambda: job(data.flights_in_files, 1000),
                "on ten times the rows": lambda: job(data.flights_tenfold),
            }
            rounds = [[variant() for variant in variants.values()] for _ in range(self.options.repeat)]
        fastest = [min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True)]
        (title, ours), *others = zip(variants, fastest, strict=True)
        show(title, ours)
        for name, run in others:
            agree(name, shares(ours), shares(run), 1e-9)
            show(f"  {name}", run, ours)

    def thresholds(self) -> None:
        def fitting(thresholds: list[float]) -> Run:
            experiments = [
                {"name": f"pca_{share}", "featureExtraction": {"type": "pca", "pcaVarianceThreshold": share}}
                for share in thresholds
            ]
            study = {"input": str(data.ensure(self.work, data.flights)), "target": data.LABEL, "output": str(self.out)}
            (self.work / "study.yaml").write_text(json.dumps({**study, "experiments": experiments}))
            run = self.fletch("run", self.work / "study.yaml", "--json")
            return Run(max(one["fitSeconds"] for one in run.result["experiments"].values()), run.mebibytes, None)

        one = fitting([0.7])
        show("Fitting one PCA threshold", one)
        show("  four thresholds", fitting([0.6, 0.7, 0.8, 0.9]), one)

    def hybrid(self) -> None:
        table = data.ensure(self.work, data.flights)
        ours = self.extract(table, "--select")
        show("Hybrid selection on the flights", ours)
        scores = ours.result["selection"]["scores"]
        categorical = json.dumps([score["name"] for score in scores if "chi" in score["test"].lower()])
        self.against_spark("hybrid", table, ours, ours.result["featureNames"], CATEGORICAL=categorical)

    def wide(self) -> None:
        for rows, columns, k in [(200_000, 1000, 50), (10_000, 4000, 20), (60, 5000, 10)]:
            table = data.ensure(self.work, data.wide, rows, columns)
            assembler = {"VectorAssembler": {"inputCols": [f"x{at}" for at in range(columns)], "outputCol": "x"}}
            ours = self.fit([assembler, {"PCA": {"inputCol": "x", "outputCol": "features", "k": k}}], table)
            show(f"PCA, {rows:,} rows by {columns:,}", ours)
            found = ours.result["stages"][1]["pca"]["explainedVariance"]
            self.against("scikit-learn", "sklearn_wide", table, ours, found, K=str(k))

    def columns(self) -> None:
        table = data.ensure(self.work, data.wide, 60, 20_000)
        ours = self.fletch("sql", "--table", f"t={table}", "--format", "json", "-c", "SELECT * FROM t LIMIT 1")
        agree("Arrow", list(ours.result[0].values()), list(pq.read_table(table).slice(0, 1).to_pylist()[0].values()), 0)
        show("LIMIT 1 on 20,000 columns", ours)

    def svd(self) -> None:
        """Both start from the same TF-IDF vectors, and are held to the singular values that ARPACK finds."""
        self.fit(tfidf_by("CountVectorizer"), data.ensure(self.work, data.documents))
        table = self.work / "vectors"
        shutil.rmtree(table, ignore_errors=True)
        shutil.move(self.out / "rows", table)
        ours = self.fit([{"TruncatedSVD": {"inputCol": "features", "outputCol": "svd", "k": 100}}], table, "svd")
        found = json.loads((self.out / "model/model.json").read_text())["stages"][0]["fitted"]["singularValues"]
        theirs, exact = (self.peer("peers.py", job, table, 1) for job in ("sklearn_svd", "exact_svd"))
        errors = [np.abs(np.divide(values, exact.result) - 1).max() for values in (found, theirs.result)]
        if errors[0] > errors[1]:
            sys.exit(f"scikit-learn's singular values are nearer to the true ones: {errors[1]} against {errors[0]}")
        show(f"SVD of a million texts, within {errors[0]:.2%}", ours)
        show(f"  scikit-learn, within {errors[1]:.2%}", theirs, ours)

    def tfidf(self) -> None:
        table = data.ensure(self.work, data.documents)
        for job, counter, tolerance in [("hashed", "HashingTF", 0.01), ("vocabulary", "CountVectorizer", 1e-9)]:
            ours = self.fit(tfidf_by(counter), table)
            total = duckdb.sql(f"SELECT sum(list_sum(features.values)) FROM '{self.out}/rows/*.parquet'").fetchall()[0]
            show(f"TF-IDF of a million texts, {job}", ours)
            self.against("scikit-learn", f"sklearn_{job}", table, ours, list(total), tolerance)
            self.against_spark(job, table, ours, list(total))

    def csv(self) -> None:
        file = data.ensure(self.work, data.flights_csv) / "flights.csv"
        columns = duckdb.read_csv(str(file))
        measures = (
            f"sum({f'length({name})' if kind == 'VARCHAR' else name}) AS {name}"
            for name, kind in zip(columns.columns, columns.types, strict=True)
        )
        query = f"SELECT {', '.join(measures)} FROM t"
        ours = self.fletch("sql", "--table", f"t={file}", "--format", "json", "-c", query)
        theirs = self.best(lambda: measure(self.options.programs / "datafusion-csv", file, query), self.options.repeat)
        agree("DataFusion", list(ours.result[0].values()), list(theirs.result[0].values()), 1e-9)
        show("Summing a CSV of 2 million rows", ours)
        show("  DataFusion's own reader", theirs, ours)

    def python(self) -> None:
        table = data.ensure(self.work, data.flights)
        importing = "from time import perf_counter as now; start = now(); import fletch; print(now() - start)"
        seconds = min(measure(sys.executable, "-c", importing).result for _ in range(self.options.repeat))
        show("import fletch", Run(seconds, np.nan, None))
        groups = {
            "Flight job from a pandas frame": ("fletch_frame", {"scikit-learn": "sklearn_frame"}),
            "One row, from a dict": (
                "fletch_dict_row",
                {"from a batch": "fletch_batch_row", "scikit-learn": "sklearn_row"},
            ),
        }
        for title, (job, others) in groups.items():
            ours = self.peer("in_python.py", job, table, self.options.repeat)
            show(title, ours)
            for name, other in others.items():
                theirs = self.peer("in_python.py", other, table, self.options.repeat)
                agree(name, ours.result, theirs.result, 1e-6)
                show(f"  {name}", theirs, ours)

    def sample(self) -> None:
        study = HERE.parent / "examples/flights/experiments.yaml"
        show("The README's sample", self.fletch("run", study, "--output", self.out, "--json"))


def tfidf_by(counter: str) -> list[dict]:
    return [
        {"Tokenizer": {"inputCol": "text", "outputCol": "words"}},
        {counter: {"inputCol": "words", "outputCol": "tf"}},
        {"IDF": {"inputCol": "tf", "outputCol": "features"}},
    ]


def shares(run: Run) -> list[float]:
    return run.result["pca"]["explainedVariance"]


def agree(name: str, ours: list, theirs: list, tolerance: float) -> None:
    are_comparable = len(ours) == len(theirs) and not isinstance(ours[0], str)
    if ours != theirs and not (are_comparable and np.allclose(ours, theirs, rtol=tolerance, atol=1e-9)):
        sys.exit(f"{name} disagrees: {theirs} against {ours}")


def show(name: str, run: Run, base: Run | None = None) -> None:
    memory = "" if np.isnan(run.mebibytes) else f"{run.mebibytes:,.0f} MiB"
    ratio = f"{run.seconds / base.seconds:.2f}x" if base else ""
    time = f"{run.seconds:.2f} s" if run.seconds >= 0.02 else f"{run.seconds * 1e6:,.0f} µs"
    print(f"{name:40}{time:>11}{memory:>13}{ratio:>10}", flush=True)


def show_bytes(name: str, count: int, base: int | None = None) -> None:
    print(f"{name:51}{count / 2**20:>9,.1f} MiB{f'{count / base:.2f}x' if base else '':>10}", flush=True)


def main() -> None:
    parts = ["flights", "text", "s3", "scaling", "merging", "thresholds", "hybrid", "auto", "wide", "columns"]
    parts += ["tfidf", "svd", "csv", "python", "sample"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--no-spark", action="store_true", help="leave out the slowest peer")
    parser.add_argument("--repeat", type=int, default=3, help="take the best of this many runs; slow peers run once")
    parser.add_argument("--programs", type=pathlib.Path, default=HERE.parent / "target/release")
    parser.add_argument("--work", type=lambda path: pathlib.Path(path).resolve(), default=HERE.resolve() / "work")
    parser.add_argument("--out", type=lambda path: pathlib.Path(path).resolve(), help="where outputs are written")
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    benchmark = Benchmark(options)
    for part in options.only:
        getattr(benchmark, part)()
    shutil.rmtree(benchmark.out, ignore_errors=True)


if __name__ == "__main__":
    main()
