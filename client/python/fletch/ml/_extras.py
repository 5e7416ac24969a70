"""The methods that PySpark's classes have beside their parameters and fitted values, by the name of the class."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import pyarrow as pa

from fletch import _native, _vectors
from fletch._errors import Error
from fletch._settings import encoded
from fletch._table import Table, as_table
from fletch.ml._base import Model, Transformer, stages_of

if TYPE_CHECKING:
    from typing_extensions import Self


def _given_values(stage: str, parameters: dict[str, Any], kind: str, fitted: dict[str, Any]) -> Any:
    """A model with values that were not fitted, through version 1 of the model format."""
    inputs, _ = _native.wiring(stage, encoded(parameters)) or ([], [])
    stored = {
        "format": "fletch-model",
        "formatVersion": 1,
        "fittedBy": _native.RELEASE,
        "replacesColumns": False,
        "inputColumns": [{"name": name, "type": kind} for name in inputs],
        "stages": [{"stage": stage, "parameters": parameters, "fitted": fitted, "outputs": []}],
    }
    return stages_of(_native.Model(encoded(stored)))[0]


def _distinct(values: Sequence[str], what: str) -> list[str]:
    texts = [str(value) for value in values]
    if isinstance(values, str) or not texts or len(set(texts)) < len(texts):
        raise Error(f"give the {what} as a list with at least one entry, and none twice")
    return texts


class StringIndexerModel(Model):
    @classmethod
    def from_labels(
        cls, labels: Sequence[str], inputCol: str, outputCol: str | None = None, handleInvalid: str | None = None
    ) -> Self:
        """A model that gives each label its position."""
        parameters = {"inputCol": inputCol, "outputCol": outputCol, "handleInvalid": handleInvalid}
        return cast("Self", _given_values(cls._stage, parameters, "text", {"labels": [_distinct(labels, "labels")]}))

    @classmethod
    def from_arrays_of_labels(
        cls,
        arrayOfLabels: Sequence[Sequence[str]],
        inputCols: Sequence[str],
        outputCols: Sequence[str] | None = None,
        handleInvalid: str | None = None,
    ) -> Self:
        """The same for several columns."""
        if len(arrayOfLabels) != len(inputCols):
            raise Error(f"there are {len(arrayOfLabels)} lists of labels for {len(inputCols)} columns")
        parameters = {"inputCols": inputCols, "outputCols": outputCols, "handleInvalid": handleInvalid}
        fitted = {"labels": [_distinct(labels, "labels") for labels in arrayOfLabels]}
        return cast("Self", _given_values(cls._stage, parameters, "text", fitted))


class CountVectorizerModel(Model):
    @classmethod
    def from_vocabulary(
        cls,
        vocabulary: Sequence[str],
        inputCol: str,
        outputCol: str | None = None,
        minTF: float | None = None,
        binary: bool | None = None,
    ) -> Self:
        """A model that counts these terms."""
        parameters = {"inputCol": inputCol, "outputCol": outputCol, "minTF": minTF, "binary": binary}
        fitted = {"vocabulary": _distinct(vocabulary, "vocabulary")}
        return cast("Self", _given_values(cls._stage, parameters, "tokens", fitted))


class QuantileDiscretizerModel(Model):
    def getSplits(self) -> list[float]:
        return list(self._values["splits"][0])

    def getSplitsArray(self) -> list[list[float]]:
        return [list(splits) for splits in self._values["splits"]]


class ImputerModel(Model):
    @property
    def surrogateDF(self) -> Table:
        """One row, with what each column is filled in with."""
        values = zip(self._model.inputs, self._values["surrogates"], strict=True)
        return as_table(pa.table({name: [value] for name, value in values}))


class Word2VecModel(Model):
    def getVectors(self) -> Table:
        """Each word with its vector."""
        vectors = _vectors.of_matrix(cast(Any, self).wordVectors.toArray())
        return as_table(pa.table({"word": self._values["vocabulary"], "vector": vectors}))


class StopWordsRemover(Transformer):
    @staticmethod
    def loadDefaultStopWords(language: str) -> list[str]:
        """Spark's list for "english"."""
        if language != "english":
            raise Error(f"Fletch has no stop words for {language!r}, only for 'english'. Give your own as stopWords.")
        return _native.ENGLISH_STOP_WORDS.split()

    def getStopWords(self) -> list[str]:
        return list(self._given.get("stopWords", self.loadDefaultStopWords("english")))


class HashingTF(Transformer):
    def indexOf(self, term: str | int) -> int:
        """The position at which a term is counted."""
        row = self.copy().setParams(inputCol="terms", outputCol="counts").transform({"terms": [term]})
        return int(row["counts"]["indices"][0])
