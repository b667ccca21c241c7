"""The interface for the choice of extra points."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from attrs import define

from snowpac._types import Array
from snowpac.state import Advice, Outcome, Part, State, Verdict


class Plan(NamedTuple):
    """A round of evaluations."""

    points: Array
    inputs: Array | None
    """One row for each point. With None, any declared inputs are drawn from each evaluation's seed."""
    advice: Advice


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

        It is asked for every round if the solver chooses the inputs.
        By default they are drawn from their distributions.
        """
        assert state.problem.inputs is not None
        return state.problem.inputs.draw(state.rng, len(points))

    def advise(self, state: State) -> Advice:
        """Return what the other parts should know about the points just proposed. They read it as `state.advice`.

        The default has no view on the radius, and leaves the seed policy free to share seeds.
        """
        return Advice()

    def plan(self, state: State, count: int, pending: Array) -> Plan:
        """The round of the `pending` points and `count` more, which may be 0. The loop asks for this alone."""
        points = np.vstack([pending, self.propose(state, count, pending)]) if count else pending
        advice = self.advise(state) if count else state.advice
        return Plan(points, self.inputs(state, state.admit(points)) if state.problem.chooses_inputs else None, advice)


@define
class _Proposed:
    plan: Plan | None = None


class PlanningSampler(Sampler):
    """Chooses the points, their inputs and the advice in one go.

    A subclass that overrides one of the three single hooks, or a wrapper that calls them, gets that plan in pieces.
    """

    @abstractmethod
    def _plan(self, state: State, count: int, pending: Array) -> Plan: ...

    def plan(self, state: State, count: int, pending: Array) -> Plan:
        is_whole = all(getattr(type(self), h) is getattr(PlanningSampler, h) for h in ("propose", "inputs", "advise"))
        return self._plan(state, count, pending) if is_whole else super().plan(state, count, pending)

    def propose(self, state: State, count: int, pending: Array) -> Array:
        plan = state.memory(_Proposed).plan = self._plan(state, count, pending)
        return plan.points[len(pending) :]

    def advise(self, state: State) -> Advice:
        return state.advice if (plan := state.memory(_Proposed).plan) is None else plan.advice

    def inputs(self, state: State, points: Array) -> Array:
        proposed = state.memory(_Proposed)
        plan, proposed.plan = proposed.plan, None
        plan = plan if plan is not None and len(plan.points) == len(points) else self._plan(state, 0, points)
        return super().inputs(state, points) if plan.inputs is None else plan.inputs
