"""Records what NumPy and scikit-learn make of the sample flights, in reference.json.

pip install pandas scikit-learn; python reference.py
"""

import json
import pathlib

import numpy as np
import pandas as pd
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import accuracy_score, f1_score, roc_auc_score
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


def main() -> None:
    flights = pd.read_csv(HERE.parent / "examples/flights/data/flights.csv.gz").dropna(subset=[*FEATURES, "arr_delay"])
    train, test = flights[flights.month <= 9], flights[flights.month > 9]
    carriers = ((name, rows[FEATURES].to_numpy(float)) for name, rows in flights.groupby("carrier") if len(rows) > 5)
    reference = {
        "firstScoresByCarrier": {name: first_scores(rows) for name, rows in carriers},
        "shares": PCA(3).fit(StandardScaler().fit_transform(train[FEATURES])).explained_variance_ratio_.tolist(),
        "baselines": {"none": baseline(train, test), "pca": baseline(train, test, StandardScaler(), PCA(3))},
    }
    (HERE / "reference.json").write_text(json.dumps(reference, indent=1) + "\n")


if __name__ == "__main__":
    main()
