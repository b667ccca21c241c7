"""The default's modes: one subproblem with safety margins, judged by a penalty function."""


import numpy as np
from attrs import define, frozen

from snowpac._tune import T
from snowpac._types import Array
from snowpac.modes.base import MINIMIZE, RESTORE, Mode, ModeController
from snowpac.state import Estimates, Outcome, Quadratic, Region, Room, State, Verdict
from snowpac.subproblems import SlsqpSolver, Subproblem, SubproblemSolver
from snowpac.surrogates.regression import Posterior, posterior_of


@define
class _Memory:
    is_stuck: bool = False
    """Whether the violation has stopped falling."""


@frozen
class PenaltyModes(ModeController):
    """Minimises the objective if the region holds a step that meets the constraints, and else their violation.

    A step may trade feasibility for objective, so a noisy constraint cannot wall the run in. One that
    gains less than an evaluation could confirm is taken on the model's word.
    """

    def choose(self, state: State) -> Mode:
        model, region = posterior_of(state, self), state.region
        values, errors = model.estimate(region.centre)
        name = RESTORE if (values[1:] > 2 * errors[1:]).any() else MINIMIZE
        objective, *constraints = model.expand(region)
        backoffs, room = margins(state, model, region), state.room()
        if name == RESTORE and state.memory(_Memory).is_stuck:
            backoffs = backoffs - _fair_violations(_shifted(constraints, backoffs), room)
        subproblem = Subproblem(objective, _shifted(constraints, backoffs), room)
        return _PenaltyMode(name, subproblem, backoffs, model.noise(region.centre), state)

    def learn(self, state: State, verdict: Verdict) -> None:
        memory, (values, errors) = state.memory(_Memory), state.model.estimate(state.region.centre)
        is_infeasible = bool((values[1:] > 2 * errors[1:]).any())
        memory.is_stuck = is_infeasible and (memory.is_stuck or verdict.outcome is Outcome.CRITICAL)


def margins(state: State, model: Posterior, region: Region) -> Array:
    """How far each constraint is kept from its limit. A noise-free one also keeps clear of rounding errors."""
    sizes = np.array([quadratic.variation(region.radius) for quadratic in model.expand(region)])
    errors = model.estimate(region.centre).errors
    # An output such as max(0, overflow) rests on its limit when all is well, and can keep no margin.
    rests_on_limit = np.count_nonzero(state.data.raw.values[model.window.rows] == 0, axis=0) > len(region.centre)
    return np.where(rests_on_limit & model.is_exact, -errors, state.margin * errors + 1e-6 * sizes * model.is_exact)[1:]


def _shifted(constraints: list[Quadratic], offsets: Array) -> list[Quadratic]:
    return [constraint.shifted(offset) for constraint, offset in zip(constraints, offsets, strict=True)]


def _fair_violations(constraints: list[Quadratic], room: Room) -> Array:
    """What is left of each violation after a least-squares step, which shares a conflict out evenly."""
    sized = [(c, size) for c in constraints if c.value > -0.02 * (size := c.variation(room.radius)) < 0]
    if not sized:
        return np.zeros(len(constraints))
    values, slopes = (np.array(part) for part in zip(*((c.value / s, c.gradient / s) for c, s in sized), strict=True))
    step = SlsqpSolver().solve(Subproblem(Quadratic(0.0, values @ slopes, slopes.T @ slopes), [], room))
    return np.array([max(c(step), 0.0) * (c.value > -0.02 * c.variation(room.radius)) for c in constraints])


@define(eq=False)
class _PenaltyMode(Mode):
    name: str
    subproblem: Subproblem
    backoffs: Array
    noise: Array
    state: State

    def is_critical(self, step: Array, solver: SubproblemSolver) -> bool:
        weights, multipliers = self._weights(step)
        # Multipliers can be tiny where the model is poor. They must not excuse a violation that is plain to see.
        relief = np.array([max(c.value, 0.0) - max(c(step), 0.0) for c in self.subproblem.constraints])
        if self.name == RESTORE and (relief > 5 * self.noise[1:] + 1e-3 * np.abs(self.backoffs)).any() and not self.state.memory(_Memory).is_stuck:
            return self._promise(step, weights) <= 0
        return self._promise(step, weights) <= T("crit", 1.5) * np.linalg.norm(multipliers * self.noise)

    def untried_move(self, step: Array) -> Array:
        """The quadratics hold only near the centre, so go as far as the posterior itself confirms a gain."""
        moves = np.outer([0.0, 1.0, 0.5, 0.25, 0.1], step)
        region = self.state.region
        values = posterior_of(self.state, self).means(region.point(moves))
        merits = np.c_[values[:, 0], np.maximum(values[:, 1:] + self.backoffs, 0.0)] @ self._weights(step)[0]
        move, wall = moves[np.argmin(merits)], self.state.wall(region)
        return wall.retreat(move) if wall else move

    def admits(self, trial: Estimates) -> bool:
        """Not if the objective leapt, as at a pole, or if a violation that should have gone has grown."""
        objective, radius = self.subproblem.objective, self.subproblem.room.radius
        leap = trial.values[0] - objective.value
        has_leapt = objective.gradient.any() and leap > 3 * objective.variation(radius) + 5 * self.noise[0]
        has_strayed = self.name == RESTORE and self._violation(trial) > max(self._violation(self.state.model.estimate(self.state.region.centre)), 0.1 * radius)
        return not (has_leapt or (has_strayed and T("strict", 1)))

    def _violation(self, estimates: Estimates) -> float:
        sizes = [np.linalg.norm(c.gradient) or 1.0 for c in self.subproblem.constraints]
        return float(np.sum(np.maximum(estimates.values - 2 * estimates.errors, 0.0)[1:] / sizes))

    def ratio(self, step: Array, centre: Estimates, trial: Estimates) -> float:
        weights = self._weights(step)[0]
        before, after = (np.r_[e.values[0], np.maximum(e.values[1:] + self.backoffs, 0.0)] for e in (centre, trial))
        return float(weights @ (before - after)) / self._promise(step, weights)

    def _promise(self, step: Array, weights: Array) -> float:
        objective, constraints = self.subproblem.objective, self.subproblem.constraints
        gains = [-objective.shifted(-objective.value)(step), *(max(c.value, 0) - max(c(step), 0) for c in constraints)]
        return float(weights @ gains)

    def _weights(self, step: Array) -> tuple[Array, Array]:
        """The penalty function's weight on each output, and the weight with which its noise counts."""
        subproblem = self.subproblem
        sizes = np.array([q.variation(subproblem.room.radius) for q in (subproblem.objective, *subproblem.constraints)])
        sizes = np.where(sizes > 0, sizes, np.where(self.noise > 0, self.noise, 1.0))
        before, after = np.reshape([(c.value, c(step)) for c in subproblem.constraints], (-1, 2)).T / sizes[1:]
        if (after > 1e-6).any():
            return np.r_[0.0, 1 / sizes[1:]], np.r_[0.0, (np.maximum(before, after) > 0) / sizes[1:]]
        multipliers = subproblem.multipliers(step)[0]
        weights = np.r_[1.0, np.maximum(T("pen", 2.0) * multipliers, 0.3 * sizes[0] / sizes[1:])]
        # Reaching feasibility must count as a gain, whatever it costs.
        cost, relief = (
            subproblem.objective(step) - subproblem.objective.value,
            np.maximum(before, 0) * sizes[1:] @ weights[1:],
        )
        if cost > 0.5 * relief > 0:
            weights[1:] *= 2 * cost / relief
        return weights, np.r_[1.0, np.where(before > 0, np.maximum(multipliers, weights[1:] / 2), multipliers)]
