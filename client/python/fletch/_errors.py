"""What Fletch raises, and what it warns with."""

import inspect
import warnings


class Error(Exception):
    """Why something could not be done, with the column or file and the next step."""

    __module__ = "fletch"


class FletchWarning(UserWarning):
    """A guess that the data could not settle, or a result that may not be what was meant."""

    __module__ = "fletch"


def warn(text: str) -> None:
    """Blames the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "fletch":
        frame, level = frame.f_back, level + 1
    warnings.warn(text, FletchWarning, stacklevel=level)
