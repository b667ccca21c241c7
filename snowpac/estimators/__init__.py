"""Estimators: an evaluation → the numbers that the solver steers by."""

from snowpac.estimators.base import Estimator, PlainEstimator
from snowpac.estimators.debiased import DebiasedEstimator

__all__ = ["DebiasedEstimator", "Estimator", "PlainEstimator"]
