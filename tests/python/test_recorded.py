"""Spark's recorded answers and saved models, through the Python classes."""

import decimal
import math
import pickle
import re

import fletch
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml
from fletch.ml import Pipeline, PipelineModel, feature
from fletch.ml.linalg import DenseVector, SparseVector
from servers import REPOSITORY

pytestmark = pytest.mark.filterwarnings("ignore::fletch.FletchWarning")
SPARK = REPOSITORY / "tests/spark"


class Loader(yaml.CSafeLoader):
    """YAML 1.2, in which `1e-9` is a number and `no` is a word."""

    yaml_implicit_resolvers = {
        first: [own for own in resolvers if not own[0].endswith(("bool", "timestamp", "value"))]
        for first, resolvers in yaml.CSafeLoader.yaml_implicit_resolvers.items()
    }


Loader.add_implicit_resolver("tag:yaml.org,2002:bool", re.compile("^(true|false)$"), list("tf"))
Loader.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(r"^-?[\d.]+e[-+]?\d+$"), list("-0123456789"))
CASES = [case for file in sorted(SPARK.glob("cases/*.yaml")) for case in yaml.load(file.read_text(), Loader)]


def column(values, declared):
    if declared == "vector":
        parts = [("size", pa.int32()), ("indices", pa.list_(pa.int32())), ("values", pa.list_(pa.float64()))]
        rows = [{"type": 1, "values": own} if isinstance(own, list) else own and {"type": 0, **own} for own in values]
        return pa.array(rows, pa.struct([("type", pa.int8()), *parts]))
    if declared and declared.startswith("decimal"):
        digits = [None if own is None else decimal.Decimal(str(own)) for own in values]
        return pa.array(digits, pa.decimal128(*map(int, re.findall(r"\d+", declared))))
    inferred = pa.array(values, pa.float32() if declared == "float32" else None)
    is_of_numbers = pa.types.is_list(inferred.type) and not pa.types.is_string(inferred.type.value_type)
    return inferred.cast(pa.list_(pa.float64())) if is_of_numbers else inferred


def table_of(columns, types):
    rows = len(next(iter(columns.values())))
    return pa.table({"id": range(rows)} | {name: column(own, types.get(name)) for name, own in columns.items()})


def plain(value):
    if isinstance(value, dict) and "values" in value:
        is_dense = value.get("indices") is None
        return value["values"] if is_dense else SparseVector(value["size"], value["indices"], value["values"]).tolist()
    return [plain(item) for item in value] if isinstance(value, list) else value


def assert_close(got, want, tolerance, place):
    if isinstance(want, list):
        assert len(got) == len(want), place
        if got != want:
            for at, pair in enumerate(zip(got, want, strict=True)):
                assert_close(*pair, tolerance, f"{place}[{at}]")
    elif isinstance(want, float | int) and got is not None:
        is_near = math.isfinite(want) and abs(float(got) - want) <= tolerance * max(abs(want), 1)
        assert got == want or is_near or (math.isnan(got) and math.isnan(want)), f"{place}: {got}, not {want}"
    else:
        assert got == want, place


def result_of(case):
    named = [(stage, {}) if isinstance(stage, str) else next(iter(stage.items())) for stage in case["stages"]]
    stages = [getattr(feature, name)(**parameters or {}) for name, parameters in named]
    train, test = (table_of(case.get(side, case["train"]), case.get("types", {})) for side in ("train", "test"))
    return Pipeline(stages=stages).fit(train).transform(test)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_a_recorded_case_gives_sparks_answer(case):
    if "error" in case:
        with pytest.raises(fletch.Error) as refusal:
            result_of(case)
        assert all(word.lower() in str(refusal.value).lower() for word in case["error"]), refusal.value
        return
    result = result_of(case)
    for name, recorded in case["expect"].items():
        got, want = plain(result[name].to_pylist()), plain(recorded)
        if name in case.get("signFree", []):
            got = (np.array(got) * np.sign((np.array(got) * want).sum(axis=0))).tolist()
        assert_close(got, want, case.get("tolerance", 1e-9), name)


@pytest.mark.parametrize("version", ["2.4", "3.5", "4.3"])
def test_a_model_that_spark_saved_scores_a_pandas_frame(version):
    saved = SPARK / "saved" / version
    frame, want = fletch.read(saved / "input").to_pandas(), pq.read_table(saved / "every_stage_gave")
    model = PipelineModel.load(saved / "every_stage")
    for own in (model, pickle.loads(pickle.dumps(model)), PipelineModel(model.stages)):
        got = pa.Table.from_pandas(own.transform(frame.set_axis(frame.index + 7)), preserve_index=False)
        assert got.column_names == want.column_names
        for name in want.column_names:
            # pandas has one word for NaN and null.
            gaps = [[None if own != own else own for own in plain(side[name].to_pylist())] for side in (got, want)]
            assert_close(*gaps, 1e-9, name)
    selectors = [stage for stage in model.stages if isinstance(stage, feature.ChiSqSelectorModel)]
    widths = [len(plain(want[stage.getOutputCol()][0].as_py())) for stage in selectors]
    assert widths and [len(stage.selectedFeatures) for stage in selectors] == widths


def test_cells_are_pysparks_vectors():
    assert SparseVector(3, {2: 4.0}) == DenseVector([0, 0, 4]) != DenseVector([0, 4, 0])
    assert str(SparseVector(3, [(2, 4.0), (0, 1.0)])) == "(3,[0,2],[1.0,4.0])"
    assert DenseVector([3, 4]).norm(2) == 5 and (2 * DenseVector([3, 4]) - 1).dot([1, 1]) == 12
