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
from measure import Run, cluster, measure

HERE = pathlib.Path(__file__).parent


class Benchmark:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.work: pathlib.Path = options.work
        self.out = self.work / "out"

    def best(self, once: Callable[[], Run], times: int) -> Run:
        def fresh() -> Run:
            shutil.rmtree(self.out, ignore_errors=True)
            return once()

        return min((fresh() for _ in range(times)), key=lambda run: run.seconds)

    def fletch(self, *arguments: object, times: int | None = None, **environment: str) -> Run:
        command = [self.options.programs / "fletch", *arguments]
        return self.best(lambda: measure(*command, environment=environment), times or self.options.repeat)

    def extract(self, table: pathlib.Path, *flags: object, times: int | None = None, **environment: str) -> Run:
        usual = ["--target", data.LABEL, "--output", self.out, "--json"]
        return self.fletch("extract", table, *usual, *flags, times=times, **environment)

    def fit(self, stages: list[dict], table: pathlib.Path) -> Run:
        (self.work / "pipeline.yaml").write_text(json.dumps({"stages": stages}))
        outputs = ["--model", self.out / "model", "--output", self.out / "rows", "--columns", "features"]
        return self.fletch("fit", self.work / "pipeline.yaml", table, *outputs, "--json")

    def peer(self, script: str, job: str, table: pathlib.Path, times: int, **environment: str) -> Run:
        def once() -> Run:
            run = measure(sys.executable, HERE / script, job, table, self.out, environment=environment)
            return Run(run.result["seconds"], run.mebibytes, run.result["answer"])

        return self.best(once, times)

    def against(
        self, name: str, job: str, table: pathlib.Path, ours: Run, answer: list, tolerance: float = 1e-9
    ) -> None:
        theirs = self.peer("peers.py", job, table, self.options.repeat)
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
        self.against_spark("flights", table, ours, shares(ours))

    def scaling(self) -> None:
        """The variants take turns, so that a slow spell of the machine falls on all of them."""

        def job(make: Callable[[pathlib.Path], None], cores: int = 2) -> Run:
            return self.extract(data.ensure(self.work, make), "--pca", 0.7, "--cores", cores, times=1, PIN=str(cores))

        def remote(url: str) -> Run:
            run = self.extract(data.ensure(self.work, data.flights), "--pca", 0.7, "--scheduler", url, times=1)
            return Run(run.seconds, np.nan, run.result)

        with cluster(self.options.programs / "fletch") as url:
            variants = {
                "Flight job on two cores": lambda: job(data.flights),
                "on one core": lambda: job(data.flights, cores=1),
                "on two one-core executors": lambda: remote(url),
                "from one row group": lambda: job(data.flights_in_one_group),
                "from 1,000 files": lambda: job(data.flights_in_small_files),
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
        table = data.ensure(self.work, data.wide)
        assembler = {"VectorAssembler": {"inputCols": [f"x{at}" for at in range(1000)], "outputCol": "x"}}
        ours = self.fit([assembler, {"PCA": {"inputCol": "x", "outputCol": "features", "k": 50}}], table)
        show("PCA, 200,000 rows by 1,000", ours)
        self.against("scikit-learn", "sklearn_wide", table, ours, ours.result["stages"][1]["pca"]["explainedVariance"])

    def tfidf(self) -> None:
        table = data.ensure(self.work, data.documents)
        for job, counter, tolerance in [("hashed", "HashingTF", 0.01), ("vocabulary", "CountVectorizer", 1e-9)]:
            stages = [
                {"Tokenizer": {"inputCol": "text", "outputCol": "words"}},
                {counter: {"inputCol": "words", "outputCol": "tf"}},
                {"IDF": {"inputCol": "tf", "outputCol": "features"}},
            ]
            ours = self.fit(stages, table)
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


def main() -> None:
    parts = ["flights", "scaling", "thresholds", "hybrid", "wide", "tfidf", "csv", "python", "sample"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--no-spark", action="store_true", help="leave out the slowest peer")
    parser.add_argument("--repeat", type=int, default=3, help="take the best of this many runs; Spark runs once")
    parser.add_argument("--programs", type=pathlib.Path, default=HERE.parent / "target/release")
    parser.add_argument("--work", type=lambda path: pathlib.Path(path).resolve(), default=HERE.resolve() / "work")
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    benchmark = Benchmark(options)
    for part in options.only:
        getattr(benchmark, part)()
    shutil.rmtree(benchmark.out, ignore_errors=True)


if __name__ == "__main__":
    main()
