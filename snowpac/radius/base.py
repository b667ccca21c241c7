"""The interface of a radius rule."""

from abc import ABC, abstractmethod

from snowpac.problem import Problem
from snowpac.state import Part, Region, State, Verdict


class RadiusRule(Part, ABC):
    """Decides the size and the shape of the trust region."""

    @abstractmethod
    def start(self, problem: Problem) -> Region:
        """The first region, centred on `problem.start`."""

    @abstractmethod
    def update(self, state: State, verdict: Verdict) -> Region:
        """The next region. The centre has already moved if it is to move, and stays where it is."""
