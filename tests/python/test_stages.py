"""The classes, as a script that was written for PySpark uses them."""

import inspect
import json
import os
import pickle
import subprocess

import fletch
import numpy as np
import pandas as pd
import pytest
import stub
from fletch.ml import Estimator, Pipeline, PipelineModel, feature
from fletch.ml.feature import (
    IDF,
    PCA,
    Bucketizer,
    ChiSqSelector,
    CountVectorizer,
    CountVectorizerModel,
    CrossFitTargetEncoder,
    HashingTF,
    Imputer,
    IndexToString,
    OneHotEncoder,
    QuantileDiscretizer,
    StandardScaler,
    StopWordsRemover,
    StringIndexer,
    StringIndexerModel,
    Tokenizer,
    VectorAssembler,
)
from fletch.ml.linalg import Vectors
from servers import REPOSITORY

NUMBERS = ["hour", "distance", "air_time"]
SMALL = pd.DataFrame({"code": ["b", "a", "b", "c"], "x": [1.0, None, 3.0, 8.0], "note": ["a b", "b", "b c", "b"]})


def flight_job():
    return [
        VectorAssembler(inputCols=NUMBERS, outputCol="raw"),
        StandardScaler().setInputCol("raw").setOutputCol("scaled").setWithMean(True),
        PCA(k=2, inputCol="scaled", outputCol="features"),
    ]


def test_the_stub_is_current():
    if "FLETCH_BLESS" in os.environ:
        stub.FILE.write_text(stub.text())
    assert stub.FILE.read_text() == stub.text(), "feature.pyi is out of date. Run with FLETCH_BLESS=1."


def test_every_stage_has_a_class_with_its_parameters_and_defaults():
    schema = json.loads((REPOSITORY / "docs/pipeline.schema.json").read_text())
    for name, described in schema["properties"]["stages"]["items"]["properties"].items():
        own = getattr(feature, name)
        assert list(inspect.signature(own).parameters) == list(described["properties"])
        assert described["description"].split()[0] in own.__doc__
        assert issubclass(own, Estimator) == hasattr(feature, f"{name}Model")
        for key, parameter in described["properties"].items():
            value = getattr(own(), f"get{key[0].upper()}{key[1:]}")()
            assert value == parameter.get("default") or key in ("missingValue", "stopWords"), (name, key)


def test_parameters_behave_as_in_pyspark():
    pca = PCA(inputCol="x")
    assert pca.setK(np.int64(3)) is pca and (pca.getK(), pca.isSet(pca.k), pca.isDefined("withMean")) == (3, True, True)
    assert (pca.copy({pca.k: 1, PCA().k: 5}).getK(), pca.getK()) == (1, 3)
    assert pca.explainParam("k").endswith("(current: 3)") and pca.extractParamMap()[pca.inputCol] == "x"
    assert Tokenizer(inputCol="note").getOutputCol() in Tokenizer(inputCol="note").transform(SMALL)
    with pytest.raises(TypeError, match="Did you mean 'inputCol'"):
        PCA(inputcol="x")
    with pytest.raises(fletch.Error, match="StringIndexer.*handleInvalid"):
        StringIndexer(handleInvalid="ignore")


def test_fitted_values_are_numpys(flights, anywhere):
    pipeline = Pipeline(stages=flight_job())
    _, scaler, pca = pipeline.fit(anywhere.read(flights)).stages
    values, vectors = np.linalg.eigh(flights[NUMBERS].corr())
    np.testing.assert_allclose(scaler.mean, flights[NUMBERS].mean())
    np.testing.assert_allclose(scaler.std.toArray(), flights[NUMBERS].std())
    np.testing.assert_allclose(pca.explainedVariance.toArray(), values[:0:-1] / 3)
    np.testing.assert_allclose(abs(pca.pc.toArray()), abs(vectors[:, :0:-1]))
    assert pipeline.fit(flights, {pipeline.getStages()[2].k: 1}).stages[2].pc.numCols == 1
    with pytest.raises(AttributeError, match="explainedVariance"):
        _ = pca.labels


def test_the_other_fitted_values_are_those_worked_out_by_hand():
    assert StringIndexer(inputCol="code").fit(SMALL).labels == ["b", "a", "c"]
    assert Imputer(inputCol="x").fit(SMALL).surrogateDF.first().x == 4
    assert QuantileDiscretizer(inputCol="x").fit(SMALL).getSplits() == [-np.inf, 3, np.inf]
    text = [Tokenizer(inputCol="note", outputCol="w"), CountVectorizer(inputCol="w", outputCol="c"), IDF(inputCol="c")]
    _, counter, idf = Pipeline(stages=text).fit(SMALL).stages
    assert (counter.vocabulary, idf.docFreq, idf.numDocs) == (["b", "a", "c"], [4, 1, 1], 4)
    np.testing.assert_allclose(idf.idf, np.log([5 / 5, 5 / 2, 5 / 2]))
    rows = pd.DataFrame({"features": [Vectors.dense(0, 0), Vectors.sparse(2, {0: 1}), *[Vectors.dense(1, 1)] * 2]})
    assert ChiSqSelector(numTopFeatures=1).fit(rows.assign(label=[0, 0, 1, 1])).selectedFeatures == [1]


def test_lone_stages_pass_their_categories_on_through_any_frame():
    indexer = StringIndexer(inputCol="code", outputCol="index", handleInvalid="keep").fit(SMALL)
    for frame in (SMALL, fletch.read(SMALL).to_polars(), fletch.read(SMALL).to_arrow(), fletch.read(SMALL)):
        indexed = indexer.transform(frame)
        assert OneHotEncoder(inputCol="index").fit(indexed).categorySizes == [4]
        back = IndexToString(inputCol="index", outputCol="back").transform(indexed)
        assert [row.back for row in fletch.read(back).collect()] == list(SMALL.code)
    changed = indexer.transform(SMALL).eval("index = 2 * index + 1")
    assert OneHotEncoder(inputCol="index").fit(changed).categorySizes == [6]
    assert OneHotEncoder(inputCol="index").fit(changed.assign(index=[0.0, 1, 1, 1])).categorySizes == [2]
    assembled = VectorAssembler(inputCols=["hour", "x"], outputCol="v").transform(pd.DataFrame({"hour": [5], "x": [1]}))
    slicer = feature.VectorSlicer(inputCol="w", outputCol="out", names=["x"])
    assert slicer.transform(assembled.rename(columns={"v": "w"})).out[0] == Vectors.dense(1)


def test_a_fitted_stage_is_changed_used_alone_and_put_in_another_pipeline():
    stages = [StringIndexer(inputCol="code", outputCol="index"), Imputer(inputCol="x", outputCol="filled")]
    model, new = Pipeline(stages=stages).fit(SMALL), pd.DataFrame({"code": ["z", "a"], "x": [None, 100.0]})
    with pytest.raises(fletch.Error, match="'z'"):
        model.transform(new)
    model.stages[0].setHandleInvalid("keep")
    assert model.transform(new)[["index", "filled"]].to_numpy().tolist() == [[3, 4], [1, 100]]
    assert model.stages[1].copy().setInputCol("y").transform({"y": None})["filled"] == 4
    with pytest.raises(fletch.Error, match="strategy went into the fit"):
        model.stages[1].setStrategy("median")
    assembler = VectorAssembler(inputCols=["index", "filled"], outputCol="raw")
    longer = Pipeline(stages=[model, assembler, StandardScaler(inputCol="raw")]).fit(new)
    assert (len(longer.stages), longer.stages[-1].mean.tolist()) == (4, [2, 52])
    longer.save("longer")
    assert PipelineModel.load("longer").transform(new).raw[0] == Vectors.dense(3, 4)
    assert list(PipelineModel(longer.stages[:1]).transform(new)) == ["code", "x", "index"]
    assert PipelineModel([model, assembler]).transform(new).raw[1] == Vectors.dense(1, 100)


def test_a_fitted_stage_in_the_middle_lets_no_label_leak(remote):
    rows = pd.DataFrame({"id": range(400), "zone": [f"z{row // 2}" for row in range(400)]})
    rows["label"] = np.random.default_rng(0).integers(0, 2, 400)
    encoder = CrossFitTargetEncoder(inputCol="zone", outputCol="mean", foldCols=["id"], smoothing=1)
    scaler, fitted = StandardScaler(inputCol="mean"), StringIndexer(inputCol="zone").fit(rows)
    want = Pipeline(stages=[encoder, scaler]).fit(rows).stages[-1].std
    np.testing.assert_allclose(Pipeline(stages=[encoder, fitted, scaler]).fit(rows).stages[-1].std, want)
    with pytest.raises(fletch.Error, match="CrossFitTargetEncoder"):
        Pipeline(stages=[encoder, fitted, scaler]).fit(remote.read(rows))


def test_models_from_given_values():
    indexer = StringIndexerModel.from_labels(["c", "b", "a"], inputCol="code", outputCol="index")
    assert indexer.transform(SMALL)["index"].tolist() == [1, 2, 1, 0]
    counter = CountVectorizerModel.from_vocabulary(["c", "b"], inputCol="w", outputCol="counts")
    assert counter.transform({"w": ["b", "b", "x"]})["counts"] == {"size": 2, "indices": [1], "values": [2]}
    # As in PySpark's own manual.
    assert HashingTF(numFeatures=10).indexOf("b") == 5
    assert "the" in StopWordsRemover().getStopWords()


def test_what_is_saved_is_read_again_by_python_and_by_the_command(flights, command):
    model = Pipeline(stages=flight_job()).fit(flights)
    want = np.stack(model.transform(flights).features)
    model.save("model")
    with pytest.raises(fletch.Error, match=r"write\(\).overwrite\(\)"):
        model.save("model")
    model.write().overwrite().save("model")
    model.write().format("spark").save("for_spark")
    for again in (PipelineModel.load("model"), PipelineModel.load("for_spark"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_allclose(np.stack(again.transform(flights).features), want, atol=1e-12)
    model.stages[-1].save("pca")
    assert feature.PCAModel.load("pca").explainedVariance == model.stages[-1].explainedVariance
    with pytest.raises(fletch.Error, match="PipelineModel.load"):
        feature.PCAModel.load("model")

    Bucketizer(inputCol="x", splits=[-np.inf, 0, np.inf]).save("buckets")
    assert Bucketizer.load("buckets").getSplits() == [-np.inf, 0, np.inf]
    Pipeline(stages=flight_job()).save("stages")
    flights.to_parquet("flights.parquet")
    subprocess.run([command, *["fit", "stages/pipeline.yaml", "flights.parquet", "--model", "own"]], check=True)
    subprocess.run([command, *["transform", "model", "flights.parquet", "--output", "out"]], check=True)
    np.testing.assert_allclose(fletch.read("out").to_numpy("features"), want)
    np.testing.assert_allclose(PipelineModel.load("own").transform("flights.parquet").to_numpy(), want, atol=1e-9)


def test_errors_name_the_column_and_a_step_in_pythons_words():
    with pytest.raises(fletch.Error, match="no column 'cod'.*'code'"):
        StringIndexer(inputCol="cod").fit(SMALL)
    with pytest.raises(fletch.Error, match=r"column 'code'.*astype"):
        StringIndexer(inputCol="code").fit(SMALL.assign(code=["a", 1, 2.5, None]))
    with pytest.raises(fletch.Error, match="'note' already exists"):
        StringIndexer(inputCol="code", outputCol="note").fit(SMALL)
    with pytest.raises(fletch.Error, match="fletch.sklearn"):
        StringIndexer(inputCol="code").fit(np.ones((2, 2)))
    with pytest.raises(fletch.Error, match="train a model"):
        Pipeline(stages=[object()]).fit(SMALL)
    with pytest.raises(fletch.Error, match="Word2Vec"):
        feature.Word2Vec(inputCol="note").fit(SMALL)
