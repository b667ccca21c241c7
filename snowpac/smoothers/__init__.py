"""Noise smoothers: raw estimates and a Gaussian process → smoothed values and errors."""

from snowpac.smoothers.analytic import AnalyticSmoother
from snowpac.smoothers.base import NoiseSmoother, NoSmoother
from snowpac.smoothers.gaussian_process import GPSmoother
from snowpac.smoothers.heuristic import HeuristicSmoother
from snowpac.smoothers.local_gp import LocalGP

__all__ = ["AnalyticSmoother", "GPSmoother", "HeuristicSmoother", "LocalGP", "NoSmoother", "NoiseSmoother"]
