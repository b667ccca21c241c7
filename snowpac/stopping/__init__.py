"""Stopping rules."""

from snowpac.stopping.base import StoppingRule
from snowpac.stopping.settled import Settled
from snowpac.stopping.small_radius import SmallRadius

__all__ = ["Settled", "SmallRadius", "StoppingRule"]
