"""In place of `pyspark.ml`, for its feature stages."""

from fletch.ml import feature, linalg
from fletch.ml._base import Estimator, Model, Transformer
from fletch.ml._pipeline import Pipeline, PipelineModel

__all__ = ["Estimator", "Model", "Pipeline", "PipelineModel", "Transformer", "feature", "linalg"]
