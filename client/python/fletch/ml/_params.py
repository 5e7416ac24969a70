"""A stage's parameters, with PySpark's methods."""

from __future__ import annotations

import copy
import dataclasses
import difflib
import uuid
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

from fletch import _native
from fletch._settings import encoded, plain

if TYPE_CHECKING:
    from typing_extensions import Self


@dataclasses.dataclass(frozen=True)
class Param:
    """One parameter of one stage, such as `pca.k`: a key for `fit(data, {pca.k: 3})`."""

    parent: str
    name: str
    doc: str = dataclasses.field(compare=False, repr=False)


ParamMap: TypeAlias = Mapping[Param, Any]


class Params:
    _stage: ClassVar[str]
    #: Each parameter's description and default.
    _declared: ClassVar[dict[str, tuple[str, Any]]]
    #: Those whose numbers JSON has as text where they are not finite.
    _reals: ClassVar[frozenset[str]]

    def __init__(self, **parameters: Any) -> None:
        self.uid = f"{self._stage}_{uuid.uuid4().hex[:12]}"
        self._given: dict[str, Any] = {}
        self.setParams(**parameters)

    def __repr__(self) -> str:
        given = ((name, value) for name, value in self._given.items() if value != self._declared[name][1])
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in given)})"

    def _name(self, param: Param | str) -> str:
        name = param.name if isinstance(param, Param) else param
        if name not in self._declared:
            close = difflib.get_close_matches(name, self._declared, 1)
            way = f"Did you mean {close[0]!r}?" if close else f"It has {', '.join(self._declared)}."
            raise TypeError(f"{self._stage} has no parameter {name!r}. {way}")
        return name

    @classmethod
    def _decoded(cls, parameters: dict[str, Any]) -> dict[str, Any]:
        def real(value: Any) -> Any:
            if isinstance(value, list):
                return [real(item) for item in value]
            return float(value) if value in ("NaN", "Infinity", "-Infinity") else value

        return {name: real(value) if name in cls._reals else value for name, value in parameters.items()}

    def _adopt(self, given: dict[str, Any]) -> None:
        _native.check_parameters(self._stage, encoded(given))
        self._given = given

    def _wiring(self) -> tuple[list[str], list[str]] | None:
        return _native.wiring(self._stage, encoded(self._given))

    def setParams(self, **parameters: Any) -> Self:
        """Sets several. None leaves a parameter to its default."""
        given = self._given | {self._name(name): plain(value) for name, value in parameters.items()}
        self._adopt({name: value for name, value in given.items() if value is not None})
        return self

    def set(self, param: Param | str, value: Any) -> Self:
        return self.setParams(**{self._name(param): value})

    def clear(self, param: Param | str) -> None:
        self.set(param, None)

    def getParam(self, paramName: str) -> Param:
        return Param(self.uid, self._name(paramName), self._declared[paramName][0])

    @property
    def params(self) -> list[Param]:
        return [self.getParam(name) for name in sorted(self._declared)]

    def hasParam(self, paramName: str) -> bool:
        return paramName in self._declared

    def isSet(self, param: Param | str) -> bool:
        return self._name(param) in self._given

    def hasDefault(self, param: Param | str) -> bool:
        return self._declared[self._name(param)][1] is not None

    def isDefined(self, param: Param | str) -> bool:
        return self.isSet(param) or self.hasDefault(param)

    def getOrDefault(self, param: Param | str) -> Any:
        """None if it has no value."""
        name = self._name(param)
        value = self._given.get(name, self._declared[name][1])
        if value is None and name in ("outputCol", "outputCols") and name.replace("output", "input") in self._given:
            _, outputs = self._wiring() or ([], [])
            return outputs if name == "outputCols" else outputs[0]
        return copy.deepcopy(value)

    def extractParamMap(self) -> dict[Param, Any]:
        return {param: self.getOrDefault(param) for param in self.params if self.isDefined(param)}

    def explainParam(self, param: Param | str) -> str:
        name = self._name(param)
        doc, default = self._declared[name]
        known = [f"default: {default}"] * (default is not None) + [f"current: {self._given.get(name)}"] * self.isSet(
            name
        )
        return f"{name}: {doc} ({', '.join(known) or 'undefined'})"

    def explainParams(self) -> str:
        return "\n".join(map(self.explainParam, self.params))

    def copy(self, extra: ParamMap | None = None) -> Self:
        """A copy, with those of `extra` that are its own."""
        if not isinstance(extra or {}, Mapping):
            raise TypeError("params takes one dict, such as {pca.k: 3}. For several, fit once with each.")
        own = {param.name: value for param, value in (extra or {}).items() if param.parent == self.uid}
        return copy.copy(self).setParams(**own) if own else copy.copy(self)
