"""Steps for declared inputs, where no single run can confirm one."""

from collections.abc import Callable

import numpy as np
from attrs import field, frozen

from snowpac._checks import positive
from snowpac._types import Array
from snowpac.modes.base import MINIMIZE, RESTORE, Mode, ModeController
from snowpac.posterior import Equalities, Sides, joint_posterior_of
from snowpac.posterior.joint import FIRST_ORDER_REACH
from snowpac.problem.tails import tail_shares
from snowpac.state import Estimates, State
from snowpac.state.part import CHOSEN_INPUTS, EQUALITIES
from snowpac.subproblems import Subproblem, SubproblemSolver

_SHARES_OF_A_STEP = np.array([0.0, 1.0, 0.7, 0.5, 0.35, 0.2, 0.1])
_PENALTY_FACTOR = 2.0
"""A violation costs this many times its Lagrange multiplier. Above 1, the penalty function is exact."""
_LEAST_PENALTY = 0.3
"""What a constraint without a multiplier costs, if each output is measured by its change over the region."""


@frozen
class UntriedSteps(ModeController):
    """Takes each step without a trial, as far as the posterior is sure of its gain.

    The steps keep no margin from the limits. The errors shrink, so the runs are best made where the answer will end.
    """

    needs = (CHOSEN_INPUTS,)
    offers = (EQUALITIES,)

    caution: float = field(default=0.5, validator=positive)
    """Each output is taken to change for the worse by this many standard errors of its change."""

    def choose(self, state: State) -> Mode:
        equalities, estimates = Equalities.of(state), state.model.estimate(state.region.centre)
        sides = equalities.sides(state.region)
        objective, *constraints = sides.quadratics(state.model.expand(state.region))
        name = RESTORE if (equalities.excesses(estimates) > 2 * estimates.errors)[1:].any() else MINIMIZE
        return _UntriedMode(name, Subproblem(objective, constraints, state.room()), state, self.caution, sides)


@frozen(eq=False)
class _UntriedMode(Mode):
    takes_trials = False

    name: str
    subproblem: Subproblem
    state: State
    caution: float
    sides: Sides

    def is_critical(self, step: Array, solver: SubproblemSolver) -> bool:
        return not self.takes_trials

    def untried_move(self, step: Array) -> Array:
        """The best share of the step to first order, halved until integrating anew confirms its gain."""
        model, region = joint_posterior_of(self.state), self.state.region
        moves, merits = np.outer(_SHARES_OF_A_STEP, self._pace() * step), self._merit_function(step)
        points = self.state.admit(region.point(moves))
        covariances = model.covariances(points, np.arange(model.n_outputs))
        variances = np.einsum("jii->ij", covariances) - 2 * covariances[:, 0].T + covariances[:, 0, 0]
        doubts = np.sqrt(np.maximum(variances, 0.0))[:, self.sides.outputs]
        promised = merits(self.sides.values(model.means(points)) + self.caution * doubts)
        move, wall = moves[np.argmin(promised)], self.state.wall(region)
        move = wall.retreat(move) if wall and wall.is_firm else move
        while np.linalg.norm(move) > FIRST_ORDER_REACH * region.radius:
            point = self.state.admit(region.point(move))
            confirmed = merits(self.sides.values(model.at(point).means(point[None])))
            if confirmed[0] < promised[0] or (wall and wall.near < 0):
                break
            move = move / 2
        return move

    def admits(self, trial: Estimates) -> bool:
        return True

    def ratio(self, step: Array, centre: Estimates, trial: Estimates) -> float:
        raise NotImplementedError("No step is tried.")

    def _pace(self) -> float:
        """A step slows down while a limit is in doubt by more than its output's whole scatter.

        Such a tail is made of the model's doubt, and says nothing of the way. Full steps would outrun the runs.
        """
        model, centre = joint_posterior_of(self.state), self.state.region.centre
        values, errors = model.estimate(centre)
        is_in_doubt = (np.abs(values) < 2 * errors) & (tail_shares(self.state.problem) < 0.5)
        rows = 1 + np.flatnonzero(is_in_doubt[1:])
        return float(np.min(model.noise(centre)[rows] / errors[rows], initial=1.0))

    def _merit_function(self, step: Array) -> Callable[[Array], Array]:
        """A penalty function. If the step cannot meet the constraints, their violation alone counts."""
        problem = self.subproblem
        sizes = np.array([q.variation(problem.room.radius) or 1.0 for q in (problem.objective, *problem.constraints)])
        if any(c(step) > 1e-6 * size for c, size in zip(problem.constraints, sizes[1:], strict=True)):
            return lambda values: np.maximum(values[:, 1:], 0.0) @ (1 / sizes[1:])
        penalties = np.maximum(_PENALTY_FACTOR * problem.multipliers(step), _LEAST_PENALTY * sizes[0] / sizes[1:])
        return lambda values: values[:, 0] + np.maximum(values[:, 1:], 0.0) @ penalties
