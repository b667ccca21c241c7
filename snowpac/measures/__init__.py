"""Robustness measures: samples → value and standard error."""

from snowpac.measures.base import Auxiliary, Equality, Estimate, Limit, Proxy, RobustnessMeasure, Tail
from snowpac.measures.chance import AnyFailure, Chance
from snowpac.measures.moments import Mean, MeanStd, Std
from snowpac.measures.tails import CVaR, JointCVaR, Quantile, ThinTailWarning

__all__ = [
    "AnyFailure",
    "Auxiliary",
    "CVaR",
    "Chance",
    "Equality",
    "Estimate",
    "JointCVaR",
    "Limit",
    "Mean",
    "MeanStd",
    "Proxy",
    "Quantile",
    "RobustnessMeasure",
    "Std",
    "Tail",
    "ThinTailWarning",
]
