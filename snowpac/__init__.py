"""Derivative-free optimization of noisy, costly black boxes under nonlinear constraints."""

import importlib as _importlib
import logging as _logging
from types import ModuleType as _ModuleType

from snowpac._minimize import minimize
from snowpac._scipy import scipy_method
from snowpac._validate import validate
from snowpac.journal import JournalError, load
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
from snowpac.optimizer.run import Progress, Run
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
    "JournalError",
    "Mean",
    "MeanStd",
    "Observation",
    "Optimizer",
    "Progress",
    "Quantile",
    "Replicated",
    "Request",
    "Result",
    "RobustnessMeasure",
    "Run",
    "Status",
    "Std",
    "ThinTailWarning",
    "load",
    "minimize",
    "preset",
    "scipy_method",
    "validate",
]

_logging.getLogger(__name__).addHandler(_logging.NullHandler())


def __getattr__(name: str) -> _ModuleType:
    """The subpackages that `import snowpac` does not need load when they are first used."""
    if name in ("bench", "plots", "testing"):
        return _importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
