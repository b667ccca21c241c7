"""The default's answer: the posterior's optimum, kept from each limit by the wanted confidence."""

import numpy as np
from attrs import evolve, frozen

from snowpac._tune import T
from snowpac._types import Array
from snowpac.answers.base import Answer, AnswerRule
from snowpac.modes.penalty import margins, with_margins
from snowpac.state import Estimates, State
from snowpac.subproblems import SubproblemSolver
from snowpac.surrogates.regression import Posterior, posterior_of
from snowpac.surrogates.regression.sensitivity import analyse

_PASSES = (0.5, 0.1, 0.05, 0.05)
"""The radii of the polishing steps, in radii of the region."""


@frozen
class ConfidentOptimum(AnswerRule):
    """Returns the best design that the posterior supports, which need not be one that was evaluated."""

    def choose(self, state: State, solver: SubproblemSolver) -> Answer:
        model = posterior_of(state, self)
        optimism = _optimism(state, model)
        region = state.region
        for share in _PASSES:
            subproblem = with_margins(state, model, region, 1.001 * margins(state, model, region) + optimism[1:])
            subproblem = evolve(subproblem, room=evolve(subproblem.room, radius=share * region.radius))
            region = evolve(region, centre=state.admit(region.point(solver.solve(subproblem))))
        points = np.vstack([region.centre, state.region.centre, state.data.points[model.window.rows[-300:]]])
        values, errors = model.estimates(points)
        values = values + optimism
        sizes = np.array([q.variation(region.radius) for q in model.expand(region)]) + errors[0]
        shortfalls = np.sum((np.maximum(values + 0.9 * state.margin * errors, 0.0) / sizes)[:, 1:] ** 2, axis=1)
        best = np.lexsort((values[:, 0] + 2 * errors[:, 0] + errors[0, 0] * (np.arange(len(points)) > 0), shortfalls))[
            0
        ]
        return Answer(points[best], Estimates(values[best], errors[best]))


def _optimism(state: State, model: Posterior) -> Array:
    """By how much each output looks too good at an optimum that was fitted to the same noise."""
    sensitivity = analyse(state, model, state.region)
    optimism = np.zeros(len(model.processes))
    optimism[sensitivity.outputs] = T("optimism", 1.0) * sensitivity.multipliers * sensitivity.slope_variances
    return optimism * ~model.is_exact
