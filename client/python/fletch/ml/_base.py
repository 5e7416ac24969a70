"""What every stage and every fitted model can do."""

from __future__ import annotations

import functools
import itertools
import json
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast, overload

from fletch import _native
from fletch._errors import Error
from fletch._settings import Path, encoded, located
from fletch._table import Table, as_table
from fletch._transforming import Applier, batch_of_row
from fletch.ml import _attributes, _saving
from fletch.ml._params import ParamMap, Params

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl
    from typing_extensions import Self

M = TypeVar("M", bound="Model")

#: The class that each stage has once it is fitted.
FITTED_CLASSES: dict[str, type[Stage]] = {}
#: Only a transform reads these, so they can be changed after a fit, as in Spark.
_CHANGEABLE = {"inputCol", "inputCols", "outputCol", "outputCols", "featuresCol", "handleInvalid"}
_CHANGEABLE_IN = {
    "CountVectorizer": {"minTF", "binary"},
    "MinMaxScaler": {"min", "max"},
    "OneHotEncoder": {"dropLast"},
    "TargetEncoder": {"smoothing"},
}


class Transforms:
    """Whatever can transform."""

    def _applier(self, dataset: object) -> Applier:
        raise NotImplementedError

    def copy(self, extra: ParamMap | None = None) -> Self:
        raise NotImplementedError

    @overload
    def transform(self, dataset: str | os.PathLike[str] | Table, params: ParamMap | None = None) -> Table: ...
    @overload
    def transform(self, dataset: pd.DataFrame, params: ParamMap | None = None) -> pd.DataFrame: ...
    @overload
    def transform(self, dataset: pl.DataFrame, params: ParamMap | None = None) -> pl.DataFrame: ...
    @overload
    def transform(self, dataset: object, params: ParamMap | None = None) -> Any: ...
    def transform(self, dataset: object, params: ParamMap | None = None) -> Any:
        """Adds its columns, and gives the kind of data that it was given: a pandas frame keeps its index.

        A path or a `Table` gives a lazy `Table`, and any other Arrow source a pyarrow table. A dict is one row, and
        gives a dict, or None if the row is skipped.
        """
        return (self.copy(params) if params else self)._applier(dataset).transform(dataset)


class Stage(Params):
    _fitted: Applier | None = None

    @classmethod
    def _of(cls, parameters: dict[str, Any], fitted: _native.Model | None) -> Self:
        stage = cls.__new__(cls)
        Params.__init__(stage)
        stage._given = {name: value for name, value in cls._decoded(parameters).items() if value is not None}
        stage._fitted = fitted and Applier(fitted)
        return stage

    def write(self) -> _saving.Writer:
        """For `write().overwrite().save(path)`."""
        return _saving.of_stages([(self._stage, self._given)])

    def save(self, path: Path) -> None:
        """Writes it to a new folder."""
        self.write().save(path)

    @classmethod
    def read(cls) -> type[Self]:
        """For `read().load(path)`."""
        return cls

    @classmethod
    def load(cls, path: Path) -> Self:
        """Reads what `save` wrote, or a fitted stage that Spark saved."""
        saved = None if issubclass(cls, Model) else _saving.read_stages(path)
        stages = stages_of(_native.Model.load(located(path))) if saved is None else []
        found = [(stage._stage, stage._given) for stage in stages] if saved is None else saved[0]
        if [name for name, _ in found] != [cls._stage]:
            holds = ", ".join(name for name, _ in found)
            raise Error(
                f"{located(path)} holds {holds}, not one {cls._stage}. Use PipelineModel.load or Pipeline.load."
            )
        return stages[0] if stages and isinstance(stages[0], cls) else cls._of(found[0][1], None)


class Transformer(Stage, Transforms):
    """A stage that needs no fit."""

    def _adopt(self, given: dict[str, Any]) -> None:
        super()._adopt(given)
        try:
            self._fitted = self._fitted and Applier(self._fitted.model.with_parameters(self._stage, encoded(given)))
        except Error:
            # The next table tells what its columns are now.
            self._fitted = None

    def _applier(self, dataset: object) -> Applier:
        return self._fitted if is_settled(self) and self._fitted else Applier(fit_stages([self], dataset))


class Model(Transformer):
    """A stage with what it has learnt, which its attributes give."""

    def __init__(self) -> None:
        raise TypeError(f"a {type(self).__name__} comes from {self._stage}.fit, or from load")

    @property
    def _model(self) -> _native.Model:
        assert self._fitted is not None
        return self._fitted.model

    def _adopt(self, given: dict[str, Any]) -> None:
        if self._fitted is not None:
            # As JSON, in which NaN equals itself.
            changed = {name for name in self._declared if encoded(given.get(name)) != encoded(self._given.get(name))}
            if fixed := sorted(changed - _CHANGEABLE - _CHANGEABLE_IN.get(self._stage, set())):
                raise Error(
                    f"{fixed[0]} went into the fit of this {type(self).__name__}. Set it on the stage, and fit again."
                )
            before, after = (own.get("inputCols") or [] for own in (self._given, given))
            # Spark finds an Imputer's values by name, and Fletch by position.
            if self._stage == "Imputer" and any(
                new in before for old, new in zip(before, after, strict=False) if old != new
            ):
                raise Error(
                    f"this ImputerModel's values are for {before}, in that order. Keep the order, or fit again."
                )
            self._fitted = Applier(self._model.with_parameters(self._stage, encoded(given)))
            self.__dict__.pop("_values", None)
        self._given = given

    @functools.cached_property
    def _values(self) -> dict[str, Any]:
        return self._model.values()

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_"):
                raise AttributeError(name)
            return _attributes.read(self._values, name, type(self).__name__)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *_attributes.attributes_of(self._values)]

    def write(self) -> _saving.Writer:
        return _saving.of_model(self._model)


class Estimator(Stage, Generic[M]):
    """A stage that learns from data."""

    def fit(self, dataset: object, params: ParamMap | None = None) -> M:
        """Learns from a path, a `Table` or a frame. A cluster's table is fitted on the cluster."""
        (model,) = stages_of(fit_stages([self.copy(params)], dataset))
        model.uid = self.uid
        return cast(M, model)


def stages_of(model: _native.Model) -> list[Stage]:
    return [FITTED_CLASSES[name]._of(json.loads(own), piece) for name, own, piece in model.pieces()]


def is_settled(stage: Stage) -> bool:
    """Whether it holds more than its parameters say. One of Spark's may, such as how it hashes."""
    return stage._fitted is not None and (isinstance(stage, Model) or stage._fitted.model.is_from_spark)


def columns_read(stages: Sequence[Stage]) -> list[str] | None:
    """None if they may read any."""
    wirings = [stage._wiring() for stage in stages]
    return None if None in wirings else [name for wiring in wirings if wiring for name in wiring[0]]


def fit_stages(stages: Sequence[Stage], data: object, replaces_columns: bool = False) -> _native.Model:
    """Those that are fitted already stay as they are."""
    if not stages:
        raise Error("the pipeline has no stages. Give them as Pipeline(stages=[...]).")
    wanted, is_learning = columns_read(stages), any(isinstance(stage, Estimator) for stage in stages)
    table = as_table(batch_of_row(data, wanted) if isinstance(data, dict) and not is_learning else data, wanted)
    rows, models = table._rows, []
    for are_settled, run in itertools.groupby(stages, is_settled):
        if are_settled:
            models.append(_native.Model.joined([stage._fitted.model for stage in run if stage._fitted]))
        else:
            models.append(table._engine.fit(encoded([(own._stage, own._given) for own in run]), replaces_columns, rows))
        rows = rows.transform(models[-1] if are_settled else models[-1].for_training())
    return models[0] if len(models) == 1 else _native.Model.joined(models)


def fitted_model(value: object) -> _native.Model | None:
    """That of a fitted stage or pipeline."""
    return getattr(value, "_model", None) if isinstance(value, Transforms) else None
