"""Records what NumPy and scikit-learn make of the sample flights, in reference.json.

pip install pandas scikit-learn; python reference.py
"""

import json
import pathlib

import numpy as np
import pandas as pd
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import f_classif, f_regression
from sklearn.linear_model import LinearRegression
from sklearn.metrics import accuracy_score, f1_score, r2_score, roc_auc_score, root_mean_squared_error
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

HERE = pathlib.Path(__file__).parent
FEATURES = ["dep_delay", "hour", "distance", "air_time", "day"]


def first_scores(rows: np.ndarray) -> list[float]:
    """The smallest and largest score on the first component, whose largest loading is made positive."""
    axis = np.linalg.eigh(np.cov(rows.T))[1][:, -1]
    scores = rows @ (axis * np.sign(axis[np.abs(axis).argmax()]))
    return [scores.min(), scores.max()]


def baseline(train: pd.DataFrame, test: pd.DataFrame, *steps: object) -> dict[str, float]:
    model = make_pipeline(*steps, LinearDiscriminantAnalysis()).fit(train[FEATURES], train.arr_delay >= 15)
    truth, guess = test.arr_delay >= 15, model.predict(test[FEATURES])
    auc = roc_auc_score(truth, model.decision_function(test[FEATURES]))
    return {"auc": auc, "f1": f1_score(truth, guess), "accuracy": accuracy_score(truth, guess)}


def of_a_number(train: pd.DataFrame, test: pd.DataFrame, *steps: object) -> dict[str, float]:
    guess = make_pipeline(*steps, LinearRegression()).fit(train[FEATURES], train.arr_delay).predict(test[FEATURES])
    return {"r2": r2_score(test.arr_delay, guess), "rmse": root_mean_squared_error(test.arr_delay, guess)}


def of_classes(train: pd.DataFrame, test: pd.DataFrame, *steps: object) -> dict[str, float]:
    guess = (
        make_pipeline(*steps, LinearDiscriminantAnalysis()).fit(train[FEATURES], train.origin).predict(test[FEATURES])
    )
    return {"accuracy": accuracy_score(test.origin, guess), "macroF1": f1_score(test.origin, guess, average="macro")}


def singular_values() -> list[float]:
    """Of the sparse rows that the test of TruncatedSVD makes."""
    matrix = np.zeros((600, 300))
    for row in range(600):
        for term in range(1, 9):
            matrix[row, (row * term * term + term) % (300 // term)] += 1
    return np.linalg.svd(matrix, compute_uv=False)[:3].tolist()


def main() -> None:
    flights = pd.read_csv(HERE.parent / "examples/flights/data/flights.csv.gz").dropna(subset=[*FEATURES, "arr_delay"])
    train, test = flights[flights.month <= 9], flights[flights.month > 9]
    carriers = ((name, rows[FEATURES].to_numpy(float)) for name, rows in flights.groupby("carrier") if len(rows) > 5)
    reference = {
        "firstScoresByCarrier": {name: first_scores(rows) for name, rows in carriers},
        "shares": PCA(3).fit(StandardScaler().fit_transform(train[FEATURES])).explained_variance_ratio_.tolist(),
        "baselines": {"none": baseline(train, test), "pca": baseline(train, test, StandardScaler(), PCA(3))},
        "ofANumber": {"none": of_a_number(train, test), "pca": of_a_number(train, test, StandardScaler(), PCA(3))},
        "ofClasses": {"none": of_classes(train, test), "pca": of_classes(train, test, StandardScaler(), PCA(3))},
        "delayByOriginAndDistance": [
            f_classif(train[["arr_delay"]], train.origin)[0][0],
            f_regression(train[["distance"]], train.arr_delay)[0][0],
        ],
        "singularValues": singular_values(),
    }
    (HERE / "reference.json").write_text(json.dumps(reference, indent=1) + "\n")


if __name__ == "__main__":
    main()
