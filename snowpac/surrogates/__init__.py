"""Surrogate models: evaluations → local quadratics."""

from snowpac.surrogates.base import SurrogateModel
from snowpac.surrogates.regression import Regression

__all__ = ["Regression", "SurrogateModel"]
