"""The default's modes: one subproblem with safety margins, judged by a penalty function."""

import numpy as np
from attrs import define, evolve, field, frozen

from snowpac._checks import positive
from snowpac._types import Array
from snowpac.modes.base import MINIMIZE, RESTORE, Mode, ModeController
from snowpac.posterior import POSTERIOR, Equalities, Sides, margins, posterior_of
from snowpac.state import Estimates, Outcome, Quadratic, Room, State, Verdict
from snowpac.state.part import EQUALITIES
from snowpac.subproblems import Subproblem, SubproblemSolver

_BEYOND_DOUBT = 2.0
"""In standard errors."""
_PLAIN = 5.0
"""In standard errors of one evaluation."""
_OFF_THE_EDGE = 3.0
"""In standard errors of one evaluation. Further beyond its limit, a censored output may not show the way back."""
_WITHIN_SIGHT = 0.25
"""In probits. With a wider margin a censored output would show no hits, and the doubt that set it would never end."""
_SHARES_OF_A_STEP = (0.0, 1.0, 0.5, 0.25, 0.1)
_NEARLY_ACTIVE = 0.02
"""A constraint's distance from its limit, as a share of its change over the region."""
_RUNAWAY = 10.0
"""Times the largest size of a constraint in the first design."""
_TOLERANCE = 1e-6
"""Of a subproblem's solution, in the same terms."""


@define
class _Memory:
    is_stuck: bool = False
    """Whether the violation has stopped falling."""


@frozen
class PenaltyModes(ModeController):
    """Minimises the objective if the region holds a step that meets the constraints, and else their violation.

    A step may trade feasibility for objective, so a noisy constraint cannot wall the run in.
    """

    needs = (POSTERIOR,)
    offers = (EQUALITIES,)

    least_gain: float = field(default=1.5, validator=positive)
    """A step that promises fewer standard errors of one evaluation is taken untried: no trial could confirm it."""
    penalty_factor: float = field(default=2.0, validator=positive)
    """A violation costs this many times its Lagrange multiplier. Above 1, the penalty function is exact."""
    least_penalty: float = field(default=0.3, validator=positive)
    """What a constraint without a multiplier costs, if each output is measured by its change over the region."""

    def choose(self, state: State) -> Mode:
        model, region = posterior_of(state), state.region
        kept = margins(state, model, region)
        for j, censoring in state.data.censored.items():
            kept[j - 1] = min(kept[j - 1], _WITHIN_SIGHT * censoring.unit)
        sides = Equalities.of(state).sides(region, kept)
        objective, *constraints = sides.quadratics(model.expand(region))
        subproblem = Subproblem(objective, constraints, state.room())
        name = RESTORE if _is_infeasible(state) else MINIMIZE
        return _PenaltyMode(name, subproblem, state, sides, model.noise(region.centre)[sides.outputs], self)

    def learn(self, state: State, verdict: Verdict) -> None:
        memory = state.memory(_Memory)
        memory.is_stuck = (memory.is_stuck or verdict.outcome is Outcome.CRITICAL) and _is_infeasible(state)


def _is_infeasible(state: State) -> bool:
    estimates = state.model.estimate(state.region.centre)
    return bool((Equalities.of(state).excesses(estimates) > _BEYOND_DOUBT * estimates.errors)[1:].any())


def _shifted(constraints: list[Quadratic], offsets: Array) -> list[Quadratic]:
    return [constraint.shifted(offset) for constraint, offset in zip(constraints, offsets, strict=True)]


def _fair_violations(constraints: list[Quadratic], room: Room, solver: SubproblemSolver) -> Array:
    """What is left of each violation after a least-squares step, which shares a conflict out evenly."""
    values, sizes = np.transpose([(c.value, c.variation(room.radius)) for c in constraints])
    in_conflict = (values > -_NEARLY_ACTIVE * sizes) & (sizes > 0)
    slopes = np.array([c.gradient for c in constraints])[in_conflict] / sizes[in_conflict, None]
    squares = Quadratic(0.0, values[in_conflict] / sizes[in_conflict] @ slopes, slopes.T @ slopes)
    step = solver.solve(Subproblem(squares, [], room))
    left, present = np.maximum([[c(step) for c in constraints], values], 0.0) * in_conflict
    return present if (left >= present).all() else left  # the step rests on slopes, and may overshoot on a curve


@frozen(eq=False)
class _PenaltyMode(Mode):
    name: str
    subproblem: Subproblem
    state: State
    sides: Sides
    noise: Array
    """Of each of the sides."""
    settings: PenaltyModes

    def prepared(self, solver: SubproblemSolver) -> Mode:
        """Constraints that cannot all be met are each relaxed by a fair share of the conflict."""
        is_in_conflict = self.name == RESTORE and self.state.memory(_Memory).is_stuck
        if not is_in_conflict:
            return self
        allowed = _fair_violations(self.subproblem.constraints, self.subproblem.room, solver)
        relaxed = evolve(self.subproblem, constraints=_shifted(self.subproblem.constraints, -allowed))
        sides = self.sides._replace(offsets=self.sides.offsets - np.r_[0.0, allowed])
        return evolve(self, subproblem=relaxed, sides=sides)

    def is_critical(self, step: Array, solver: SubproblemSolver) -> bool:
        (weights, noise_weights), gains = self._weights(step), self._gains(step)
        # Beside a flat objective a constraint has next to no weight. That must not excuse its violation.
        is_restoring = self.name == RESTORE and not self.state.memory(_Memory).is_stuck
        is_plain_relief = is_restoring and (gains > _PLAIN * self.noise)[1:].any()
        noise = 0.0 if is_plain_relief else float(np.linalg.norm(noise_weights * self.noise))
        return float(weights @ gains) <= self.settings.least_gain * noise

    def untried_move(self, step: Array) -> Array:
        """The quadratics hold only near the centre, so go as far as the posterior itself confirms a gain."""
        region, moves = self.state.region, np.outer(_SHARES_OF_A_STEP, step)
        values = posterior_of(self.state).means(self.state.admit(region.point(moves)))
        move, wall = moves[np.argmin(self._penalised(values) @ self._weights(step)[0])], self.state.wall(region)
        return wall.retreat(move) if wall else move

    def admits(self, trial: Estimates) -> bool:
        """A violation is paid for in the ratio, unless a step relieves none and takes one out of all proportion.

        In a region that has grown too wide, a constraint's change dwarfs its violation, which then costs nothing.
        """
        state, data = self.state, self.state.data
        if self.name != RESTORE:
            noise = posterior_of(state).noise(state.region.centre)
            return all(trial.values[j] <= _OFF_THE_EDGE * noise[j] for j in data.censored)
        before, after = (self._penalised(at.values)[1:] for at in (state.model.estimate(state.region.centre), trial))
        is_huge = after > _RUNAWAY * np.abs(self.sides.values(data.raw.values[data.first_design])).max(axis=0)[1:]
        return not ((after >= before).all() and (is_huge & (before > 0)).any())

    def ratio(self, step: Array, centre: Estimates, trial: Estimates) -> float:
        weights = self._weights(step)[0]
        before, after = self._penalised(centre.values), self._penalised(trial.values)
        return float(weights @ (before - after) / (weights @ self._gains(step)))

    def _penalised(self, values: Array) -> Array:
        """The objective and the violations of the margins."""
        values = self.sides.values(values)
        return np.concatenate([values[..., :1], np.maximum(values[..., 1:], 0.0)], axis=-1)

    def _gains(self, step: Array) -> Array:
        """What the quadratics promise for each of those."""
        objective, constraints = self.subproblem.objective, self.subproblem.constraints
        reliefs = [max(c.value, 0.0) - max(c(step), 0.0) for c in constraints]
        return np.array([-objective.shifted(-objective.value)(step), *reliefs])

    def _weights(self, step: Array) -> tuple[Array, Array]:
        """The penalty function's weight on each output, and the weight with which its noise counts."""
        subproblem, factor = self.subproblem, self.settings.penalty_factor
        sizes = np.array([q.variation(subproblem.room.radius) for q in (subproblem.objective, *subproblem.constraints)])
        sizes = np.where(sizes > 0, sizes, self.noise)
        before, after = np.reshape([(c.value, c(step)) for c in subproblem.constraints], (-1, 2)).T / sizes[1:]
        is_out_of_reach = (after > _TOLERANCE).any()
        if is_out_of_reach:  # the violation alone counts
            return np.r_[0.0, 1 / sizes[1:]], np.r_[0.0, (np.maximum(before, after) > 0) / sizes[1:]]
        multipliers = subproblem.multipliers(step)
        penalties = np.maximum(factor * multipliers, self.settings.least_penalty * sizes[0] / sizes[1:])
        return np.r_[1.0, penalties], np.r_[1.0, np.where(before > 0, penalties / factor, multipliers)]
