"""Value types that the strategies share: the run's state and what it holds."""

from snowpac.state.dataset import Dataset, Estimates
from snowpac.state.geometry import Quadratic, Region, Room
from snowpac.state.ledger import Allowance
from snowpac.state.part import Part
from snowpac.state.records import Advice, Check, Iterate, Outcome, Status, Verdict
from snowpac.state.risk import Risk
from snowpac.state.state import LocalModel, State

__all__ = [
    "Advice",
    "Allowance",
    "Check",
    "Dataset",
    "Estimates",
    "Iterate",
    "LocalModel",
    "Outcome",
    "Part",
    "Quadratic",
    "Region",
    "Risk",
    "Room",
    "State",
    "Status",
    "Verdict",
]
