"""Noise smoothers: raw estimates and a Gaussian process → smoothed values and errors."""

from snowpac.smoothers.base import NoiseSmoother, NoSmoother

__all__ = ["NoSmoother", "NoiseSmoother"]
