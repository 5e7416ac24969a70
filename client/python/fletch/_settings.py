"""Python's values as the JSON in which settings cross to Rust."""

import datetime
import decimal
import json
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from fletch._errors import Error

Path: TypeAlias = str | os.PathLike[str]
Names: TypeAlias = str | Iterable[str]
#: By column. Text such as "zip=text,day=date" will do too.
Kinds: TypeAlias = Mapping[str, str] | str


def plain(value: Any) -> Any:
    """With lists for arrays and vectors, and Python's own numbers for NumPy's."""
    if hasattr(value, "toArray"):
        value = value.toArray()
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [plain(item) for item in value]
    return value


def _spelt(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _spelt(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_spelt(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, decimal.Decimal):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    raise Error(f"{value!r} cannot be a setting. Give text, a number, or a list of those.")


def encoded(value: Any) -> str:
    """A key whose value is None is left out."""
    return json.dumps(_spelt(plain(value)))


def located(path: Path) -> str:
    """The same place even after the working folder has changed."""
    text = os.fspath(path)
    return text if "://" in text or not text else os.path.abspath(os.path.expanduser(text))


def listed(names: Names | None) -> list[str]:
    return [names] if isinstance(names, str) else [str(name) for name in (() if names is None else names)]


def by_column(kinds: Kinds | None, option: str) -> dict[str, str]:
    if not isinstance(kinds, str):
        return {str(name): getattr(kind, "__name__", kind) for name, kind in (kinds or {}).items()}
    pairs = [pair.rpartition("=") for pair in kinds.split(",")]
    if not all(name for name, _, _ in pairs):
        raise Error(f"{option} takes a kind for each column, such as {{'zip': 'text'}}, but is {kinds!r}")
    return {name: kind for name, _, kind in pairs}
