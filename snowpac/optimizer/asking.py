"""How a search gets its evaluations: within the budget, in rounds or one by one as workers come free."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Sequence
from typing import TypeVar

import numpy as np
from attrs import Factory, define, evolve, field

from snowpac._types import Array
from snowpac.optimizer import rivals
from snowpac.optimizer.optimizer import Optimizer
from snowpac.optimizer.traffic import Traffic
from snowpac.problem import Evaluation, Request
from snowpac.samplers.base import Plan
from snowpac.state import State
from snowpac.state.ledger import Ledger

T = TypeVar("T")
Asking = Generator[list[Request], None, T]
"""Yields new requests, or none while it waits. It is resumed when its round is back, or else when a worker is free."""


class BudgetSpent(Exception):
    """No evaluation is left for the search, beside those that are kept for the answer."""


@define(eq=False)
class Asker(ABC):
    """The side of the loop that hands out requests and collects their evaluations."""

    parts: Optimizer
    state: State
    ledger: Ledger
    batch_size: int = 1
    seed_of: Callable[[int], int] = int
    """Gives each stream of random numbers its seed."""
    traffic: Traffic = Factory(Traffic)
    _spares: list[tuple[Array, Array | None]] = field(factory=list, init=False)
    """The points and inputs that are planned for workers that come free during this round."""
    _checked: list[range] = field(factory=list, init=False)
    """The indices of the requests of each check."""
    _is_satisfied: bool = field(default=False, init=False)
    """Whether a rule has stopped the search, which then has no use for more data."""

    @abstractmethod
    def learn(self, points: Array, evaluations: list[Evaluation]) -> None:
        """Take in evaluations that have come back."""

    def evaluate(
        self, points: Array | None = None, extra: int = 0, awaited: int | None = None
    ) -> Asking[list[Evaluation]]:
        """Ask for the points, for `extra` more of the sampler's choice, and for more still to fill the last batch."""
        parts, state = self.parts, self.state
        points = np.empty((0, state.dimension)) if points is None else points
        if not len(points) + extra:
            return []
        if (left := self.left()) <= 0:
            raise BudgetSpent
        if state.model is not None:
            extra += -(len(points) + extra) % self.batch_size
        plan, awaited = self.plan(points, extra), len(points) if awaited is None else awaited
        if not len(plan.points):
            return []
        # The budget cuts a round only after it is planned, so that a larger budget continues the same run.
        return (yield from self.ask(plan.points[:left], parts.seeds.streams(state, plan.points), plan.inputs, awaited))

    def plan(self, points: Array, extra: int) -> Plan:
        state = self.state
        plan = self.parts.sampler.plan(state, extra, points)
        rows = np.flatnonzero(
            np.r_[np.ones(len(points), bool), rivals.are_worth_adding(state, plan.points[len(points) :])]
        )
        state.advice = plan.advice
        return Plan(state.admit(plan.points[rows]), None if plan.inputs is None else plan.inputs[rows], plan.advice)

    def left(self) -> int:
        """The evaluations that are not kept for the checks of the answer, nor for the workers between two of those."""
        state, checks = self.state, self.planned_checks()
        between = len(self.traffic.under_way) if len(checks) > 1 and state.searched is None else 0
        return 0 if self._is_satisfied else state.budget - state.nfev - sum(checks) - between

    def ask(
        self, points: Array, streams: Sequence[int], inputs: Array | None, awaited: int | None = None
    ) -> Asking[list[Evaluation]]:
        """Hand out a request for each point, wait, and learn from what has come back. Return this round's share.

        The first `awaited` points, by default all, are needed themselves. For the others any newer evaluation will do.
        """
        requests, self._spares = self.hand_out(points, streams, inputs), []
        yield requests
        while self.is_waiting(requests, requests[:awaited]):
            yield []
        return [e for e in self.collect() if requests[0].index <= e.index <= requests[-1].index]

    def hand_out(self, points: Array, streams: Sequence[int], inputs: Array | None) -> list[Request]:
        state, problem, requests = self.state, self.state.problem, []
        for i, point in enumerate(points):
            seed, chosen = self.seed_of(streams[i]), None if inputs is None else inputs[[i]]
            if chosen is None and problem.inputs is not None:
                chosen = problem.inputs.draw(np.random.default_rng(seed), state.n_samples)
            requests.append(Request(state.nfev + i, problem.x(point), seed, state.n_samples, inputs=chosen))
        self.ledger.charge(requests)
        self.traffic.send(requests)
        self.expect(points, requests)
        return requests

    def expect(self, points: Array, requests: Sequence[Request]) -> None:
        state = self.state
        state.pending, state.pending_points = (*state.pending, *requests), np.vstack([state.pending_points, points])

    def is_waiting(self, requests: Sequence[Request], awaited: Sequence[Request]) -> bool:
        state, traffic = self.state, self.traffic
        self.read_ledger()
        if (back := traffic.count_back(requests)) == len(requests):
            return False
        if state.searched is not None and not back:  # A check without an evaluation would pass for one that failed.
            return True
        newer = traffic.count_back(request for request in state.pending if request.index >= requests[0].index)
        is_served = traffic.count_back(awaited) == len(awaited) and newer >= len(requests)
        is_last = state.model is not None and not self._is_satisfied and self.left() <= 0
        return not (is_served or is_last or traffic.is_overdue(requests[-1]))

    def spare(self) -> list[Request]:
        """A request for a worker that comes free while this search waits, if it has a use for one."""
        state = self.state
        self.read_ledger()
        if self.left() <= 0 or not state.needs_model:
            return []
        if not self._spares:  # Planning many costs little more than planning one.
            if state.model is None:
                plan = self.plan(blind_point(state), 0)
            else:
                plan = self.plan(state.pending_points[:0], len(self.traffic.under_way))
            self._spares = [(p, None if plan.inputs is None else plan.inputs[[i]]) for i, p in enumerate(plan.points)]
        if not self._spares:
            return []
        if state.searched is not None:  # It is no check, and takes nothing from their share.
            state.searched += 1
        point, inputs = self._spares.pop(0)
        return self.hand_out(point[None], self.parts.seeds.streams(state, point[None]), inputs)

    def collect(self) -> list[Evaluation]:
        """Learn from all of this search's evaluations that have come back, and return them."""
        state = self.state
        self.read_ledger()
        found = [self.traffic.collect(request) for request in state.pending]
        is_back = np.array([evaluation is not None for evaluation in found], bool)
        points, evaluations = state.pending_points[is_back], [e for e in found if e is not None]
        state.pending = tuple(request for request, e in zip(state.pending, found, strict=True) if e is None)
        state.pending_points = state.pending_points[~is_back]
        # The first data decide the centre, so those that only ran beside the start come after it.
        first = int(self.traffic.is_asynchronous and not len(state.data))
        for portion in slice(first), slice(first, None):
            if evaluations[portion]:
                self.learn(points[portion], evaluations[portion])
        state.checks = [evolve(c, rows=rows_of(state, own)) for c, own in zip(state.checks, self._checked, strict=True)]
        return evaluations

    def wait_for_all(self) -> Asking[None]:
        while self.traffic.under_way:
            yield []
            self.collect()

    def read_ledger(self) -> None:
        """Show the parts the balance, which other searches may have drawn on."""
        state, ledger = self.state, self.ledger
        state.nfev, state.allowance, state.budget = ledger.nfev, ledger.allowance, ledger.budget(state.n_samples)

    def allocate(self) -> None:
        """With a budget in samples, decide how many the next evaluations get, and so how many of those remain."""
        parts, state, allowance = self.parts, self.state, self.state.allowance
        if allowance is None:
            return
        # No count may come at the price of the few designs that a first model and some steps take.
        affordable = int(allowance.even_share(5 * state.dimension + 1))
        wanted = max(parts.allocation.count(state, allowance), parts.estimator.least_samples(state))
        state.n_samples = max(min(wanted, affordable, allowance.samples(1)), state.problem.n_samples)
        self.read_ledger()

    def planned_checks(self) -> list[int]:
        return [] if self.state.model is None else [size for size in self.parts.answer.checks(self.state) if size > 0]


def rows_of(state: State, indices: range) -> Sequence[int]:
    """The rows of the data that answer these requests, as a range if they are one."""
    rows = [row for row, evaluation in enumerate(state.data.evaluations) if evaluation.index in indices]
    span = range(rows[0], rows[-1] + 1) if rows else range(0)
    return span if len(span) == len(rows) else rows


def blind_point(state: State) -> Array:
    """A random one, shape (1, n), for a search without a model. Each failure sends it further from the centre."""
    spread = state.region.radius * (1 + len(state.data.failed_points) / 4) / np.sqrt(max(state.dimension, 1))
    return state.region.point(state.rng.normal(0, spread, (1, state.dimension)))
