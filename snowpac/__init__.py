"""Derivative-free optimization of noisy, costly black boxes under nonlinear constraints."""

import logging

from snowpac._minimize import minimize
from snowpac._validate import validate
from snowpac.measures import (
    Chance,
    CVaR,
    Estimate,
    JointCVaR,
    Mean,
    MeanStd,
    Quantile,
    RobustnessMeasure,
    Std,
    ThinTailWarning,
)
from snowpac.optimizer.assessment import Assessment
from snowpac.optimizer.history import History
from snowpac.optimizer.optimizer import Optimizer
from snowpac.optimizer.presets import preset
from snowpac.optimizer.result import Result
from snowpac.optimizer.run import Run
from snowpac.problem import Estimated, Evaluation, Exact, Observation, Replicated, Request
from snowpac.state import Status

__version__ = "0.1.0"

__all__ = [
    "Assessment",
    "CVaR",
    "Chance",
    "Estimate",
    "Estimated",
    "Evaluation",
    "Exact",
    "History",
    "JointCVaR",
    "Mean",
    "MeanStd",
    "Observation",
    "Optimizer",
    "Quantile",
    "Replicated",
    "Request",
    "Result",
    "RobustnessMeasure",
    "Run",
    "Status",
    "Std",
    "ThinTailWarning",
    "minimize",
    "preset",
    "validate",
]

logging.getLogger(__name__).addHandler(logging.NullHandler())
