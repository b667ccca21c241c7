"""Surrogate models: evaluations → local quadratics."""

from snowpac.posterior import JointPosterior, Posterior
from snowpac.surrogates.base import SurrogateModel
from snowpac.surrogates.interpolation import Interpolation
from snowpac.surrogates.joint import JointRegression
from snowpac.surrogates.regression import Regression

__all__ = ["Interpolation", "JointPosterior", "JointRegression", "Posterior", "Regression", "SurrogateModel"]
