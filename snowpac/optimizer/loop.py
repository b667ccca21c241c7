"""The one loop: the paper's Algorithm 4, as a generator that yields requests and is sent their evaluations."""

from collections.abc import Callable, Generator, Sequence
from typing import TypeVar

import numpy as np
from attrs import define, evolve

from snowpac._types import Array
from snowpac.modes import Mode
from snowpac.optimizer import whole
from snowpac.optimizer.optimizer import Optimizer
from snowpac.posterior import Equalities, Posterior
from snowpac.problem import Evaluation, Request
from snowpac.state import Check, Estimates, Iterate, Outcome, Region, State, Status, Verdict
from snowpac.state.ledger import Ledger

T = TypeVar("T")
Asking = Generator[list[Request], list[Evaluation], T]

_MAX_REPAIRS = 6
_MAX_IDLE_STEPS = 50
_LENIENCE = 0.5
"""In standard errors. An answer that falls so little short of its margin counts as safe."""


class BudgetSpent(Exception):
    """No evaluation is left for the search, beside those that are kept for the answer."""


@define(eq=False)
class Loop:
    """One search. It alone writes its state."""

    parts: Optimizer
    state: State
    ledger: Ledger
    batch_size: int = 1
    seed_of: Callable[[int], int] = int
    """Gives each stream of random numbers its seed."""
    idle_steps: int = 0

    def step(self) -> Asking[None]:
        """One iteration of Algorithm 4. They follow `start` for as long as there is no `reason_to_stop`."""
        parts, state = self.parts, self.state
        nfev = state.nfev
        mode = parts.modes.choose(state).prepared(parts.solver)
        step = parts.solver.solve(mode.subproblem)

        if mode.is_critical(step, parts.solver):
            verdict, move = Verdict(Outcome.CRITICAL, step, could_be_tried=mode.takes_trials), mode.untried_move(step)
        else:
            verdict = yield from self.try_step(mode, step)
            move = step * (verdict.outcome is Outcome.ACCEPTED)

        state.verdicts.append(verdict)
        parts.modes.learn(state, verdict)
        if move.any():
            state.move_to(state.admit(state.region.point(move)))
        state.resize(parts.radius.update(state, verdict))
        self.allocate()
        state.model = parts.surrogate.fit(state)
        self.record(mode.name, verdict.outcome)

        came_with_trial = max(state.nfev - nfev - 1, 0)
        yield from self.evaluate(extra=max(parts.sampler.wanted(state, verdict) - came_with_trial, 0))
        yield from self.repair()
        if whole.is_stalled(state, verdict):
            yield from self.try_neighbours(verdict)

        self.idle_steps = self.idle_steps + 1 if state.nfev == nfev else 0

    def reason_to_stop(self) -> Status | None:
        """The stopping rule's. A precision counts as reached only if the answer, too, would be reported with it."""
        if not self.state.dimension or self.idle_steps > _MAX_IDLE_STEPS:
            return Status.CONVERGED
        status = self.parts.stopping.check(self.state)
        return None if status is Status.PRECISION_REACHED and not self.is_precise() else status

    def is_precise(self) -> bool:
        parts, state = self.parts, self.state
        wanted = state.precision
        return wanted is None or parts.answer.choose(state, parts.solver).estimates.errors[0] <= wanted

    def try_step(self, mode: Mode, step: Array) -> Asking[Verdict]:
        """Steps 1 to 3: evaluate the trial point, check its feasibility and compare the gain with the promise."""
        state = self.state
        trial = state.admit(state.region.point(step))
        predicted = state.model.estimate(trial)
        evaluations = yield from self.evaluate(whole.unknown(state, trial[None]))
        has_failed = evaluations[0].failure is not None if evaluations else (state.data.points != trial).any(1).all()
        if has_failed or state.data.row(trial) in state.model.wild_rows:
            return Verdict(Outcome.FAILED, step, predicted=predicted)
        found = value_found(state, trial)
        if not mode.admits(found):
            return Verdict(Outcome.INFEASIBLE, step, predicted=predicted, found=found)
        ratio = mode.ratio(step, state.model.estimate(state.region.centre), found)
        return Verdict(Outcome.ACCEPTED if mode.accepts(ratio) else Outcome.REJECTED, step, ratio, predicted, found)

    def try_neighbours(self, verdict: Verdict) -> Asking[None]:
        """Evaluate a whole design nearby that may be better. Without noise, try them all before the search ends."""
        while True:
            points, better = whole.look_around(self.parts, self.state)
            if better is not None:
                self.relocate(better)
            evaluations = yield from self.evaluate(whole.unknown(self.state, points))
            if better is not None or not (
                evaluations and verdict.outcome is Outcome.CRITICAL and whole.is_exact(self.state)
            ):
                return

    def relocate(self, region: Region) -> None:
        """Go on in a region that no step has led to."""
        self.state.region, self.state.narrowing, self.idle_steps = region, 1.0, 0
        self.state.model = self.parts.surrogate.fit(self.state)

    def start(self, tries: float = np.inf) -> Asking[None]:
        """Find a first point that works, with so many further `tries`, and the points that the first model needs."""
        state = self.state
        self.allocate()
        if not len(state.data):
            yield from self.evaluate(state.region.centre[None])
        while not len(state.data):
            if (failures := len(state.data.failed_points)) > tries:
                return
            spread = state.region.radius * (1 + failures / 4) / np.sqrt(max(state.dimension, 1))
            yield from self.evaluate(state.region.point(state.rng.normal(0, spread, (1, state.dimension))))
        self.allocate()
        if state.dimension:
            self.record(self.parts.modes.choose(state).name, None)
            yield from self.repair()

    def repair(self) -> Asking[None]:
        for _ in range(_MAX_REPAIRS):
            points = self.parts.surrogate.missing_points(self.state)
            if not len(points):
                return
            yield from self.evaluate(whole.distinct(self.state, points))

    def evaluate(self, points: Array | None = None, extra: int = 0) -> Asking[list[Evaluation]]:
        """Ask for the points, for `extra` more of the sampler's choice, and for more still to fill the last batch."""
        parts, state = self.parts, self.state
        points = np.empty((0, state.dimension)) if points is None else points
        if not len(points) + extra:
            return []
        left = state.budget - state.nfev - sum(self.planned_checks())
        if left <= 0:
            raise BudgetSpent
        if state.model is not None:
            extra += -(len(points) + extra) % self.batch_size
        plan = parts.sampler.plan(state, extra, points)
        rows = np.flatnonzero(np.r_[np.ones(len(points), bool), whole.are_unknown(state, plan.points[len(points) :])])
        points, state.advice = state.admit(plan.points[rows]), plan.advice
        if not len(points):
            return []
        # The budget cuts a round only after it is planned, so that a larger budget continues the same run.
        streams, inputs = parts.seeds.streams(state, points), None if plan.inputs is None else plan.inputs[rows]
        return (yield from self.ask(points[:left], streams, inputs))

    def ask(self, points: Array, streams: Sequence[int], inputs: Array | None) -> Asking[list[Evaluation]]:
        """Hand out a request for each point, pay for the evaluations that come back, and learn from them."""
        state, problem, requests = self.state, self.state.problem, []
        for i, point in enumerate(points):
            seed, chosen = self.seed_of(streams[i]), None if inputs is None else inputs[[i]]
            if chosen is None and problem.inputs is not None:
                chosen = problem.inputs.draw(np.random.default_rng(seed), state.n_samples)
            requests.append(Request(state.nfev + i, problem.x(point), seed, state.n_samples, inputs=chosen))
        state.pending = tuple(requests)
        evaluations = yield requests
        state.pending = ()
        self.ledger.charge(evaluations)
        self.read_ledger()
        self.learn(points, evaluations)
        return evaluations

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

    def adopt(self, evaluations: list[Evaluation]) -> None:
        """Learn from earlier ones in growing portions, as a run does. One fit to all often ends in a poor optimum."""
        state, learnt = self.state, 0
        self.read_ledger()
        located = [(point, e) for e in evaluations if (point := state.problem.locate(e)) is not None]
        while portion := located[learnt : max(2 * state.dimension + 1, learnt + (learnt + 1) // 2)]:
            self.learn(np.array([point for point, _ in portion]), [e for _, e in portion])
            learnt += len(portion)
            if state.model is not None:
                state.move_to(best_point(state))
        if state.model is not None:
            self.allocate()
            state.model = self.parts.surrogate.fit(state)

    def learn(self, points: Array, evaluations: list[Evaluation]) -> None:
        """Add evaluations to the data, smooth it and fit the model. The first data decide the centre."""
        parts, state = self.parts, self.state
        has_failed = np.array([evaluation.failure is not None for evaluation in evaluations], bool)
        state.data = state.data.with_failures(points[has_failed], [e for e in evaluations if e.failure is not None])
        if state.problem.sampling.judges_design and (points[has_failed] == state.region.centre).all(axis=1).any():
            self.fall_back()
        good = [state.problem.counting_crashes(e) for e in evaluations if e.failure is None]
        if not good:
            return
        is_first = not len(state.data)
        state.problem = state.problem.completed_by(good[0])
        rows = [parts.estimator.estimate(state, *pair) for pair in zip(points[~has_failed], good, strict=True)]
        raw = Estimates(np.array([row.values for row in rows]), np.array([row.errors for row in rows]))
        state.data = state.data.extended(points[~has_failed], good, raw)
        state.data = parts.estimator.revise(state)
        if is_first:
            state.move_to(best_point(state))
        if state.dimension:
            state.data = evolve(state.data, smoothed=parts.smoother.smooth(state))
            state.model = parts.surrogate.fit(state)

    def fall_back(self) -> None:
        """An untried step has ended where the black box fails, so go on from the nearest design that works."""
        state = self.state
        if len(state.data):
            state.move_to(state.data.points[np.argmin(state.region.distance(state.data.points))])

    def record(self, mode: str, outcome: Outcome | None) -> None:
        state, problem, region = self.state, self.state.problem, self.state.region
        values, errors = self.parts.estimator.report(state, region.centre, state.model.estimate(region.centre))
        raw_errors = np.array(state.data.evaluations[state.data.row(region.centre)].errors)
        widths = region.radius * np.linalg.norm(problem.domain.basis * region.axes, axis=1)[: len(problem.x0)]
        x = problem.x(region.centre)
        state.iterates.append(Iterate(state.nfev, x, values, errors, raw_errors, region.radius, widths, mode, outcome))

    def finish(self, status: Status) -> Asking[Status]:
        """Check the answer of a search that has ended with this status."""
        self.state.searched = self.state.nfev
        if self.state.model is not None:
            self.keep_the_better_place()
            self.state.model = self.parts.surrogate.examine(self.state)
        while (left := self.state.budget - self.state.nfev) > 0 and (rounds := self.planned_checks()):
            yield from self.check_answer(min(rounds[0], left))
        return Status.BUDGET_SPENT if status is Status.PRECISION_REACHED and not self.is_precise() else status

    def keep_the_better_place(self) -> None:
        """No answer should be worse than a design that the search has known to be safe."""
        parts, state = self.parts, self.state
        if (earlier := parts.answer.fallback(state, parts.solver)) is None:
            return

        def standing() -> Array:
            values, errors = parts.answer.choose(state, parts.solver).estimates
            excesses = Equalities.of(state).excesses(Estimates(values, errors)) + (state.margin - _LENIENCE) * errors
            return np.r_[values[0] + 2 * errors[0], excesses[1:]]

        last, here = state.region, standing()
        self.relocate(earlier)
        there = standing()
        if (there[1:] > 0).any() or best_row(np.array([here, there])) == 0:
            self.relocate(last)

    def planned_checks(self) -> list[int]:
        return [] if self.state.model is None else [size for size in self.parts.answer.checks(self.state) if size > 0]

    def check_answer(self, count: int) -> Asking[None]:
        """Evaluate the design that would be returned, each time on a fresh seed."""
        parts, state = self.parts, self.state
        answer, first_row = parts.answer.choose(state, parts.solver), len(state.data)
        plan = parts.sampler.plan(state, 0, np.tile(answer.point, (count, 1)))
        yield from self.ask(plan.points, range(state.nfev, state.nfev + count), plan.inputs)
        state.checks.append(Check(answer.point, answer.estimates, range(first_row, len(state.data))))
        state.is_answer_evaluated = True


def value_found(state: State, trial: Array) -> Estimates:
    """The model's view of an evaluated point. If it has left that evaluation out, it could only extrapolate."""
    row, model = state.data.row(trial), state.model
    if isinstance(model, Posterior) and not (state.data.points[model.rows] == trial).all(axis=1).any():
        return Estimates(state.data.raw.values[row], state.data.raw.errors[row])
    return model.estimate(trial)


def best_point(state: State) -> Array:
    """Where to go on from. A single run says little about its design, so there it is the latest."""
    if not state.problem.sampling.judges_design:
        return state.data.points[-1]
    return state.data.points[best_row(Equalities.of(state).excesses(state.data.raw))]


def best_row(values: Array) -> int:
    """The feasible row with the least objective, or else the one that violates the constraints least."""
    sizes = np.median(np.abs(values[:, 1:]), axis=0)
    violations = (np.maximum(values[:, 1:], 0.0) / np.where(sizes > 0, sizes, 1.0)).sum(axis=1)
    return int(np.lexsort((values[:, 0], violations))[0])
