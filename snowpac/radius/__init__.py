"""Radius rules: the size and shape of the trust region."""

from snowpac.radius.base import RadiusRule
from snowpac.radius.predictive import PredictiveRadius

__all__ = ["PredictiveRadius", "RadiusRule"]
