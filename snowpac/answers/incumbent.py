"""The answer of the paper's presets: the best evaluated design."""

import numpy as np
from attrs import frozen

from snowpac._types import Array
from snowpac.answers.base import Answer, AnswerRule
from snowpac.state import Estimates, State
from snowpac.subproblems import SubproblemSolver

_RIVALRY = 2.0
"""In radii. Under noise the region stays about as large as the set of designs that cannot be told apart."""
_NEIGHBOURS = 5
_UNKNOWN_NOISE = "The noise is unknown and was not smoothed, so this may be a lucky draw. Try the default preset."


@frozen
class Incumbent(AnswerRule):
    """Returns the evaluated design with the best smoothed objective among those that appear feasible.

    If none does, it returns the one that violates the constraints least. The errors that it reports allow
    for the luck of being the best of many, for evaluations that shared a seed, and for the bias of smoothing.
    """

    def choose(self, state: State, solver: SubproblemSolver) -> Answer:
        data = state.data
        values, errors = data.smoothed
        known = np.nan_to_num(errors, nan=np.nanmax(errors, axis=0, initial=0.0))
        # A design that is known less well than the centre must not win by a lucky draw.
        cautious = values + 2 * np.maximum(known - known[data.row(state.region.centre)], 0.0)
        widening = _widening(state)
        violations = np.maximum(cautious + state.margin * widening * known, 0.0)[:, 1:]
        row = np.lexsort((cautious[:, 0], np.linalg.norm(violations, axis=1)))[0]
        advice = _UNKNOWN_NOISE if np.isnan(errors[row]).any() else ""
        error = np.hypot(widening * errors[row], _smoothing_bias(state, data.points[row]))
        return Answer(data.points[row], Estimates(values[row], error), advice)


def _widening(state: State) -> float:
    """The factor by which the error of the chosen design exceeds that of one named in advance.

    The best of K noisy rivals is too good by up to √(2 ln K) errors. And a smoother that averages B
    evaluations of one seed takes them for √B times sharper than they are.
    """
    data = state.data
    rivals = np.flatnonzero(state.region.distance(data.points) <= _RIVALRY)
    seeds = max(len(np.unique(data.seeds[rivals])), 1)
    return float(np.sqrt((1 + 2 * np.log(seeds)) * max(len(rivals) / seeds, 1.0)))


def _smoothing_bias(state: State, point: Array) -> Array:
    """How far the smoothed values near a point lie from the raw ones on average, beyond what noise explains."""
    data = state.data
    rows = np.argsort(np.linalg.norm(state.region.step(data.points) - state.region.step(point), axis=1))[:_NEIGHBOURS]
    gap = np.mean(data.smoothed.values[rows] - data.raw.values[rows], axis=0)
    return np.sqrt(np.fmax(gap**2 - np.mean(data.raw.errors[rows] ** 2, axis=0) / len(rows), 0.0))
