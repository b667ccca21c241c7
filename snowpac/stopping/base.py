"""The interface of a stopping rule."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import ClassVar

from snowpac.state import Estimates, Part, State, Status


class StoppingRule(Part, ABC):
    """Ends a run before its budget is spent."""

    needs_for_precision: ClassVar[Collection[str]] = ()
    """The further features that it needs in a run that states a `precision`."""

    @abstractmethod
    def check(self, state: State) -> Status | None:
        """Return the `Status` with which the run should end, or None to go on. It is asked before each step."""

    def is_precise(self, state: State, answer: Estimates) -> bool:
        """Return whether an answer with these estimates, in standard form, has the run's `state.precision`.

        Only then does `PRECISION_REACHED` stand. By default the objective's standard error must be that small.
        """
        return state.precision is None or bool(answer.errors[0] <= state.precision)
