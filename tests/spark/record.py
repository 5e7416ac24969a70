"""Records Spark's answers in the cases, or checks the ones that they hold.

pip install pyspark==4.3.0 pyyaml numpy
python record.py [--check] cases/*.yaml

A case has `stages`, `train` columns and perhaps `test` columns. To add one, give it `expect: {COLUMN: null}` and run
this. Cases with `error` are only checked to fail in Spark too. Cases with `why` do not come from Spark and are skipped.
"""

import argparse
import math
import os
import pathlib
import sys
from typing import Any

import yaml
from pyspark.ml import Pipeline, feature
from pyspark.ml.linalg import DenseVector, SparseVector, VectorUDT
from pyspark.sql import DataFrame, SparkSession, types

HEADING = "# Answers recorded from Spark 4.3.0, except where a case says `why`.\n"
SCALARS = {bool: types.BooleanType(), int: types.LongType(), float: types.DoubleType(), str: types.StringType()}


def spark_column(values: list[Any]) -> tuple[types.DataType, list[Any]]:
    present = [value for value in values if value is not None]
    if not present:
        return types.StringType(), values
    if isinstance(present[0], dict):
        return VectorUDT(), [
            value and SparseVector(value["size"], value["indices"], value["values"]) for value in values
        ]
    if isinstance(present[0], list):
        if any(isinstance(item, str) for value in present for item in value):
            return types.ArrayType(types.StringType()), values
        return VectorUDT(), [value and DenseVector(value) for value in values]
    if any(isinstance(value, float) for value in present):
        return SCALARS[float], [None if value is None else float(value) for value in values]
    return SCALARS[type(present[0])], values


def frame(spark: SparkSession, columns: dict[str, list[Any]]) -> DataFrame:
    rows = len(next(iter(columns.values())))
    typed = {name: spark_column(values) for name, values in {"id": list(range(rows)), **columns}.items()}
    schema = types.StructType([types.StructField(name, kind) for name, (kind, _) in typed.items()])
    return spark.createDataFrame(list(zip(*(values for _, values in typed.values()), strict=True)), schema)


def spark_stage(entry: dict[str, dict[str, Any]]) -> object:
    [(name, parameters)] = entry.items()
    stage = getattr(feature, name)()
    for key, value in parameters.items():
        stage.set(stage.getParam(key), value)
    return stage


def plain(value: object) -> object:
    if isinstance(value, SparseVector) and value.size > 64:
        return {"size": value.size, "indices": value.indices.tolist(), "values": value.values.tolist()}
    return value.toArray().tolist() if isinstance(value, DenseVector | SparseVector) else value


def answer(spark: SparkSession, case: dict[str, Any]) -> dict[str, list[Any]]:
    model = Pipeline(stages=[spark_stage(entry) for entry in case["stages"]]).fit(frame(spark, case["train"]))
    rows = model.transform(frame(spark, case.get("test", case["train"]))).orderBy("id").collect()
    return {name: [plain(row[name]) for row in rows] for name in case.get("expect", [])}


def agrees(got: object, want: object, tolerance: float, sign_free: bool) -> bool:
    got, want = (
        SparseVector(value["size"], value["indices"], value["values"]).toArray().tolist()
        if isinstance(value, dict)
        else value
        for value in (got, want)
    )
    if isinstance(got, list) and isinstance(want, list):
        return len(got) == len(want) and all(
            agrees(*pair, tolerance, sign_free) for pair in zip(got, want, strict=True)
        )
    if isinstance(got, float) and isinstance(want, int | float):
        got, want = (abs(got), abs(want)) if sign_free else (got, want)
        return math.isclose(got, want, rel_tol=tolerance, abs_tol=tolerance) or (math.isnan(got) and math.isnan(want))
    return got == want


def settle(spark: SparkSession, case: dict[str, Any], check: bool) -> str | None:
    """Records or checks one case, and gives what is wrong with it."""
    try:
        got = answer(spark, case)
    except Exception as refusal:
        return None if "error" in case else f"Spark refuses it: {str(refusal)[:200]}"
    if "error" in case:
        return "Spark accepts it"
    if not check:
        case["expect"] = got
    tolerance, sign_free = case.get("tolerance", 1e-9), case.get("signFree", [])
    wrong = [name for name, want in case["expect"].items() if not agrees(got[name], want, tolerance, name in sign_free)]
    return f"Spark differs in {wrong}" if wrong else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--check", action="store_true", help="compare instead of recording")
    parser.add_argument("files", nargs="+", type=pathlib.Path)
    arguments = parser.parse_args()
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    settings = {"spark.ui.enabled": False, "spark.ui.showConsoleProgress": False, "spark.sql.shuffle.partitions": 1}
    spark = SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()
    spark.sparkContext.setLogLevel("OFF")
    faults = []
    for file in arguments.files:
        cases = yaml.safe_load(file.read_text())
        settled = ((case, settle(spark, case, arguments.check)) for case in cases if "why" not in case)
        faults += [f"{file.stem}/{case['name']}: {fault}" for case, fault in settled if fault]
        if not arguments.check:
            file.write_text(HEADING + yaml.safe_dump(cases, sort_keys=False, default_flow_style=None, width=120))
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
