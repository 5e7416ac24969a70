"""Spark ML's feature stages with Spark's answers, on a laptop or a cluster.

The stages are in `fletch.ml`, and the steps for scikit-learn in `fletch.sklearn`.
"""

from fletch import _native
from fletch._client import HERE as _HERE
from fletch._client import Client, configure, connect
from fletch._errors import Error, FletchWarning
from fletch._results import Result
from fletch._table import Row, Table

__version__: str = _native.RELEASE

read = _HERE.read
sql = _HERE.sql
extract = _HERE.extract
run = _HERE.run
explore = _HERE.explore
profile = _HERE.profile

__all__ = [
    "Client",
    "Error",
    "FletchWarning",
    "Result",
    "Row",
    "Table",
    "configure",
    "connect",
    "explore",
    "extract",
    "profile",
    "read",
    "run",
    "sql",
]
