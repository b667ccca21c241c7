"""The one loop: the paper's Algorithm 4, as a generator that yields requests and waits for their evaluations."""

import numpy as np
from attrs import define, evolve

from snowpac._types import Array
from snowpac.modes import Mode
from snowpac.optimizer import placing, precision, rivals
from snowpac.optimizer.asking import Asker, Asking, blind_point, rows_of
from snowpac.posterior import Equalities, Posterior
from snowpac.problem import Evaluation
from snowpac.state import Check, Estimates, Iterate, Outcome, Region, State, Status, Verdict

ASSESS = "assess"
_MAX_REPAIRS = 6
_MAX_IDLE_STEPS = 50
_LENIENCE = 0.5
"""In standard errors. An answer that falls so little short of its margin counts as safe."""


@define(eq=False)
class Loop(Asker):
    """One search. It alone writes its state."""

    idle_steps: int = 0

    def step(self) -> Asking[None]:
        """One iteration of Algorithm 4. They follow `start` for as long as there is no `reason_to_stop`."""
        parts, state = self.parts, self.state
        if state.problem.is_assessment:
            return (yield from self.look_closer())
        nfev = state.nfev
        mode = parts.modes.choose(state).prepared(parts.solver)
        step = parts.solver.solve(mode.subproblem)

        if mode.is_critical(step, parts.solver):
            verdict, move = Verdict(Outcome.CRITICAL, step, could_be_tried=mode.takes_trials), mode.untried_move(step)
        elif (tried := (yield from self.try_step(mode, step))) is not None:
            verdict, move = tried, step * (tried.outcome is Outcome.ACCEPTED)
        else:
            return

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
        if rivals.is_stalled(state, verdict):
            yield from self.try_neighbours(verdict)

        self.idle_steps = self.idle_steps + 1 if state.nfev == nfev else 0

    def look_closer(self) -> Asking[None]:
        """The step of an assessment, whose design stays where it is."""
        state = self.state
        state.verdicts.append(verdict := Verdict(Outcome.CRITICAL, np.zeros(state.dimension), could_be_tried=False))
        self.record(ASSESS, verdict.outcome)
        yield from self.evaluate(extra=self.parts.sampler.wanted(state, verdict))

    def reason_to_stop(self) -> Status | None:
        """The stopping rule's. A precision counts as reached only if the answer, too, would be reported with it."""
        if not self.state.needs_model or self.idle_steps > _MAX_IDLE_STEPS:
            return Status.CONVERGED
        if self.parts.precision is not None:
            self.state.precision = precision.in_standard_form(self.parts.precision, self.parts.estimator, self.state)
        status = self.parts.stopping.check(self.state)
        return None if status is Status.PRECISION_REACHED and not self.is_precise() else status

    def is_precise(self) -> bool:
        parts, state = self.parts, self.state
        if state.precision is None:
            return True
        return parts.stopping.is_precise(state, parts.answer.choose(state, parts.solver).estimates)

    def try_step(self, mode: Mode, step: Array) -> Asking[Verdict | None]:
        """Steps 1 to 3: evaluate the trial point, check its feasibility and compare the gain with the promise.

        A trial that is overdue gets no verdict.
        """
        state = self.state
        trial = state.admit(state.region.point(step))
        predicted = state.model.estimate(trial)
        evaluations = yield from self.evaluate(rivals.unknown(state, trial[None]))
        if not evaluations and (state.pending_points == trial).all(axis=1).any():
            return None
        has_failed = evaluations[0].failure is not None if evaluations else (state.data.points != trial).any(1).all()
        if has_failed or state.data.row(trial) in state.model.wild_rows:
            return Verdict(Outcome.FAILED, step, predicted=predicted)
        found = value_found(state, trial)
        if not mode.admits(found):
            return Verdict(Outcome.INFEASIBLE, step, predicted=predicted, found=found)
        ratio = mode.ratio(step, state.model.estimate(state.region.centre), found)
        return Verdict(Outcome.ACCEPTED if mode.accepts(ratio) else Outcome.REJECTED, step, ratio, predicted, found)

    def try_neighbours(self, verdict: Verdict) -> Asking[None]:
        """Evaluate a combination of entries that may be better. Without noise, try them all before the search ends."""
        while True:
            points, better = rivals.look_around(self.parts, self.state)
            if better is not None:
                self.relocate(better)
            evaluations = yield from self.evaluate(rivals.unknown(self.state, points))
            if better is not None or not (
                evaluations and verdict.outcome is Outcome.CRITICAL and rivals.is_exact(self.state)
            ):
                return

    def relocate(self, region: Region) -> None:
        """Go on in a region that no step has led to."""
        self.state.narrowing, self.idle_steps = 1.0, 0
        self.state.region = rivals.with_room(self.state, region)
        self.state.model = self.parts.surrogate.fit(self.state)

    def start(self, tries: float = np.inf) -> Asking[None]:
        """Find a first point that works, with so many further `tries`, and the points that the first model needs."""
        state = self.state
        self.allocate()
        if not len(state.data):
            is_filled = self.traffic.is_asynchronous and state.needs_model
            beside = [self.parts.surrogate.first_points(state)] if is_filled else []
            yield from self.evaluate(np.vstack([state.region.centre, *beside]), awaited=1)
        while not len(state.data):
            if len(state.data.failed_points) > tries:
                return
            yield from self.evaluate(blind_point(state))
        self.allocate()
        if state.needs_model:
            self.record(ASSESS if state.problem.is_assessment else self.parts.modes.choose(state).name, None)
            yield from self.repair()

    def repair(self) -> Asking[None]:
        for _ in range(_MAX_REPAIRS):
            points = self.parts.surrogate.missing_points(self.state)
            if not len(points):
                return
            yield from self.evaluate(rivals.distinct(self.state, points))

    def adopt(self, evaluations: list[Evaluation]) -> None:
        """Learn from earlier ones in growing portions, as a run does. One fit to all often ends in a poor optimum."""
        state, learnt = self.state, 0
        self.read_ledger()
        located = [(point, e) for e in evaluations if (point := state.problem.locate(e)) is not None]
        # A search leaves its latest run where it has ended. Other runs have no seed, and no order.
        is_survey = bool(located) and not state.problem.sampling.judges_design and located[-1][1].seed < 0
        if is_survey:
            state.region = placing.over_all(state.region, np.array([point for point, _ in located]))
        if state.problem.is_assessment:
            state.move_to(state.problem.start)
        centre = state.region.centre
        while portion := located[learnt : max(2 * state.dimension + 1, learnt + (learnt + 1) // 2)]:
            self.learn(np.array([point for point, _ in portion]), [e for _, e in portion])
            learnt += len(portion)
            if state.model is not None:
                state.move_to(centre if is_survey else best_point(state))
        if is_survey and state.model is not None and not state.problem.is_assessment:
            points, values = placing.cautious_values(state)
            state.region = self.parts.radius.start(evolve(state.problem, start=points[best_row(values)]))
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
        if state.needs_model:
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
        self._is_satisfied = status is not Status.BUDGET_SPENT
        self.collect()
        if self.traffic.under_way and not self.planned_checks():
            yield from self.wait_for_all()
        self.state.searched = self.state.nfev
        if self.state.model is not None:
            self.keep_the_better_place()
            self.state.model = self.parts.surrogate.examine(self.state)
        yield from self.check_while_wanted()
        while self.traffic.under_way:  # What comes back last may call for another check.
            yield from self.wait_for_all()
            yield from self.check_while_wanted()
        return Status.BUDGET_SPENT if status is Status.PRECISION_REACHED and not self.is_precise() else status

    def check_while_wanted(self) -> Asking[None]:
        while (left := self.state.budget - self.state.nfev) > 0 and (rounds := self.planned_checks()):
            # The last check takes what was kept for workers between the checks, and was not needed.
            takes_all = self.traffic.is_asynchronous and len(rounds) == 1 and not self._is_satisfied
            yield from self.check_answer(left if takes_all else min(rounds[0], left))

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

    def check_answer(self, count: int) -> Asking[None]:
        """Evaluate the design that would be returned, each time on a fresh seed."""
        parts, state = self.parts, self.state
        answer, indices = parts.answer.choose(state, parts.solver), range(state.nfev, state.nfev + count)
        plan = parts.sampler.plan(state, 0, np.tile(answer.point, (count, 1)))
        yield from self.ask(plan.points, indices, plan.inputs)
        state.checks.append(Check(answer.point, answer.estimates, rows_of(state, indices)))
        self._checked.append(indices)
        state.is_answer_evaluated = True


def value_found(state: State, trial: Array) -> Estimates:
    """The model's view of an evaluated point. If it has left that evaluation out, it could only extrapolate."""
    row, model = state.data.row(trial), state.model
    if isinstance(model, Posterior) and not (state.data.points[model.rows] == trial).all(axis=1).any():
        return Estimates(state.data.raw.values[row], state.data.raw.errors[row])
    return model.estimate(trial)


def best_point(state: State) -> Array:
    """Where to go on from. A single run says little about its design, so there it is the latest."""
    if state.problem.is_assessment:
        return state.problem.start
    if not state.problem.sampling.judges_design:
        return state.data.points[-1]
    return state.data.points[best_row(Equalities.of(state).excesses(state.data.raw))]


def best_row(values: Array) -> int:
    """The feasible row with the least objective, or else the one that violates the constraints least."""
    sizes = np.median(np.abs(values[:, 1:]), axis=0)
    violations = (np.maximum(values[:, 1:], 0.0) / np.where(sizes > 0, sizes, 1.0)).sum(axis=1)
    return int(np.lexsort((values[:, 0], violations))[0])
