"""The default's modes: one subproblem with safety margins, judged by a penalty function."""

import numpy as np
from attrs import define, evolve, field, frozen

from snowpac._checks import positive
from snowpac._types import Array
from snowpac.modes.base import MINIMIZE, RESTORE, Mode, ModeController
from snowpac.posterior import POSTERIOR, margins, posterior_of
from snowpac.state import Estimates, Outcome, Quadratic, Room, State, Verdict
from snowpac.subproblems import Subproblem, SubproblemSolver


@define
class _Memory:
    is_stuck: bool = False
    """Whether the violation has stopped falling."""


@frozen
class PenaltyModes(ModeController):
    """Minimises the objective if the region holds a step that meets the constraints, and else their violation.

    A step may trade feasibility for objective, so a noisy constraint cannot wall the run in. One that
    promises less than `least_gain` standard errors of an evaluation is taken on the model's word, as
    a trial could not confirm it.
    """

    needs = (POSTERIOR,)

    least_gain: float = field(default=1.5, validator=positive)

    def choose(self, state: State) -> Mode:
        model, region, room = posterior_of(state), state.region, state.room()
        objective, *constraints = model.expand(region)
        name, backoffs = RESTORE if _is_infeasible(state) else MINIMIZE, margins(state, model, region)
        subproblem = Subproblem(objective, _shifted(constraints, backoffs), room)
        return _PenaltyMode(name, subproblem, state, backoffs, model.noise(region.centre), self.least_gain)

    def learn(self, state: State, verdict: Verdict) -> None:
        memory = state.memory(_Memory)
        memory.is_stuck = (memory.is_stuck or verdict.outcome is Outcome.CRITICAL) and _is_infeasible(state)


def _violations(estimates: Estimates) -> Array:
    """By how much each constraint is violated beyond doubt."""
    return np.maximum(estimates.values - 2 * estimates.errors, 0.0)[1:]


def _is_infeasible(state: State) -> bool:
    return bool(_violations(state.model.estimate(state.region.centre)).any())


def _shifted(constraints: list[Quadratic], offsets: Array) -> list[Quadratic]:
    return [constraint.shifted(offset) for constraint, offset in zip(constraints, offsets, strict=True)]


def _fair_violations(constraints: list[Quadratic], room: Room, solver: SubproblemSolver) -> Array:
    """What is left of each violation after a least-squares step, which shares a conflict out evenly."""
    values, sizes = np.transpose([(c.value, c.variation(room.radius)) for c in constraints])
    in_conflict = (values > -0.02 * sizes) & (sizes > 0)
    slopes = np.array([c.gradient for c in constraints])[in_conflict] / sizes[in_conflict, None]
    squares = Quadratic(0.0, values[in_conflict] / sizes[in_conflict] @ slopes, slopes.T @ slopes)
    step = solver.solve(Subproblem(squares, [], room))
    return np.maximum([c(step) for c in constraints], 0.0) * in_conflict


@frozen(eq=False)
class _PenaltyMode(Mode):
    name: str
    subproblem: Subproblem
    state: State
    backoffs: Array
    noise: Array
    least_gain: float

    def prepared(self, solver: SubproblemSolver) -> Mode:
        """Constraints that cannot all be met are each relaxed by a fair share of the conflict."""
        if not (self.name == RESTORE and self.state.memory(_Memory).is_stuck):
            return self
        allowed = _fair_violations(self.subproblem.constraints, self.subproblem.room, solver)
        relaxed = evolve(self.subproblem, constraints=_shifted(self.subproblem.constraints, -allowed))
        return evolve(self, subproblem=relaxed, backoffs=self.backoffs - allowed)

    def is_critical(self, step: Array, solver: SubproblemSolver) -> bool:
        (weights, multipliers), gains = self._weights(step), self._gains(step)
        # Multipliers can be tiny where the model is poor. They must not excuse a violation that is plain to see.
        restores = self.name == RESTORE and not self.state.memory(_Memory).is_stuck
        is_plain = restores and (gains > 5 * self.noise)[1:].any()
        least = 0.0 if is_plain else self.least_gain * float(np.linalg.norm(multipliers * self.noise))
        return float(weights @ gains) <= least

    def untried_move(self, step: Array) -> Array:
        """The quadratics hold only near the centre, so go as far as the posterior itself confirms a gain."""
        region, moves = self.state.region, np.outer([0.0, 1.0, 0.5, 0.25, 0.1], step)
        values = posterior_of(self.state).means(self.state.admit(region.point(moves)))
        move, wall = moves[np.argmin(self._penalised(values) @ self._weights(step)[0])], self.state.wall(region)
        return wall.retreat(move) if wall else move

    def admits(self, trial: Estimates) -> bool:
        """Not if the objective leapt, as at a pole, or if a violation that should have gone has grown."""
        objective, radius = self.subproblem.objective, self.subproblem.room.radius
        leap = trial.values[0] - objective.value
        has_leapt = objective.gradient.any() and leap > 3 * objective.variation(radius) + 5 * self.noise[0]
        slopes = np.array([np.linalg.norm(c.gradient) or np.inf for c in self.subproblem.constraints])
        centre = self.state.model.estimate(self.state.region.centre)
        before, after = (np.sum(_violations(estimates) / slopes) for estimates in (centre, trial))
        has_strayed = self.name == RESTORE and after > max(before, 0.1 * radius)
        return not (has_leapt or has_strayed)

    def ratio(self, step: Array, centre: Estimates, trial: Estimates) -> float:
        weights = self._weights(step)[0]
        achieved = self._penalised(centre.values) - self._penalised(trial.values)
        return float(weights @ achieved / (weights @ self._gains(step)))

    def _penalised(self, values: Array) -> Array:
        """The objective and the violations of the margins."""
        return np.concatenate([values[..., :1], np.maximum(values[..., 1:] + self.backoffs, 0.0)], axis=-1)

    def _gains(self, step: Array) -> Array:
        """What the quadratics promise for each of those."""
        objective, constraints = self.subproblem.objective, self.subproblem.constraints
        reliefs = [max(c.value, 0.0) - max(c(step), 0.0) for c in constraints]
        return np.array([-objective.shifted(-objective.value)(step), *reliefs])

    def _weights(self, step: Array) -> tuple[Array, Array]:
        """The penalty function's weight on each output, and the weight with which its noise counts."""
        subproblem = self.subproblem
        sizes = np.array([q.variation(subproblem.room.radius) for q in (subproblem.objective, *subproblem.constraints)])
        sizes = np.where(sizes > 0, sizes, self.noise)
        before, after = np.reshape([(c.value, c(step)) for c in subproblem.constraints], (-1, 2)).T / sizes[1:]
        if (after > 1e-6).any():  # out of reach, so the violation alone counts
            return np.r_[0.0, 1 / sizes[1:]], np.r_[0.0, (np.maximum(before, after) > 0) / sizes[1:]]
        multipliers, gains = subproblem.multipliers(step), self._gains(step)
        penalties = np.maximum(2 * multipliers, 0.3 * sizes[0] / sizes[1:])
        cost, relief = -gains[0], gains[1:] @ penalties
        if cost > 0.5 * relief > 0:  # reaching feasibility must count as a gain, whatever it costs
            penalties *= 2 * cost / relief
        return np.r_[1.0, penalties], np.r_[1.0, np.where(before > 0, penalties / 2, multipliers)]
