"""Checks saved models in both directions against whichever Spark is installed.

pip install pyspark==4.3.0 pyyaml numpy pandas pyarrow      # or 3.5
python both_ways.py FLETCH [CASES.yaml ...]

Spark applies each model that `fletch export` writes, and must give what `fletch transform` does. The models are those
in ../models and in saved/, some of Fletch's extras, and one fitted on each of the cases. For the cases, Fletch also
applies the model that Spark fits and saves.
"""

import pathlib
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Set

import record
import save_models
import yaml
from pyspark.ml import Pipeline, PipelineModel
from pyspark.ml.functions import array_to_vector
from pyspark.sql import SparkSession

HERE = pathlib.Path(__file__).resolve().parent
# Each runs on the table of save_models.py.
EXTRAS = """
- [PCA: {inputCol: dense, outputCol: out, varianceThreshold: 0.99, withMean: true, whiten: true}]
- [HybridFeatureSelector: {inputCol: dense, labelCol: late, categoricalIndices: [0], categoricalThreshold: 1}]
- [Imputer: {inputCols: [gap, gate], outputCols: [gap, gate], outputDouble: true}]
- [Imputer: {inputCol: gap, outputCol: gap, missingValue: 0.5}, QuantileDiscretizer: {inputCols: [gap, x]}]
- [Normalizer: {inputCol: dense, outputCol: a.b}, Interaction: {inputCols: [a.b, x], outputCol: c.d}]
- [RFormula: {formula: carrier ~ note * x + dense, handleInvalid: keep}]
- [VectorAssembler: {inputCols: [gap, sparse, dense], handleInvalid: skip}]
- [StringIndexer: {inputCol: carrier, outputCol: c}, TargetEncoder: {inputCol: c, outputCol: c, labelCol: late}]
- [Tokenizer: {inputCol: note, outputCol: words}, StopWordsRemover: {inputCol: words, locale: tr-TR}]
- [SQLTransformer: {statement: SELECT * EXCLUDE (gap) FROM __THIS__}, Binarizer: {inputCol: id, outputCol: gap}]
- - SQLTransformer:
      statement: >
        SELECT *, id / 4 AS a, x / gate AS b, ln(gate) AS c, concat(carrier, NULL, 'it''s') AS "d e", -gap % 2 AS f,
        CASE WHEN x > 0.5 THEN 1 ELSE 0.5 END AS g, x > 0 AS h FROM __THIS__ WHERE id NOT IN (3, 4) AND note LIKE '%e%'
  - StringIndexer: {inputCol: h}
"""
EXPERIMENTS = [
    "--target late --pca 0.9 --handle-invalid keep",
    "--target carrier --select",
    "--target carrier --select --handle-invalid keep",
    "--target gap --pca 0.9",
    "--target late --auto --as note=category",
    "--target carrier --auto --as note=category --k 3",
]
# Spark has nothing like these, so their export is refused.
NOT_IN_SPARK = {"CategoryHasher", "DateParts", "NumberParser", "TextHasher"}


class Check:
    def __init__(self, spark: SparkSession, fletch: str, folder: pathlib.Path) -> None:
        self.spark, self.program, self.folder, self.count = spark, fletch, folder, 0

    def fletch(self, *arguments: object) -> None:
        ended = subprocess.run([self.program, *map(str, arguments)], capture_output=True, text=True)
        assert ended.returncode == 0, ended.stderr

    def new_path(self) -> pathlib.Path:
        self.count += 1
        return self.folder / str(self.count)

    def compare(
        self, ours: pathlib.Path, theirs: PipelineModel, table: pathlib.Path, ignored: Set[str] = frozenset()
    ) -> None:
        output = self.new_path()
        self.fletch("transform", ours, table, "--output", output, "--vectors", "spark")
        got, want = self.spark.read.parquet(str(output)), theirs.transform(self.spark.read.parquet(str(table)))
        assert set(got.columns) == {name for name in want.columns if not name.startswith("fletch_")} - ignored, (
            want.columns
        )
        got, want = (
            sorted(map(lambda row: row.asDict(), rows.collect()), key=lambda row: row["id"]) for rows in (got, want)
        )
        assert len(got) == len(want), f"{len(got)} rows against {len(want)}"
        for name in got[0]:
            pair = [[record.plain(row[name]) for row in rows] for rows in (got, want)]
            assert record.agrees(*pair, 1e-9, sign_free=False), f"column {name}: {pair}"

    def export(self, model: pathlib.Path, table: pathlib.Path, ignored: Set[str] = frozenset()) -> None:
        exported = self.new_path()
        self.fletch("export", model, "--format", "spark", "--output", exported)
        self.compare(model, PipelineModel.load(str(exported)), table, ignored)
        # Unlike Python, Scala first works out all the stages' schemas.
        in_scala = self.spark._jvm.org.apache.spark.ml.PipelineModel.load(str(exported))
        in_scala.transformSchema(self.spark.read.parquet(str(table))._jdf.schema())

    def fit_and_export(self, stages: list[object], train: pathlib.Path, test: pathlib.Path) -> None:
        pipeline, model = self.new_path(), self.new_path()
        pipeline.write_text(yaml.safe_dump({"stages": stages}))
        self.fletch("fit", pipeline, train, "--model", model)
        self.export(model, test)

    def experiment(self, flags: str, table: pathlib.Path) -> None:
        output = self.new_path()
        self.fletch("extract", table, *flags.split(), "--drop", "dense,sparse", "--output", output)
        model, rows = next((output / "models").iterdir()), self.spark.read.parquet(str(table))
        self.export(model, table)
        unlabelled, mislabelled = self.new_path(), self.new_path()
        rows.drop(flags.split()[1]).write.parquet(str(unlabelled))
        rows.withColumn("label", rows.id * 100).write.parquet(str(mislabelled))
        self.export(model, mislabelled)
        self.export(model, unlabelled, ignored={"label"})

    def case(self, case: dict[str, object]) -> None:
        train, test, saved = self.new_path(), self.new_path(), self.new_path()
        for path, columns in [(train, case["train"]), (test, case.get("test", case["train"]))]:
            record.frame(self.spark, columns, case.get("types", {})).write.parquet(str(path))
        self.fit_and_export(case["stages"], train, test)
        if self.spark.version < "4" and any("TargetEncoder" in stage for stage in case["stages"]):
            return
        model = Pipeline(stages=list(map(record.spark_stage, case["stages"]))).fit(self.spark.read.parquet(str(train)))
        model.save(str(saved))
        self.compare(saved, model, test)


def checks(check: Check, case_files: list[str]) -> Iterator[tuple[object, ...]]:
    table, example = HERE / "saved/4.3/input", check.new_path()
    with_lists = check.spark.read.parquet(str(HERE / "../models/example.parquet"))
    with_lists.withColumn("features", array_to_vector("features")).write.parquet(str(example))
    for model in sorted(HERE.glob("saved/*/every_stage")):
        yield model.parent.name, check.export, model, table
    for model in sorted(HERE.glob("../models/v1/*/")) + sorted(HERE.glob("../models/v2/*/")):
        is_first = model.parent.name == "v1" or not (HERE / "../models/v1" / model.name).exists()
        if is_first and model.name not in NOT_IN_SPARK:
            yield model.name, check.export, model, example
    for stages in yaml.safe_load(EXTRAS):
        yield stages, check.fit_and_export, stages, table, table
    for flags in EXPERIMENTS:
        yield flags, check.experiment, flags, table
    for file in case_files:
        for case in yaml.safe_load(pathlib.Path(file).read_text()):
            if "error" not in case and "why" not in case:
                yield case["name"], check.case, case


def main() -> None:
    faults = passed = 0
    with tempfile.TemporaryDirectory() as folder:
        for name, run, *arguments in checks(
            Check(save_models.session(), sys.argv[1], pathlib.Path(folder)), sys.argv[2:]
        ):
            try:
                run(*arguments)
                passed += 1
            except Exception as fault:
                faults += 1
                print(f"{name}: {str(fault)[:600]}", flush=True)
    print(f"{passed} agree, {faults} do not.")
    sys.exit(faults > 0)


if __name__ == "__main__":
    main()
