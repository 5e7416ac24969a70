"""Steps for scikit-learn's pipelines. Neither drops a row or changes their order."""

from __future__ import annotations

import collections
import json
import math
import numbers
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data

from fletch import _frames, _native, _studies, _vectors
from fletch._errors import Error, warn
from fletch._settings import Kinds, Names, by_column, encoded, listed
from fletch._sources import is_a, is_frame, lineage_of
from fletch._table import HERE
from fletch._transforming import apply
from fletch.ml import PipelineModel
from fletch.ml._base import Stage, columns_read, fit_stages
from fletch.ml._pipeline import Pipeline, Step, flattened
from fletch.ml.feature import VectorAssembler

if TYPE_CHECKING:
    from typing_extensions import Self

__all__ = ["AutoFeatures", "Transformer"]


def _column(name: str, values: Any) -> Any:
    try:
        return pa.array(values, from_pandas=True)
    except pa.ArrowException as cause:
        raise TypeError(f"in {name}, each argument must be a string, or else each a number: {cause}") from cause


def _target(y: Any, rows: int) -> Any:
    values: Any = y if is_a(y, "pandas", "Series") else np.asarray(y)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.shape != (rows,):
        raise ValueError(f"y must have one value for each of the {rows} rows, but its shape is {values.shape}")
    is_categorical = str(values.dtype) == "category"
    target = _frames.to_arrow(values.to_frame("y"))[0] if is_categorical else _column("y", values)
    if target.null_count:
        raise ValueError(f"y is missing or NaN in {target.null_count} rows. Leave those rows out.")
    return target


class _Step(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    model_: PipelineModel
    _names: list[str]
    _output: str

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        # Its own test would take the parameter `as_` for a fitted value.
        return hasattr(self, "model_")

    def _checked(self, X: Any, *, reset: bool, **demands: Any) -> Any:
        if is_a(X, "polars", "LazyFrame"):
            X = X.collect()
        elif isinstance(X, pa.RecordBatch):
            # scikit-learn would see no names to check.
            X = pa.table(X)
        if is_frame(X):
            validate_data(self, X, reset=reset, skip_check_array=True)
        else:
            # NumPy would turn a list's numbers into text if there is any beside them.
            is_mixed = isinstance(X, list) and np.asarray(X).dtype.kind == "U"
            X = np.asarray(X, dtype=object) if is_mixed else X
            X = validate_data(self, X, reset=reset, dtype=None, ensure_all_finite=False, **demands)
        if reset:
            self._names = _frames.names_of(X) if is_frame(X) else [f"x{at}" for at in range(X.shape[1])]
        return X

    def _columns(self, X: Any, wanted: list[str] | None) -> Any:
        if is_frame(X):
            return _frames.to_arrow(X, wanted, self._names)
        return pa.table({name: _column(f"column {at}", X[:, at]) for at, name in enumerate(self._names)})

    def _features(self, model: _native.Model, table: Any, is_sparse_wanted: bool = False) -> Any:
        _, made, rows = apply(model, table, self._output)
        if rows is False or (rows is not None and not np.array_equal(np.sort(rows), np.arange(table.num_rows))):
            raise Error(
                f"the stages give {made.num_rows} {'merged ' if rows is False else ''}rows for {table.num_rows}, "
                "and scikit-learn needs each row's own. "
                "Set handleInvalid to 'keep' in place of 'skip', and let no SQLTransformer filter or group."
            )
        column = made[0] if rows is None else made[0].take(np.argsort(rows))
        if is_sparse_wanted and _vectors.is_struct(column.type):
            return _vectors.to_scipy(column, self._output)
        matrix = _vectors.to_numpy(column, self._output)
        return matrix if matrix.ndim == 2 else matrix[:, None]

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """The names of the output's columns."""
        check_is_fitted(self)
        names = self.model_.featureNames(self._output)
        given = None if input_features is None else [str(own) for own in input_features]
        if given is not None and given != list(getattr(self, "feature_names_in_", given)):
            raise ValueError("input_features is not equal to feature_names_in_")
        if given is not None and len(given) != self.n_features_in_:
            raise ValueError(f"input_features should have length equal to number of features ({self.n_features_in_})")
        if given is not None and self._names == [f"x{at}" for at in range(len(given))]:
            own = dict(zip(self._names, given, strict=True))
            names = [re.sub(r"^x\d+(?=_|$)", lambda found: own.get(found[0], found[0]), name) for name in names]
        return np.array(_unique(names), dtype=object)


def _unique(names: list[str]) -> list[str]:
    taken, unique = set(names), dict[str, None]()
    for name in names:
        own, copy = name, 1
        while own in unique or (copy > 1 and own in taken):
            copy += 1
            own = f"{name}_{copy}"
        unique[own] = None
    return list(unique)


class Transformer(_Step):
    """Fletch's stages as one step, which gives the column `outputCol` as a matrix.

    Args:
        stages: From `fletch.ml.feature`, or a `Pipeline`. Without any, the columns are assembled as they are. A search
            names a stage's parameter as in `pca__k`.
        outputCol: The column of vectors or numbers to give.
        inputCol: If given, the stages see all of X as one column of vectors by this name. Otherwise they see a frame's
            columns, or an array's as x0, x1 and so on.
        labelCol: The name by which they see y while they are fitted.
        sparse_output: Whether sparse vectors come as a SciPy matrix. `set_output` needs this to be False for those.

    Attributes:
        model_: The fitted `PipelineModel`.
    """

    def __init__(
        self,
        stages: Sequence[Step] | Pipeline | PipelineModel | None = None,
        outputCol: str = "features",
        *,
        inputCol: str | None = None,
        labelCol: str = "label",
        sparse_output: bool = True,
    ) -> None:
        self.stages = stages
        self.outputCol = outputCol
        self.inputCol = inputCol
        self.labelCol = labelCol
        self.sparse_output = sparse_output

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = self.inputCol is not None
        return tags

    def _stages(self) -> list[Stage]:
        return flattened(
            [self.stages] if isinstance(self.stages, Stage | Pipeline | PipelineModel) else self.stages or []
        )

    def _named_stages(self) -> dict[str, Stage]:
        """As `make_pipeline` names its steps."""
        # A parameter of any type can be set, and is refused only by `fit`.
        steps = self.stages if isinstance(self.stages, list | tuple) else [self.stages]
        is_listed = all(isinstance(step, Stage | Pipeline | PipelineModel) for step in steps)
        stages, seen = self._stages() if is_listed else [], collections.Counter[str]()
        kinds, named = [stage._stage.lower() for stage in stages], {}
        for kind, stage in zip(kinds, stages, strict=True):
            seen[kind] += 1
            named[kind if kinds.count(kind) == 1 else f"{kind}-{seen[kind]}"] = stage
        return named

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        own: dict[str, Any] = super().get_params(deep=False)
        named = self._named_stages().items() if deep else ()
        return own | {f"{title}__{name}": stage._given.get(name) for title, stage in named for name in stage._declared}

    def set_params(self, **params: Any) -> Self:
        super().set_params(**{key: value for key, value in params.items() if "__" not in key})
        nested = [(*key.split("__", 1), value) for key, value in params.items() if "__" in key]
        # Copies, since the caller may use those stages elsewhere.
        named = {title: stage.copy() for title, stage in self._named_stages().items()} if nested else {}
        for title, name, _ in nested:
            if title not in named or not named[title].hasParam(name):
                raise ValueError(f"Invalid parameter '{title}__{name}'. The stages are {', '.join(named)}.")
        if any(named[title]._given.get(name) is not value for title, name, value in nested):
            for title, name, value in nested:
                named[title].set(name, value)
            stages = list(named.values())
            self.stages = self.stages.copy().setStages(stages) if isinstance(self.stages, Pipeline) else stages
        return self

    def _table(self, X: Any, wanted: list[str] | None) -> Any:
        if self._whole is None:
            return self._columns(X, wanted)
        if is_frame(X):
            table = self._columns(X, None)
            X = np.column_stack([_vectors.to_numpy(table[name], name) for name in self._names])
        return pa.table({self._whole: _vectors.of_matrix(X)})

    def _fit(self, X: Any, y: Any) -> Any:
        X, stages = self._checked(X, reset=True, accept_sparse=self.inputCol is not None), self._stages()
        self._whole, self._output = self.inputCol, self.outputCol
        columns = self._names if self._whole is None else [self._whole]
        stages = stages or [VectorAssembler(inputCols=columns, outputCol=self.outputCol, handleInvalid="keep")]
        wanted = columns_read(stages)
        table = self._table(X, wanted)
        reads_label = wanted is None or self.labelCol.lower() in map(str.lower, wanted)
        is_taken = self.labelCol.lower() in map(str.lower, columns)
        if y is not None and is_taken and wanted is not None and reads_label:
            warn(f"the stages read X's own column {self.labelCol!r}, not y. If they should read y, rename that column.")
        elif y is not None and reads_label and not is_taken:
            table = table.append_column(self.labelCol, _target(y, table.num_rows))
        replaces_columns = isinstance(self.stages, Pipeline) and self.stages._replaces_columns
        model = fit_stages(stages, table, replaces_columns or not self.stages)
        if wanted is None and y is not None and not is_taken:
            self._refuse_leak(model, table)
        self.model_ = PipelineModel._of(model)
        return table

    def _refuse_leak(self, model: _native.Model, table: Any) -> None:
        """A formula's `.` or a query may take any column, and so y."""
        try:
            apply(model, table.drop_columns([self.labelCol]).slice(0, 0), self._output)
        except Error as cause:
            apply(model, table.slice(0, 0), self._output)
            raise Error(
                f"the stages make features of y, which they see as {self.labelCol!r} and new rows will lack. "
                f"Leave it out of them, as in the formula '{self.labelCol} ~ .'."
            ) from cause

    def fit(self, X: Any, y: Any = None) -> Self:
        self._fit(X, y)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Unlike `transform`, this gives each row a CrossFitTargetEncoder's means of the other folds."""
        table = self._fit(X, y)
        return self._features(self.model_._model.for_training(), table, self.sparse_output)

    def transform(self, X: Any) -> Any:
        check_is_fitted(self)
        model, X = self.model_._model, self._checked(X, reset=False, accept_sparse=self._whole is not None)
        return self._features(model, self._table(X, None if model.has_queries else model.inputs), self.sparse_output)


class AutoFeatures(_Step):
    """Gives each column of a raw table a fitting encoding: numbers, money, categories, dates and free text.

    Train on what `fit_transform` gives, as a pipeline does: there, a row's target means come from other rows only.

    Args:
        pca: Standardise, and keep the principal components that explain this share of the variance.
        k: Or this many of them.
        select: Or keep the numbers, and the categories that pass a test against y.
        as_: What some columns are: "number", "category", "date" or "text".
        drop: Columns to leave out.
        keep: Columns to use even if they look like ids.
        max_categories: A column with more gets its target mean and its frequency, in place of one-hot.
        random_state: The seed of the folds, and of the reduction of text.

    Attributes:
        model_: The fitted `PipelineModel`.
        columns_: What each column became, and why.
        notes_: The guesses that were made.
    """

    def __init__(
        self,
        *,
        pca: float | None = None,
        k: int | None = None,
        select: bool = False,
        as_: Kinds | None = None,
        drop: Names | None = None,
        keep: Names | None = None,
        max_categories: int = 32,
        random_state: int | np.random.RandomState | None = 42,
    ) -> None:
        self.pca = pca
        self.k = k
        self.select = select
        self.as_ = as_
        self.drop = drop
        self.keep = keep
        self.max_categories = max_categories
        self.random_state = random_state

    def _fit(self, X: Any, y: Any) -> Any:
        X, self._output, target = self._checked(X, reset=True, ensure_min_samples=2), "features", None
        self._names = [_as_feature(name) for name in self._names]
        dropped, kept = ([_as_feature(name) for name in listed(names)] for names in (self.drop, self.keep))
        kinds = {_as_feature(name): kind for name, kind in by_column(self.as_, "as_").items()}
        table = self._columns(X, [name for name in self._names if name not in dropped])
        named = {name.lower() for name in kinds}
        for field in table.schema:
            is_coded = pa.types.is_dictionary(field.type) and pa.types.is_integer(field.type.value_type)
            if is_coded and field.name.lower() not in named:
                kinds[field.name] = "category"
        if unknown := [name for name in [*dropped, *kept, *kinds] if name.lower() not in map(str.lower, self._names)]:
            raise Error(f"X has no column {unknown[0]!r}. Check drop, keep and as_.")
        if y is None and self.select:
            raise Error("select=True tests the columns against y, so fit needs one.")
        if y is not None and math.prod(np.asarray(y).shape[1:]) > 1:
            warn("y has several columns, so no category is encoded by its target mean.")
        elif y is not None:
            target = _unique([*map(str.lower, self._names), "y"])[-1]
            table = table.append_column(target, _target(y, table.num_rows))
        is_seed = isinstance(self.random_state, numbers.Integral)
        seed: Any = self.random_state if is_seed else check_random_state(self.random_state).randint(2**31)
        choosing = _studies.Choosing(
            auto=True, as_=kinds, drop=dropped, keep=kept, max_categories=self.max_categories, seed=seed
        )
        study = _studies.study(target, _studies.reduction(self.pca, self.k, self.select), choosing)
        model, findings = HERE.fit_study(encoded(study), lineage_of(table))
        columns, self.notes_ = json.loads(findings)
        self.columns_ = [own for own in columns if own["name"] != target]
        self.model_ = PipelineModel._of(model)
        return table

    def fit(self, X: Any, y: Any = None) -> Self:
        self._fit(X, y)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        table = self._fit(X, y)
        return self._features(self.model_._model.for_training(), table)

    def transform(self, X: Any) -> Any:
        check_is_fitted(self)
        model = self.model_._model
        return self._features(model, self._columns(self._checked(X, reset=False), model.inputs))


def _as_feature(name: str) -> str:
    """The recipe takes a column called `label` or `label_...` for a target, and here every column is a feature."""
    return f"_{name}" if re.match(r"_*label(_|$)", name, re.IGNORECASE) else name
