"""Robustness measures: samples → value and standard error."""

from snowpac.measures.base import Estimate, Limit, RobustnessMeasure
from snowpac.measures.moments import Mean, MeanStd, Std
from snowpac.measures.tails import Chance, CVaR, JointCVaR, Quantile, ThinTailWarning

__all__ = [
    "CVaR",
    "Chance",
    "Estimate",
    "JointCVaR",
    "Limit",
    "Mean",
    "MeanStd",
    "Quantile",
    "RobustnessMeasure",
    "Std",
    "ThinTailWarning",
]
