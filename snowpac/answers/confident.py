"""The default's answer: the posterior's optimum, kept from each limit by the wanted confidence."""

import numpy as np
from attrs import evolve, frozen

from snowpac._tune import T
from snowpac._types import Array
from snowpac.answers.base import Answer, AnswerRule
from snowpac.modes.penalty import margins
from snowpac.state import Estimates, Quadratic, Region, State
from snowpac.subproblems import Subproblem, SubproblemSolver
from snowpac.surrogates.regression import Posterior, posterior_of
from snowpac.surrogates.regression.sensitivity import analyse, level_and_slope_covariances

_PASSES = (0.3, 0.1, 0.03, 0.01, 0.003)
"""The radii of the polishing steps, in radii of the region."""


@frozen
class ConfidentOptimum(AnswerRule):
    """Returns the best design that the posterior supports, which need not be one that was evaluated."""

    def choose(self, state: State, solver: SubproblemSolver) -> Answer:
        model = posterior_of(state, self)
        optimism = _optimism(state, model)
        region = state.region
        for share in _PASSES:
            step = solver.solve(_cautious_subproblem(state, model, region, optimism, share))
            region = evolve(region, centre=state.admit(region.point(step)))
        points = np.vstack([region.centre, state.region.centre, state.data.points[model.window.rows[-300:]]])
        values, errors = model.estimates(points)
        values = values + optimism
        sizes = np.array([q.variation(region.radius) for q in model.expand(region)]) + errors[0]
        shortfalls = np.sum((np.maximum(values + 0.9 * state.margin * errors, 0.0) / sizes)[:, 1:] ** 2, axis=1)
        best = np.lexsort((values[:, 0] + 2 * errors[:, 0] + errors[0, 0] * (np.arange(len(points)) > 0), shortfalls))[
            0
        ]
        return Answer(points[best], Estimates(values[best], errors[best]))


def _cautious_subproblem(state: State, model: Posterior, region: Region, optimism: Array, share: float) -> Subproblem:
    """Like a step's, but it knows that the margins widen away from the data."""
    n, outputs = state.dimension, np.arange(len(optimism))
    covariances = level_and_slope_covariances(model, region, outputs, np.eye(n) / region.radius, np.empty((0, n)))
    backoffs = np.r_[0.0, 1.001 * margins(state, model, region) + optimism[1:]]
    errors = model.estimate(region.centre).errors
    quadratics = []
    for j, (q, covariance, error) in enumerate(zip(model.expand(region), covariances, errors, strict=True)):
        weight = (state.margin if j else T("caution", 0.0)) * (not model.is_exact[j])
        slope = covariance[0, 1:] / error
        curvature = (covariance[1:, 1:] - np.outer(slope, slope)) / error
        quadratics.append(Quadratic(q.value + backoffs[j], q.gradient + weight * slope, q.hessian + weight * curvature))
    return Subproblem(quadratics[0], quadratics[1:], evolve(state.room(region), radius=share * region.radius))


def _optimism(state: State, model: Posterior) -> Array:
    """By how much each output looks too good at an optimum that was fitted to the same noise."""
    sensitivity = analyse(state, model, state.region)
    optimism = np.zeros(len(model.processes))
    optimism[sensitivity.outputs] = T("optimism", 1.0) * sensitivity.multipliers * sensitivity.slope_variances
    return optimism * ~model.is_exact
