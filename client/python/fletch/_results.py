"""What a job gave."""

import html
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from fletch import _native
from fletch._errors import Error


class Result(Mapping[str, Any]):
    """What the command prints with `--json`, by the same keys. `result.rows_written` is `result["rowsWritten"]`.

    It prints as the command's report does, and a notebook shows the report's page if there is one.
    """

    __module__ = "fletch"

    def __init__(self, report: tuple[str, str]) -> None:
        self._values: dict[str, Any] = json.loads(report[0])
        self._text = report[1]

    def __getitem__(self, key: str) -> Any:
        return self._values[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __getattr__(self, name: str) -> Any:
        key = re.sub(r"(?<=.)_(.)", lambda found: found[1].upper(), name)
        if name.startswith("_") or key not in self._values:
            raise AttributeError(f"this result has no {name!r}")
        return self._values[key]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *(re.sub("([A-Z])", r"_\1", key).lower() for key in self._values)]

    def __repr__(self) -> str:
        return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda found: ascii(found[0])[1:-1], self._text.rstrip())

    def _repr_html_(self) -> str | None:
        place = f"{self['output']}/report.html" if "featureNames" in self else self.get("report")
        try:
            page = place and _native.Engine.read_text(place)
        except Error:
            # A cluster may write where this machine cannot read.
            return None
        # In a frame of its own, so that its styles stay out of the notebook's.
        frame = '<iframe sandbox srcdoc="{}" style="width:100%;height:720px;border:0"></iframe>'
        return frame.format(html.escape(page)) if page else None
