"""The interface that picks the design to return."""

from abc import ABC, abstractmethod

from attrs import frozen

from snowpac._types import Array
from snowpac.state import Estimates, State
from snowpac.subproblems import SubproblemSolver


@frozen(eq=False)
class Answer:
    """The point to return, with what is known about it."""

    point: Array
    estimates: Estimates
    """In standard form."""
    advice: str = ""
    """What would improve on it, for the result's message."""


class AnswerRule(ABC):
    """Picks the design that a run returns."""

    @abstractmethod
    def choose(self, state: State, solver: SubproblemSolver) -> Answer:
        """It may be called at any moment after the first fit, and must not change the state."""

    def needs_evaluation(self, state: State) -> bool:
        """Whether the last evaluation of the budget should be kept for the answer itself."""
        return False
