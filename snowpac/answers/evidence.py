"""Compares what the model expected at a design with what evaluations on fresh seeds found there."""

from typing import NamedTuple

import numpy as np
from scipy import special

from snowpac._types import Array, Indices, Mask
from snowpac.posterior import Posterior, misses_detail, wary_estimate
from snowpac.state import Estimates, State

_WIDER = 1.3
"""Tuning the model again changes its errors by less than this factor, unless it has learnt something new."""
_OF_SCATTER = 0.1
"""With a single repeat, the noise is taken to be at least this share of the scatter of all values."""
_TO_VOUCH = 40
"""Evaluations. Fewer look smooth whatever the output does, so their smoothness is no reason to doubt the checks."""
_TWO_ERRORS = float(special.ndtr(2.0))


class Finding(NamedTuple):
    point: Array
    estimates: Estimates
    """What to report."""
    odds: Array
    """For each output, the log odds that the model has missed a detail."""
    is_frozen: Mask
    """For each output, whether it has noise and yet gave the same samples on every seed."""

    @property
    def disagrees(self) -> Mask:
        """For each output, whether the evaluations have overruled the model."""
        return self.odds > 0


def finding(state: State, model: Posterior, point: Array, doubt: float) -> Finding | None:
    """What the checks at `point` have shown, or None if all of them failed.

    `doubt` is the prior probability that the model has missed a detail, and is off by one evaluation's noise or more.
    Where the evidence makes that likelier than not, the checks decide. Elsewhere the sharper of the two does.
    """
    checks = [check for check in state.checks if np.array_equal(check.point, point)]
    rows = np.array([row for check in checks for row in check.rows], int)
    if not len(rows):
        return None
    expected, now, is_frozen = checks[0].expected, wary_estimate(model, point), _is_frozen(state, rows)
    # The checks may have drawn the first rare loss, and then the model has had to give up its old sharpness.
    expected = Estimates(
        *np.where(now.errors > _WIDER * expected.errors, (now.values, now.errors * widening(state, model)), expected)
    )
    found = _average(state, model, point, rows, is_frozen)
    squares, if_right = (found.values - expected.values) ** 2, found.errors**2 + expected.errors**2
    if_wrong = np.fmax(if_right + model.sampling_noise(point) ** 2, squares)
    with np.errstate(divide="ignore", invalid="ignore"):  # for noise-free outputs
        odds = (squares / if_right - squares / if_wrong + np.log(if_right / if_wrong)) / 2
    prior = special.logit(doubt) + np.minimum(model.kink_odds, 0.0) * (len(state.data) >= _TO_VOUCH)
    odds = np.where(misses_detail(model, point) | is_frozen, np.inf, odds + prior)
    odds[model.is_exact] = -np.inf
    disagrees = odds > 0
    # The model may be right after all.
    found = Estimates(found.values, np.sqrt(found.errors**2 + np.where(disagrees, special.expit(-odds) * squares, 0.0)))
    decides = disagrees | model.is_exact | ~(expected.errors < found.errors)
    return Finding(point, Estimates(*np.where(decides, found, expected)), odds, is_frozen)


def _average(state: State, model: Posterior, point: Array, rows: Indices, is_frozen: Mask) -> Estimates:
    """A few evaluations may have drawn no rare loss, so their noise is at least that of all evaluations nearby."""
    values, errors = (part[rows] for part in state.data.raw)
    scatter = values.var(axis=0, ddof=1) if len(rows) > 1 else 0.0
    usual = (model.sampling_noise(point) * widening(state, model)) ** 2
    variances = np.maximum(np.maximum(usual, scatter), np.mean(np.nan_to_num(errors) ** 2, axis=0))
    errors = np.sqrt(variances / np.where(is_frozen, 1, len(rows)))
    means = values.mean(axis=0)
    for j in state.data.censored:
        weights = state.data.raw.errors[rows, j] ** -2.0
        means[j], errors[j] = np.average(values[:, j], weights=weights), weights.sum() ** -0.5
    return Estimates(np.where(model.is_exact, values[-1], means), np.where(model.is_exact, 0.0, errors))


def _is_frozen(state: State, rows: Indices) -> Mask:
    data = state.data
    tables = [data.raw.values[[row]] if (s := data.evaluations[row].samples) is None else s for row in rows]
    is_repeated = np.all(
        [(table == tables[0]).all(axis=0) for table in tables if table.shape == tables[0].shape], axis=0
    )
    is_whole = (tables[0] == np.round(tables[0])).all(axis=0)  # counts repeat by chance
    return is_repeated & ~is_whole & (data.raw.errors[rows[0]] > 0) & (len(rows) > 1)


def widening(state: State, model: Posterior) -> Array:
    """For each output, the factor that lets two errors cover 95% although the noise is itself an estimate (Student).

    It is NaN where nothing tells the noise.
    """
    data, n = state.data, state.dimension
    firsts = np.unique(data.seeds, return_index=True)[1]
    freedom = np.full(model.n_outputs, np.sum(data.counts[firsts] - 1) or np.inf, float)
    is_fitted = (np.isnan(data.raw.errors).any(axis=0) | data.contradicts_itself) & ~model.is_exact
    if not is_fitted.any():
        return np.where(model.is_exact, 1.0, special.stdtrit(freedom, _TWO_ERRORS) / 2)

    # Single draws tell their noise through repeats, and through what a quadratic leaves over.
    left_over, rows = len(firsts) - (n + 1) * (n + 2) // 2, np.intersect1d(firsts, model.rows)
    freedom[is_fitted], too_low = max(left_over, data.repeats.total), np.ones(model.n_outputs)
    if left_over <= data.repeats.total:  # the fit cannot tell the noise, and one pair of draws may agree by chance
        least = np.maximum(
            np.sqrt(data.repeats.variances), _OF_SCATTER * data.raw.values.std(axis=0) * (data.repeats.total < 2)
        )
        too_low[is_fitted] = np.maximum(least / model.noise(state.region.centre), 1)[is_fitted]
    if len(rows) > 1:  # a variance that rests on a few spikes has few degrees of freedom (Satterthwaite)
        squares = ((data.raw.values[rows] - model.means(data.points[rows])) / model.noise(state.region.centre)) ** 2
        by_tails = 2 * squares.sum(axis=0) ** 2 / (len(rows) * squares.var(axis=0) + 1e-300)
        freedom[is_fitted] = np.minimum(freedom, np.maximum(by_tails, 2.0))[is_fitted]
    return np.where(model.is_exact, 1.0, too_low * special.stdtrit(freedom, _TWO_ERRORS) / 2)
