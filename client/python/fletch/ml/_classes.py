"""Makes a class for each stage, and one for each estimator's model, from the list that Rust has."""

import inspect
import json
import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

from fletch import _native
from fletch.ml import _extras
from fletch.ml._base import FITTED_CLASSES, Estimator, Model, Stage, Transformer
from fletch.ml._params import Params

_SCALARS = {"string": "str", "integer": "int", "number": "float", "boolean": "bool"}


class StageType(NamedTuple):
    name: str
    is_estimator: bool
    schema: dict[str, Any]


STAGE_TYPES = [StageType(*own) for own in json.loads(_native.stage_types())]


def annotation(schema: dict[str, Any]) -> str:
    """Python's type for a parameter that has a value."""
    options = [own for own in schema.get("oneOf", schema.get("anyOf", [])) if own.get("type") != "null"]
    if words := [own["const"] for own in options if "const" in own] + schema.get("enum", []):
        return f"Literal[{', '.join(json.dumps(word) for word in words if word is not None)}]"
    if options:
        return annotation(options[0])
    kind = schema["type"][0] if isinstance(schema["type"], list) else schema["type"]
    return f"Iterable[{annotation(schema['items'])}]" if kind == "array" else _SCALARS[kind]


def described(schema: dict[str, Any]) -> str:
    return " ".join(schema.get("description", "").split())


def capitalised(name: str) -> str:
    return name[0].upper() + name[1:]


def _accessors(name: str, doc: str) -> dict[str, Any]:
    def getter(self: Params) -> Any:
        return self.getOrDefault(name)

    def setter(self: Params, value: Any) -> Params:
        return self.set(name, value)

    methods: dict[str, Any] = {f"get{capitalised(name)}": getter, f"set{capitalised(name)}": setter}
    for title, method in methods.items():
        method.__name__, method.__qualname__, method.__doc__ = title, title, doc
    return methods | {name: property(lambda self: self.getParam(name), doc=doc)}


def _class(title: str, base: type[Stage], stage: StageType, doc: str) -> type[Stage]:
    base, parameters = getattr(_extras, title, base), stage.schema["properties"]
    members = {
        key: own for name, schema in parameters.items() for key, own in _accessors(name, described(schema)).items()
    }
    members = {key: own for key, own in members.items() if key not in vars(base)}
    reals = frozenset(name for name, schema in parameters.items() if "float" in annotation(schema))
    made: Any = type(title, (base,), members | {"__module__": "fletch.ml.feature", "__doc__": doc})
    made._stage, made._reals = stage.name, reals
    defaults = made._decoded({name: schema.get("default") for name, schema in parameters.items()})
    made._declared = {name: (described(schema), defaults[name]) for name, schema in parameters.items()}
    if not issubclass(base, Model):
        keyword = inspect.Parameter.KEYWORD_ONLY
        made.__signature__ = inspect.Signature(
            [
                inspect.Parameter(name, keyword, default=defaults[name], annotation=annotation(schema))
                for name, schema in parameters.items()
            ]
        )
    return made  # type: ignore[no-any-return]


def documentation(stage: StageType, width: int = 112) -> str:
    lines = [f"{name}: {described(schema)}" for name, schema in stage.schema["properties"].items()]
    listed = (textwrap.fill(line, width, initial_indent=" " * 4, subsequent_indent=" " * 8) for line in lines)
    return f"{textwrap.fill(described(stage.schema), width)}\n\nArgs:\n" + "\n".join(listed)


def classes() -> Iterator[type[Stage]]:
    for stage in STAGE_TYPES:
        own = _class(stage.name, Estimator if stage.is_estimator else Transformer, stage, documentation(stage))
        yield own
        if stage.is_estimator:
            yield (own := _class(f"{stage.name}Model", Model, stage, f"A fitted `{stage.name}`."))
        FITTED_CLASSES[stage.name] = own
