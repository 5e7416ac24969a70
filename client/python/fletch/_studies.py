"""The settings of `extract`, `explore` and `profile`."""

from collections.abc import Mapping
from typing import Any, Literal, TypedDict

from fletch._errors import Error
from fletch._settings import Kinds, Names, by_column, listed

DEFAULT_SHARE = 0.6


class Choosing(TypedDict, total=False):
    """How the columns are chosen."""

    auto: bool
    as_: Kinds | None
    id: Names | None
    drop: Names | None
    keep: Names | None
    handle_invalid: Literal["skip", "keep", "error"] | None
    max_categories: int | None
    seed: int | None


def reduction(pca: float | None, k: int | None, select: bool) -> dict[str, Any]:
    share = None if pca is False else DEFAULT_SHARE if pca is True else pca
    if (share is not None) + (k is not None) + bool(select) > 1:
        raise Error("give only one of pca, k and select")
    if share is not None and not 0 < share <= 1:
        raise Error(f"pca is a share of the variance, such as 0.7, but is {pca}. For a number of components, give k.")
    return {"type": "feature_selection" if select else None, "pcaVarianceThreshold": share, "pcaComponents": k}


def study(target: str | None, extraction: Mapping[str, Any], choosing: Choosing) -> dict[str, Any]:
    if unknown := sorted(set(choosing) - set(Choosing.__annotations__)):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}. Options for reading go to fletch.read.")
    return {
        "target": None if target is None else str(target),
        "recipe": "auto" if choosing.get("auto") else None,
        "as": by_column(choosing.get("as_"), "as_"),
        "id": listed(choosing.get("id")),
        "drop": listed(choosing.get("drop")),
        "keep": listed(choosing.get("keep")),
        "handleInvalid": choosing.get("handle_invalid"),
        "maxCategories": choosing.get("max_categories"),
        "seed": choosing.get("seed"),
        "experiments": [{"featureExtraction": extraction}],
    }


def split_at(test_from: tuple[str, object] | str | None) -> dict[str, object] | None:
    if test_from is None:
        return None
    parts = test_from.split("=", 1) if isinstance(test_from, str) else test_from
    if len(parts) != 2:
        raise Error(f"test_from takes a column and a value, such as ('day', '2024-03-01'), but is {test_from!r}")
    return {"column": parts[0], "value": parts[1]}
