"""Samplers: the extra points that are evaluated to learn more."""

from snowpac.samplers.base import Sampler
from snowpac.samplers.designed import DesignedSampler
from snowpac.samplers.gaussian import GaussianSampler
from snowpac.samplers.joint import JointSampler

__all__ = ["DesignedSampler", "GaussianSampler", "JointSampler", "Sampler"]
