"""The interface that picks the design to return."""

from abc import ABC, abstractmethod

from attrs import frozen

from snowpac._types import Array
from snowpac.state import Estimates, Part, Region, State
from snowpac.subproblems import SubproblemSolver


@frozen(eq=False)
class Answer:
    """The point to return, with what is known about it."""

    point: Array
    estimates: Estimates
    """In standard form."""
    advice: str = ""
    """What would improve on it, for the result's message."""


class AnswerRule(Part, ABC):
    """Picks the design that a run returns."""

    @abstractmethod
    def choose(self, state: State, solver: SubproblemSolver) -> Answer:
        """Return the `Answer` that the state supports. `solver` is the optimizer's, for any subproblem.

        It may be called at any moment after the first fit, and must not change the state.
        """

    def fallback(self, state: State, solver: SubproblemSolver) -> Region | None:
        """Return the region of an earlier design that may be better than where the search has ended; by default None.

        The loop fits the model there too, and goes on from whichever gives the better answer.
        """
        return None

    def needs_evaluation(self, state: State) -> bool:
        """Return whether the last evaluation of the budget should be kept for the answer itself."""
        return False

    def checks(self, state: State) -> list[int]:
        """Return the sizes of the rounds of evaluations that should still be spent on the answer.

        The loop keeps that many back from the budget. At the end it calls `choose`, evaluates the point
        for the first round, notes that in `state.checks`, and asks again. By default there is one round
        of one evaluation if `needs_evaluation` says so.
        """
        return [1] if not state.checks and self.needs_evaluation(state) else []
