"""Models and pipeline files in folders."""

from __future__ import annotations

import json
import os
import pathlib
import tempfile
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

from fletch import _native
from fletch._errors import Error
from fletch._settings import Path, encoded, located

if TYPE_CHECKING:
    from typing_extensions import Self

PIPELINE_FILE = "pipeline.yaml"
Stages = list[tuple[str, dict[str, Any]]]


class Writer:
    """What `write()` gives."""

    def __init__(self, store: Callable[[str, str, bool], None]) -> None:
        self._store, self._format, self._overwrite = store, "fletch", False

    def overwrite(self) -> Self:
        """Replaces what Fletch saved there before, and no other file."""
        self._overwrite = True
        return self

    def format(self, source: Literal["fletch", "spark"]) -> Self:
        """With "spark", writes a fitted model for Spark's `PipelineModel.load`."""
        self._format = source
        return self

    def save(self, path: Path) -> None:
        self._store(located(path), self._format, self._overwrite)


def of_model(model: _native.Model) -> Writer:
    return Writer(lambda uri, format, overwrite: model.save(uri, encoded(format), overwrite))


def of_stages(stages: Stages, replaces_columns: bool = False) -> Writer:
    text = _native.pipeline_text(encoded(stages), replaces_columns)
    _native.read_pipeline("the pipeline", text)

    def store(uri: str, format: str, overwrite: bool) -> None:
        folder = pathlib.Path(uri)
        if format != "fletch" or "://" in uri:
            raise Error("stages that are not fitted are saved only in a local folder, for Fletch. Fit them first.")
        if (folder / "model.json").exists() or (folder / "metadata").exists():
            raise Error(f"{uri} holds a fitted model. Give the stages a folder of their own.")
        if (folder / PIPELINE_FILE).exists() and not overwrite:
            raise Error(f"{uri} exists already. Use write().overwrite().save(...).")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".", dir=folder) as staging:
                pathlib.Path(staging, PIPELINE_FILE).write_text(text, encoding="utf-8")
                os.replace(pathlib.Path(staging, PIPELINE_FILE), folder / PIPELINE_FILE)
        except OSError as cause:
            raise Error(f"cannot write in {uri}: {cause.strerror}") from cause

    return Writer(store)


def read_stages(path: Path) -> tuple[Stages, bool] | None:
    """From a pipeline file, or from a folder that has one."""
    uri = located(path)
    file = uri if uri.endswith((".yaml", ".yml", ".json")) else f"{uri.rstrip('/')}/{PIPELINE_FILE}"
    text = _native.Engine.read_text(file)
    return None if text is None else tuple(json.loads(_native.read_pipeline(file, text)))
