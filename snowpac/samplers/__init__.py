"""Samplers: the extra points that are evaluated to learn more."""

from snowpac.samplers.base import Sampler
from snowpac.samplers.designed import DesignedSampler
from snowpac.samplers.gaussian import GaussianSampler

__all__ = ["DesignedSampler", "GaussianSampler", "Sampler"]
