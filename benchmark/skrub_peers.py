"""Automatic features of the flights by skrub's TableVectorizer.

usage: skrub_peers.py flights INPUT OUTPUT
"""

import pathlib

import pandas as pd
from data import LABEL
from peers import flight_columns, main
from skrub import TableVectorizer


def flights(source: pathlib.Path, out: pathlib.Path) -> list[int]:
    text, numeric = flight_columns(source)
    frame = pd.read_parquet(source, columns=[*text, *numeric, LABEL])
    label = frame.pop(LABEL)
    features = TableVectorizer().fit_transform(frame).assign(label=label)
    features.to_parquet(out / "part.parquet", use_dictionary=False, write_statistics=False)
    return [len(features)]


if __name__ == "__main__":
    main(globals())
