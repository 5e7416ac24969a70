"""Makes `feature.pyi`, which tells editors and type checkers of the classes that are made at run time."""

import textwrap

from fletch.ml import PipelineModel, _attributes, _classes, _extras
from servers import REPOSITORY

FILE = REPOSITORY / "client/python/fletch/ml/feature.pyi"
HEAD = """\
# Made from the list of stages. To update it: FLETCH_BLESS=1 tests/run
# fmt: off
# ruff: noqa: E501
from collections.abc import Iterable
from typing import Any, Literal

from typing_extensions import Self

from fletch.ml import _extras
from fletch.ml._base import Estimator, Model, Transformer
from fletch.ml._params import Param
from fletch.ml.linalg import DenseMatrix, DenseVector
"""


def fitted_values():
    """Those of each stage's fixture."""
    models = [
        *sorted(REPOSITORY.glob("tests/models/v*/*/model.json")),
        REPOSITORY / "tests/models/v2/from_spark_4.3.json",
    ]
    found = {}
    for file in models:
        for stage in PipelineModel.load(file).stages:
            found.setdefault(stage._stage, {}).update(_attributes.attributes_of(stage._fitted.model.values()))
    return found


def section(stage, attributes):
    name, parameters = stage.name, stage.schema["properties"]
    kinds = {key: _classes.annotation(schema) for key, schema in parameters.items()}
    yield f"\nclass _{name}Params:"
    for key, kind in kinds.items():
        title, is_optional = _classes.capitalised(key), parameters[key].get("default") is None
        gives = kind.replace("Iterable", "list") + (" | Any" if is_optional else "")
        yield f"    {key}: Param"
        if not hasattr(getattr(_extras, name, None), f"get{title}"):
            yield f"    def get{title}(self) -> {gives}: ..."
        yield f"    def set{title}(self, value: {kind}) -> Self: ..."

    def base(title, usual):
        return f"_extras.{title}" if hasattr(_extras, title) else usual

    kind = f"Estimator[{name}Model]" if stage.is_estimator else base(name, "Transformer")
    keywords = ", ".join(f"{key}: {own} | None = ..." for key, own in kinds.items())
    yield f"\nclass {name}(_{name}Params, {kind}):"
    yield textwrap.indent('r"""' + _classes.documentation(stage) + '\n"""', "    ")
    yield f"    def __init__(self, *, {keywords}) -> None: ..."
    if stage.is_estimator:
        yield f"\nclass {name}Model(_{name}Params, {base(f'{name}Model', 'Model')}):"
        yield f'    """A fitted `{name}`."""'
        for title, attribute in attributes.items():
            yield f'    {title}: {attribute.annotation}\n    """{attribute.doc}"""'


def text():
    found = fitted_values()
    return HEAD + "".join(f"{line}\n" for stage in _classes.STAGE_TYPES for line in section(stage, found[stage.name]))
