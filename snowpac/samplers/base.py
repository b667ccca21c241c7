"""The interface for the choice of extra points."""

from abc import ABC, abstractmethod

from snowpac._types import Array
from snowpac.state import Advice, Outcome, Part, State, Verdict


class Sampler(Part, ABC):
    """Chooses the points that are evaluated to learn more, rather than as a step."""

    @abstractmethod
    def propose(self, state: State, count: int, pending: Array) -> Array:
        """Return `count` points, shape (count, n), that have passed through `state.admit`.

        They are evaluated together with the `pending` points, shape (k, n), which have no values yet.
        """

    def wanted(self, state: State, verdict: Verdict) -> int:
        """Return how many points should follow the step of `verdict`. The paper adds one unless it was accepted."""
        return 0 if verdict.outcome is Outcome.ACCEPTED else 1

    def inputs(self, state: State, points: Array) -> Array:
        """Return the uncertain inputs, shape (k, d), for one run at each of `points`, shape (k, n).

        It is asked for every round if the solver chooses the inputs, straight after any `propose`.
        By default they are drawn from their distributions.
        """
        assert state.problem.inputs is not None
        return state.problem.inputs.draw(state.rng, len(points))

    def advise(self, state: State) -> Advice:
        """Return what the other parts should know about the points just proposed. They read it as `state.advice`.

        The default has no view on the radius, and leaves the seed policy free to share seeds.
        """
        return Advice()
