"""Stopping rules."""

from snowpac.stopping.base import StoppingRule
from snowpac.stopping.settled import Settled

__all__ = ["Settled", "StoppingRule"]
