"""Value types that the strategies share: the run's state and what it holds."""

from snowpac.state.dataset import Dataset, Estimates
from snowpac.state.geometry import Quadratic, Region, Room
from snowpac.state.records import Iterate, Outcome, Status, Verdict
from snowpac.state.state import LocalModel, State

__all__ = [
    "Dataset",
    "Estimates",
    "Iterate",
    "LocalModel",
    "Outcome",
    "Quadratic",
    "Region",
    "Room",
    "State",
    "Status",
    "Verdict",
]
