"""In place of `pyspark.ml.feature`: every stage, and a model for each that learns."""

from fletch.ml._classes import classes as _classes

_ALL = {own.__name__: own for own in _classes()}
globals().update(_ALL)
__all__ = sorted(_ALL)
