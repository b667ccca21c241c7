"""How many samples each evaluation gets, when the budget is stated in samples alone."""

from snowpac.allocation.adaptive import AdaptiveSamples
from snowpac.allocation.base import Allocation, EvenSamples

__all__ = ["AdaptiveSamples", "Allocation", "EvenSamples"]
