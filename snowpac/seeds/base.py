"""The interface that decides which evaluations share their random numbers."""

from abc import ABC, abstractmethod

from attrs import frozen

from snowpac._types import Array
from snowpac.state import Part, State


class SeedPolicy(Part, ABC):
    """Assigns each evaluation a stream. Evaluations of one stream get the same seed."""

    @abstractmethod
    def streams(self, state: State, points: Array) -> list[int]:
        """Return a stream, as a whole number, for each of the `points`, shape (k, n), that are evaluated next.

        They are the evaluations from number `state.nfev` on. Evaluation i opens a new stream by taking i.
        """


@frozen
class FreshSeeds(SeedPolicy):
    """Independent random numbers for every evaluation, as in the paper."""

    def streams(self, state: State, points: Array) -> list[int]:
        return list(range(state.nfev, state.nfev + len(points)))
