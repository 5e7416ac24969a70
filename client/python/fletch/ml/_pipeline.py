"""Stages in turn, before and after they are fitted."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

from fletch import _native
from fletch._errors import Error
from fletch._settings import Path, located
from fletch._transforming import Applier
from fletch.ml import _saving, feature
from fletch.ml._base import Estimator, Model, Stage, Transforms, fit_stages, stages_of
from fletch.ml._params import ParamMap

if TYPE_CHECKING:
    from typing_extensions import Self

Step: TypeAlias = "Stage | Pipeline | PipelineModel"


def flattened(steps: Iterable[Step]) -> list[Stage]:
    stages: list[Stage] = []
    for step in steps:
        if isinstance(step, Pipeline | PipelineModel):
            stages += flattened(step.getStages() if isinstance(step, Pipeline) else step.stages)
        elif isinstance(step, Stage) and hasattr(step, "_stage"):
            stages.append(step)
        else:
            kind = f"{type(step).__module__}.{type(step).__name__}"
            way = "Import the stages from fletch.ml.feature, and train a model on what they give."
            raise Error(f"a {kind} cannot be a stage of a Fletch pipeline. {way}")
    return stages


class Pipeline:
    """Stages to fit in turn, in as few scans as can be. One that is fitted already is not fitted again."""

    __module__ = "fletch.ml"

    def __init__(self, stages: Iterable[Step] | None = None) -> None:
        self._stages, self._replaces_columns = list(stages or []), False

    def __repr__(self) -> str:
        return f"Pipeline(stages={self._stages!r})"

    def getStages(self) -> list[Step]:
        return list(self._stages)

    def setStages(self, value: Iterable[Step]) -> Self:
        self._stages = list(value)
        return self

    def setParams(self, *, stages: Iterable[Step]) -> Self:
        return self.setStages(stages)

    def copy(self, extra: ParamMap | None = None) -> Self:
        return copy.copy(self).setStages(stage.copy(extra) for stage in flattened(self._stages))

    def fit(self, dataset: object, params: ParamMap | None = None) -> PipelineModel:
        """Learns from a path, a `Table` or a frame. A cluster's table is fitted on the cluster."""
        stages = flattened(self.copy(params)._stages)
        model = PipelineModel._of(fit_stages(stages, dataset, self._replaces_columns))
        model._uids = [stage.uid for stage in stages]
        return model

    def write(self) -> _saving.Writer:
        """For `write().overwrite().save(path)`. The folder gets a `pipeline.yaml`, which `fletch fit` takes."""
        stages = flattened(self._stages)
        if fitted := [type(stage).__name__ for stage in stages if isinstance(stage, Model)]:
            raise Error(f"a pipeline file cannot hold what a {fitted[0]} has learnt. Fit the pipeline, and save that.")
        return _saving.of_stages([(stage._stage, stage._given) for stage in stages], self._replaces_columns)

    def save(self, path: Path) -> None:
        self.write().save(path)

    @classmethod
    def read(cls) -> type[Self]:
        """For `read().load(path)`."""
        return cls

    @classmethod
    def load(cls, path: Path) -> Self:
        """Reads a pipeline file, or a folder that has a `pipeline.yaml`."""
        saved = _saving.read_stages(path)
        if saved is None:
            raise Error(f"there is no pipeline file at {located(path)}. For a fitted model, use PipelineModel.load.")
        pipeline = cls(getattr(feature, name)._of(parameters, None) for name, parameters in saved[0])
        pipeline._replaces_columns = saved[1]
        return pipeline


class PipelineModel(Transforms):
    """Fitted stages, which transform in turn. It can be pickled, and shared between threads."""

    __module__ = "fletch.ml"

    def __init__(self, stages: Iterable[Step]) -> None:
        self._stages: list[Any] | None = flattened(stages)
        self._uids: list[str] = []
        #: The whole model, and the stages' own from which it was joined.
        self._whole: tuple[Applier, list[Applier | None]] | None = None

    @classmethod
    def _of(cls, whole: _native.Model) -> Self:
        model = cls([])
        model._stages, model._whole = None, (Applier(whole), [])
        return model

    @classmethod
    def read(cls) -> type[Self]:
        """For `read().load(path)`."""
        return cls

    @classmethod
    def load(cls, path: Path) -> Self:
        """Reads a model's folder, local or on S3, as Fletch or Spark saved it."""
        return cls._of(_native.Model.load(located(path)))

    @property
    def stages(self) -> list[Any]:
        """Each with what it has learnt. A change to one, such as `setHandleInvalid`, changes this model."""
        if self._stages is None:
            assert self._whole is not None
            stages = stages_of(self._whole[0].model)
            for stage, uid in zip(stages, self._uids, strict=False):
                stage.uid = uid
            self._whole, self._stages = (self._whole[0], [stage._fitted for stage in stages]), stages
        return self._stages

    @stages.setter
    def stages(self, value: Iterable[Step]) -> None:
        self._stages = flattened(value)

    def _joined(self) -> Applier | None:
        """None if one of its stages has yet to see a table."""
        if self._stages is None:
            return None if self._whole is None else self._whole[0]
        parts = [getattr(stage, "_fitted", None) for stage in self._stages]
        if self._whole is None or self._whole[1] != parts:
            if unfitted := [stage._stage for stage in flattened(self._stages) if isinstance(stage, Estimator)]:
                raise Error(f"{unfitted[0]} has not been fitted. Use Pipeline(stages=[...]).fit(data).")
            if None in parts:
                return None
            self._whole = Applier(_native.Model.joined([part.model for part in parts if part])), parts
        return self._whole[0]

    def _applier(self, dataset: object) -> Applier:
        return self._joined() or Applier(fit_stages(flattened(self.stages), dataset))

    @property
    def _model(self) -> _native.Model:
        whole = self._joined()
        if whole is None:
            way = "Use Pipeline(stages=[...]).fit(data), which leaves the fitted stages as they are."
            raise Error(f"one of this model's stages does not know the types of its columns yet. {way}")
        return whole.model

    def __repr__(self) -> str:
        return f"PipelineModel(stages={self.stages!r})"

    def describe(self) -> str:
        """What `fletch inspect` prints."""
        return self._model.describe()

    def featureNames(self, column: str | None = None) -> list[str]:
        """Those of a column of vectors that it makes; of the last if none is named."""
        return self._model.feature_names(column)

    def copy(self, extra: ParamMap | None = None) -> Self:
        stages, model = [stage.copy(extra) for stage in self.stages], copy.copy(self)
        model._stages = stages
        return model

    def write(self) -> _saving.Writer:
        """For `write().overwrite().save(path)`, and `write().format("spark").save(path)`."""
        return _saving.of_model(self._model)

    def save(self, path: Path) -> None:
        """Writes a new folder, local or on S3, which the command line reads too."""
        self.write().save(path)
