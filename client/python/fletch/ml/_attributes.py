"""What a stage has learnt, under PySpark's names. A value that is not listed here keeps its name, in camel case."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from fletch._linalg import DenseMatrix, DenseVector


class Attribute(NamedTuple):
    #: Among the fitted values of the Rust API.
    field: str
    annotation: str
    doc: str
    read: Callable[[Any], Any] = list


def _vector(field: str, doc: str) -> Attribute:
    return Attribute(field, "DenseVector", doc, DenseVector)


def _matrix(field: str, doc: str) -> Attribute:
    return Attribute(field, "DenseMatrix", doc, lambda matrix: DenseMatrix(*matrix))


def _each(convert: Callable[[Any], Any]) -> Callable[[Any], list[Any]]:
    return lambda columns: [convert(column) for column in columns]


def _category_maps(features: list[list[float] | None]) -> dict[int, dict[float, int]]:
    return {at: {value: index for index, value in enumerate(own)} for at, own in enumerate(features) if own is not None}


ATTRIBUTES = {
    "labels": Attribute("labels", "list[str]", "The first column's categories, by index.", lambda own: list(own[0])),
    "labelsArray": Attribute("labels", "list[list[str]]", "Each column's categories, by index.", _each(list)),
    "categorySizes": Attribute("category_sizes", "list[int]", "How many categories each column had."),
    "categoryMaps": Attribute(
        "categories", "dict[int, dict[float, int]]", "Each categorical feature's values and indices.", _category_maps
    ),
    "numFeatures": Attribute("categories", "int", "The width of its input.", len),
    "splits": Attribute("splits", "list[float]", "The first column's splits.", lambda own: list(own[0])),
    "splitsArray": Attribute("splits", "list[list[float]]", "Each column's splits.", _each(list)),
    "surrogates": Attribute("surrogates", "list[float]", "What each column is filled in with."),
    "mean": _vector("mean", "Each feature's mean."),
    "std": _vector("std", "Each feature's sample standard deviation."),
    "originalMin": _vector("original_min", "Each feature's smallest value."),
    "originalMax": _vector("original_max", "Each feature's largest value."),
    "maxAbs": _vector("max_abs", "Each feature's largest absolute value."),
    "median": _vector("median", "Each feature's median."),
    "range": _vector("range", "The distance between each feature's two quantiles."),
    "pc": _matrix("components", "A row for each feature, and a column for each kept component."),
    "eigenvalues": _vector("eigenvalues", "The variance along every component, kept or not."),
    "explainedVariance": Attribute(
        "variance",
        "DenseVector",
        "Each kept component's share of the variance.",
        lambda own: DenseVector(own["shares"][: own["kept"]]),
    ),
    "singularValues": _vector("singular_values", "Those of the kept components."),
    "selectedFeatures": Attribute("kept", "list[int]", "The kept features' positions, in the order of the output."),
    "scores": Attribute(
        "selection", "list[dict[str, Any]]", "Each feature's test.", lambda own: _each(dict)(own["scores"])
    ),
    "vocabulary": Attribute("vocabulary", "list[str]", "Its terms, by position."),
    "idf": _vector("idf", "Each feature's weight."),
    "docFreq": Attribute("document_frequency", "list[int]", "In how many documents each feature occurs."),
    "numDocs": Attribute("documents", "int", "How many documents there were.", int),
    "encodings": Attribute("encodings", "list[dict[int | None, float]]", "Each column's means.", _each(dict)),
    "categoryValues": Attribute(
        "category_values", "list[dict[str | None, list[float]]]", "What each column's categories become.", _each(dict)
    ),
    "hashCoefficients": Attribute("hash_coefficients", "list[tuple[int, int]]", "Each table's factor and offset."),
    "directions": _matrix("directions", "A row for each table, with its unit vector."),
    "wordVectors": _matrix("word_vectors", "A row for each word of the vocabulary."),
    "partNames": Attribute("parts", "list[str]", "The parts that it gives."),
}


def attributes_of(values: dict[str, Any]) -> dict[str, Attribute]:
    listed = {attribute.field for attribute in ATTRIBUTES.values()}
    others = {
        re.sub("_(.)", lambda found: found[1].upper(), field): Attribute(field, "Any", "", lambda own: own)
        for field in values.keys() - listed
    }
    return {name: own for name, own in (ATTRIBUTES | others).items() if values.get(own.field) is not None}


def read(values: dict[str, Any], name: str, owner: str) -> Any:
    known = attributes_of(values)
    if name not in known:
        raise AttributeError(f"this {owner} has no {name!r}. Its fitted values are: {', '.join(known) or 'none'}.")
    return known[name].read(values[known[name].field])
