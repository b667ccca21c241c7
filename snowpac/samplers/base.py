"""The interface for the choice of extra points."""

from abc import ABC, abstractmethod

from snowpac._types import Array
from snowpac.state import Outcome, State, Verdict


class Sampler(ABC):
    """Chooses the points that are evaluated to learn more, rather than as a step."""

    @abstractmethod
    def propose(self, state: State, count: int, pending: Array) -> Array:
        """`count` allowed points, one a row, to go with the `pending` ones that have no value yet."""

    def wanted(self, state: State, verdict: Verdict) -> int:
        """How many points should follow a step. The paper adds one unless the step was accepted."""
        return 0 if verdict.outcome is Outcome.ACCEPTED else 1
