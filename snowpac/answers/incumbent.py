"""The answer of the paper's presets: the best evaluated design."""

import numpy as np
from attrs import frozen
from scipy.spatial import KDTree

from snowpac._types import Array
from snowpac.answers.base import Answer, AnswerRule
from snowpac.answers.optimum import best_row
from snowpac.posterior import Posterior
from snowpac.state import Estimates, State
from snowpac.subproblems import SubproblemSolver

_RIVALRY = 2.0
"""In radii. Under noise the region stays about as large as the set of designs that cannot be told apart."""
_INDISTINCT = 6.0
"""In standard errors of one evaluation. A design whose objective differs more from the centre's is no rival."""
_NEIGHBOURS = 5
_UNKNOWN_NOISE = "The noise is unknown and was not smoothed, so this may be a lucky draw. Try the default preset."


@frozen
class Incumbent(AnswerRule):
    """Returns the evaluated design with the best smoothed objective among those that appear feasible.

    If none does, it returns the one that violates the constraints least. The errors that it reports allow
    for the luck of being the best of many, for evaluations that shared a seed, and for the bias of smoothing.
    Beside the default's parts, a centre that was never evaluated is returned if the model finds it better.
    """

    def choose(self, state: State, solver: SubproblemSolver) -> Answer:
        data = state.data
        values, errors = data.smoothed
        known = np.nan_to_num(errors, nan=np.nanmax(errors, axis=0, initial=0.0))
        # A design that is known less well than the centre must not win by a lucky draw.
        cautious = values + 2 * np.maximum(known - known[data.row(state.region.centre)], 0.0)
        widening, biases = _widening(state), _smoothing_biases(state)
        violations = np.maximum(cautious + state.margin * np.hypot(widening * known, biases), 0.0)[:, 1:]
        row = np.lexsort((cautious[:, 0], np.linalg.norm(violations, axis=1)))[0]
        advice = _UNKNOWN_NOISE if np.isnan(errors[row]).any() else ""
        error = np.hypot(widening * errors[row], biases[row])
        best = Answer(data.points[row], Estimates(values[row], error), advice)
        return _with_untried_centre(state, best)


def _with_untried_centre(state: State, best: Answer) -> Answer:
    """Modes that move without a trial may leave every evaluated design far from the centre that they have found."""
    model, centre = state.model, state.region.centre
    if not isinstance(model, Posterior) or model.is_exact.any() or (state.data.points == centre).all(axis=1).any():
        return best
    rivals = Answer(centre, model.estimate(centre)), best
    return rivals[best_row(state, model, Estimates(*np.swapaxes([each.estimates for each in rivals], 0, 1)))]


def _widening(state: State) -> Array:
    """The factor by which each error of the chosen design exceeds that of one named in advance.

    The best of K independent rivals is too good by up to √(2 ln K) errors. Rivals that were smoothed together
    count as one. And a smoother that averages B evaluations of one seed takes them for √B times sharper than they are.
    """
    data = state.data
    distances = state.region.distance(data.points)
    is_distinct = (
        np.abs(data.smoothed.values - data.smoothed.values[distances.argmin()]) > _INDISTINCT * data.raw.errors
    )
    rivals = np.flatnonzero((distances <= max(_RIVALRY, distances.min())) & ~is_distinct[:, 0])
    seeds = len(np.unique(data.seeds[rivals]))
    raw = np.where(np.isnan(data.raw.errors), data.raw.values - data.smoothed.values, data.raw.errors)
    before, after = (np.sum(errors[rivals] ** 2, axis=0) for errors in (raw, data.smoothed.errors))
    left = np.minimum(np.divide(after, before, out=np.ones_like(after), where=before > 0), 1.0)
    return np.sqrt((1 + 2 * np.log(np.maximum(seeds * left, 1))) * (left + (1 - left) * len(rivals) / seeds))


def _smoothing_biases(state: State) -> Array:
    """How far the smoothed values near each row lie from the raw ones on average, beyond what noise explains."""
    data, steps = state.data, state.region.step(state.data.points)
    count = min(_NEIGHBOURS, len(data))
    rows = KDTree(steps).query(steps, k=range(1, count + 1))[1]
    gaps = np.mean((data.smoothed.values - data.raw.values)[rows], axis=1)
    return np.sqrt(np.fmax(gaps**2 - np.mean(data.raw.errors[rows] ** 2, axis=1) / count, 0.0))
