"""The interface of a radius rule."""

from abc import ABC, abstractmethod

from snowpac.problem import Problem
from snowpac.state import Part, Region, State, Verdict


class RadiusRule(Part, ABC):
    """Decides the size and the shape of the trust region."""

    @abstractmethod
    def start(self, problem: Problem) -> Region:
        """Return the first `Region`, with its centre at `problem.start`, shape (n,)."""

    @abstractmethod
    def update(self, state: State, verdict: Verdict) -> Region:
        """Return the next `Region` after the step of `verdict`.

        `state.region` has the old size and the new centre. Keep that centre.
        """
