"""Estimators: an evaluation → the numbers that the solver steers by."""

from snowpac.estimators.base import Estimator, PlainEstimator
from snowpac.estimators.debiased import DebiasedEstimator
from snowpac.estimators.joint import JointEstimator

__all__ = ["DebiasedEstimator", "Estimator", "JointEstimator", "PlainEstimator"]
