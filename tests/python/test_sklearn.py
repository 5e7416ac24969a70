import pickle

import fletch
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
from fletch.ml.feature import (
    PCA,
    CrossFitTargetEncoder,
    MaxAbsScaler,
    OneHotEncoder,
    RFormula,
    SQLTransformer,
    StandardScaler,
    StringIndexer,
    VectorAssembler,
)
from fletch.sklearn import AutoFeatures, Transformer
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks as checks

pytestmark = pytest.mark.filterwarnings("ignore::fletch.FletchWarning")
STEPS = [AutoFeatures(), Transformer(), Transformer([MaxAbsScaler(inputCol="x", outputCol="features")], inputCol="x")]
NAMED_CHECKS = [
    checks.check_dataframe_column_names_consistency,
    checks.check_get_feature_names_out_error,
    checks.check_transformer_get_feature_names_out,
    checks.check_transformer_get_feature_names_out_pandas,
    checks.check_set_output_transform,
    checks.check_set_output_transform_pandas,
    checks.check_global_output_transform_pandas,
    checks.check_set_output_transform_polars,
    checks.check_global_set_output_transform_polars,
]


@checks.parametrize_with_checks(STEPS)
def test_the_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize("step", STEPS, ids=repr)
@pytest.mark.parametrize("check", NAMED_CHECKS)
def test_the_checks_of_names_and_outputs(step, check):
    check(type(step).__name__, step)


def test_a_search_on_two_processes_finds_the_parameter_that_keeps_the_signal(flights):
    stages = [
        VectorAssembler(inputCols=["hour", "sched_dep_time", "distance"], outputCol="raw"),
        StandardScaler(inputCol="raw", outputCol="scaled", withMean=True),
        PCA(k=1, inputCol="scaled", outputCol="features"),
    ]
    search = GridSearchCV(make_pipeline(Transformer(stages), Ridge()), {"transformer__pca__k": [1, 2]}, cv=2, n_jobs=2)
    search.fit(flights.drop(columns="air_time"), flights.air_time)
    # The first component is the time of day, and the second the distance.
    assert search.best_params_ == {"transformer__pca__k": 2} and search.best_score_ > 0.9 and stages[2].getK() == 1

    X, y = flights[["dest", "hour"]], flights.distance > 1000
    search = GridSearchCV(make_pipeline(AutoFeatures(), LogisticRegression()), {"autofeatures__drop": ["dest", "hour"]})
    search.set_params(cv=2, n_jobs=2).fit(X, y)
    assert search.best_params_ == {"autofeatures__drop": "hour"}
    assert pickle.loads(pickle.dumps(search)).score(X, y) > 0.95


@pytest.mark.parametrize(
    "step",
    [
        AutoFeatures(drop="id"),
        Transformer([CrossFitTargetEncoder(inputCol="zone", outputCol="features", foldCols=["id"])]),
    ],
)
def test_fit_transform_cross_fits(step):
    random = np.random.default_rng(1)
    X = pd.DataFrame({"zone": [f"z{row % 2000}" for row in range(6000)], "x": random.random(6000), "id": range(6000)})
    y = random.integers(0, 2, 6000)
    assert abs(np.corrcoef(step.fit_transform(X, y)[:, 0], y)[0, 1]) < 0.06
    # The means of all rows, a third of which is a row's own label.
    assert np.corrcoef(step.transform(X)[:, 0], y)[0, 1] > 0.5


def test_no_row_is_dropped_or_moved():
    X = pd.DataFrame({"code": ["b", "a", "b"], "x": [3.0, 1.0, 2.0]}, index=[5, 5, 1])
    sorting = Transformer([SQLTransformer(statement="SELECT x * 2 AS y FROM __THIS__ ORDER BY x")], "y")
    pd.testing.assert_frame_equal(
        sorting.set_output(transform="pandas").fit_transform(X), (2 * X[["x"]]).set_axis(["y"], axis=1)
    )
    skipping = Transformer([StringIndexer(inputCol="code", outputCol="i", handleInvalid="skip")], "i").fit(X)
    with pytest.raises(fletch.Error, match="2 rows for 3.*'keep'"):
        skipping.transform(X.assign(code=["b", "z", "a"]))
    strange = pd.DataFrame({"code": [None, "z", "a"], "x": [np.nan, 5.0, 1.0]})
    assert AutoFeatures().fit(X, [0, 1, 0]).transform(strange)[:, -1].tolist() == [2, 5, 1]
    with pytest.raises(ValueError, match="y is missing"):
        AutoFeatures().fit(X, [0, np.nan, 1])


def test_every_column_is_a_feature_whatever_its_name():
    values = np.random.default_rng(2).random((20, 4))
    X = pl.DataFrame(values, schema=["label", "label_x", "y", "features"])
    np.testing.assert_array_equal(clone(AutoFeatures()).fit_transform(X, values[:, 0] > 0.5), values)


def test_sparse_vectors_stay_sparse_and_have_names():
    stages = [StringIndexer(inputCol="x0", outputCol="x0_i"), OneHotEncoder(inputCol="x0_i", outputCol="features")]
    step = Transformer(stages)
    hot = step.fit_transform([["b", 1], ["a", 2], ["b", 3], ["c", 4]])
    assert scipy.sparse.issparse(hot) and hot.toarray().tolist() == [[1, 0], [0, 1], [1, 0], [0, 0]]
    assert [name[-1] for name in step.get_feature_names_out(["code", "n"])] == ["b", "a"]


def test_a_batch_is_held_to_its_names():
    step = Transformer().fit(pa.record_batch({"a": [1.0], "b": [2.0]}))
    with pytest.raises(ValueError, match="same order"):
        step.transform(pa.record_batch({"b": [2.0], "a": [1.0]}))


def test_y_becomes_no_feature():
    X, y = pd.DataFrame({"a": [1.0, 2.0, 4.0]}), [0.0, 1.0, 1.0]
    with pytest.raises(fletch.Error, match="features of y"):
        Transformer([RFormula(formula="~ .")]).fit(X, y)
    assert Transformer([RFormula(formula="label ~ .")]).fit_transform(X, y).tolist() == [[1], [2], [4]]


def test_categoricals_of_integers_and_of_intervals_are_categories():
    X = pd.DataFrame({"store": pd.Categorical([7, 120, 33] * 10)})
    features = AutoFeatures().fit_transform(X, pd.cut(pd.Series(range(30)), 2))
    assert set(np.unique(features)) == {0, 1} and len(np.unique(features, axis=0)) == 3
