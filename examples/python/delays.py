"""Predicts which flights arrive late, from features made by Spark ML's stages and from automatic ones."""

import pathlib

import pandas as pd
from fletch.ml.feature import OneHotEncoder, StandardScaler, StringIndexer, VectorAssembler
from fletch.sklearn import AutoFeatures, Transformer
from sklearn import preprocessing
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline

flights = pd.read_csv(pathlib.Path(__file__).parents[1] / "flights/data/flights.csv.gz").dropna(subset="arr_delay")
# Only what is known before the flight leaves.
known = flights[["carrier", "origin", "dest", "hour", "distance", "time_hour"]]
is_late, is_test = flights.arr_delay > 15, flights.day > 24

stages = [
    StringIndexer(inputCols=["carrier", "origin"], outputCols=["carrier_i", "origin_i"], handleInvalid="keep"),
    OneHotEncoder(inputCols=["carrier_i", "origin_i"], outputCols=["carrier_hot", "origin_hot"]),
    VectorAssembler(inputCols=["carrier_hot", "origin_hot", "hour", "distance"], outputCol="raw"),
    StandardScaler(inputCol="raw", outputCol="features"),
]
models = {
    "stages": make_pipeline(Transformer(stages), LogisticRegression(max_iter=1000)),
    "automatic": make_pipeline(AutoFeatures(), preprocessing.StandardScaler(), LogisticRegression(max_iter=1000)),
}
for name, model in models.items():
    model.fit(known[~is_test], is_late[~is_test])
    score = roc_auc_score(is_late[is_test], model.predict_proba(known[is_test])[:, 1])
    print(f"{name}: AUC {score:.3f} from {len(model[0].get_feature_names_out())} features")
