"""The interface of a noise smoother."""

from abc import ABC, abstractmethod

from attrs import frozen

from snowpac.state import Estimates, Part, State


class NoiseSmoother(Part, ABC):
    """Replaces raw estimates by less noisy ones before the surrogate is fitted."""

    @abstractmethod
    def smooth(self, state: State) -> Estimates:
        """Return new values and standard errors, shape (rows, 1 + m), for all of `state.data.raw`.

        It is called whenever rows were added, and the result becomes `state.data.smoothed`.
        """


@frozen
class NoSmoother(NoiseSmoother):
    """Leaves the estimates as they are, for exact data or a surrogate that handles noise itself."""

    def smooth(self, state: State) -> Estimates:
        return state.data.raw
