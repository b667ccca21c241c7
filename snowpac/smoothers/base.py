"""The interface of a noise smoother."""

from abc import ABC, abstractmethod

from attrs import frozen

from snowpac.state import Estimates, Part, State


class NoiseSmoother(Part, ABC):
    """Replaces raw estimates by less noisy ones before the surrogate is fitted."""

    @abstractmethod
    def smooth(self, state: State) -> Estimates:
        """New values and errors for every row of `state.data`. It is called whenever rows were added."""


@frozen
class NoSmoother(NoiseSmoother):
    """Leaves the estimates as they are, for exact data or a surrogate that handles noise itself."""

    def smooth(self, state: State) -> Estimates:
        return state.data.raw
