"""Radius rules: the size and shape of the trust region."""

from snowpac.radius.base import RadiusRule
from snowpac.radius.heading import HeadingRadius
from snowpac.radius.noise_adapted import NoiseAdaptedRadius
from snowpac.radius.predictive import PredictiveRadius

__all__ = ["HeadingRadius", "NoiseAdaptedRadius", "PredictiveRadius", "RadiusRule"]
