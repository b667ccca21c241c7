"""Derivative-free optimization of noisy, costly black boxes under nonlinear constraints."""

import importlib as _importlib
import logging as _logging
from types import ModuleType as _ModuleType

from snowpac._assess import assess
from snowpac._minimize import minimize
from snowpac._report import report
from snowpac._scipy import scipy_method
from snowpac._trade_off import trade_off
from snowpac._validate import validate
from snowpac._version import __version__ as __version__
from snowpac.measures import (
    AnyFailure,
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
from snowpac.optimizer.optimizer import Optimizer
from snowpac.optimizer.presets import preset
from snowpac.problem import Estimated, Evaluation, Exact, Observation, Replicated, Request, Uncertain
from snowpac.problem.inputs import fitted
from snowpac.results.assessed import Assessed
from snowpac.results.assessment import Assessment
from snowpac.results.gains import Gains
from snowpac.results.history import History
from snowpac.results.progress import Progress
from snowpac.results.result import Result
from snowpac.results.trade_off import TradeOff
from snowpac.results.validation import Validation
from snowpac.runs.journal import JournalError, load
from snowpac.runs.run import Run
from snowpac.state import Risk, Status

__all__ = [
    "AnyFailure",
    "Assessed",
    "Assessment",
    "CVaR",
    "Chance",
    "Estimate",
    "Estimated",
    "Evaluation",
    "Exact",
    "Gains",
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
    "Risk",
    "RobustnessMeasure",
    "Run",
    "Status",
    "Std",
    "ThinTailWarning",
    "TradeOff",
    "Uncertain",
    "Validation",
    "assess",
    "fitted",
    "load",
    "minimize",
    "preset",
    "report",
    "scipy_method",
    "trade_off",
    "validate",
]

_logging.getLogger(__name__).addHandler(_logging.NullHandler())


def __getattr__(name: str) -> _ModuleType:
    """The subpackages that `import snowpac` does not need load when they are first used."""
    if name in ("bench", "plots", "testing"):
        return _importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
