"""The interface of a stopping rule."""

from abc import ABC, abstractmethod

from snowpac.state import State, Status


class StoppingRule(ABC):
    """Ends a run before its budget is spent."""

    @abstractmethod
    def check(self, state: State) -> Status | None:
        """The reason to stop, or None to take another step."""
