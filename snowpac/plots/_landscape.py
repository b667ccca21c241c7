"""Estimates the outputs on a plane through the answer, from the evaluations alone."""

import numpy as np
from scipy import stats

from snowpac._types import Array
from snowpac.gp import ExactGP, SquaredExponential, fit_covariance
from snowpac.results.result import Result

_MOST_POINTS = 200
# Points well outside the view still fix the slopes within it.
_REACH = 8.0
# The view's half-width is 1. Lengths beyond it let the process act as a polynomial.
_LENGTHS = (0.3, 50.0)
_MOST_DOUBT = 0.1


def landscape(result: Result, designs: Array, sizes: Array) -> Array:
    """Each output in standard form at the designs, shape (1 + m, len(designs)). NaN where the data cannot tell.

    `sizes` are the variables' half-widths in the view.
    """
    if not result.problem.sampling.judges_design:
        return np.full((len(result.problem.measures), len(designs)), np.nan)
    history, centre = result.history, designs.mean(axis=0)
    good = ~history.failed
    points, wanted = (history.x[good] - centre) / sizes, (designs - centre) / sizes
    reach = np.abs(points).max(axis=1)
    fewest = 10 * len(sizes)
    near = np.flatnonzero((reach <= _REACH) | (stats.rankdata(reach, "ordinal") <= fewest))
    near = near[np.unique(np.linspace(0, len(near) - 1, _MOST_POINTS).astype(int))]
    values, errors = result.problem.to_standard(history.values[good])[near], history.errors[good][near]
    fits = [_regress(points[near], *column, wanted) for column in zip(values.T, errors.T, strict=True)]
    means, doubts = np.swapaxes(fits, 0, 1)
    is_known = doubts <= _MOST_DOUBT * np.ptp(means, axis=1, keepdims=True)
    is_known[1:] |= 2 * doubts[1:] <= np.abs(means[1:])  # of a constraint, only the side is drawn
    # Between a boundary that is drawn and a side that is sure, a blank would read as feasible.
    is_known[1:] |= doubts[1:] <= means[1:]
    return np.where(is_known, means, np.nan)


def _regress(points: Array, values: Array, errors: Array, wanted: Array) -> Array:
    """The means and the standard errors at the wanted points."""
    centre = np.median(values)
    # One huge value would flatten all the others.
    is_usual = np.abs(values - centre) <= 1e4 * np.median(np.abs(values - centre))
    points, values, errors = points[is_usual], values[is_usual] - centre, errors[is_usual]
    if len(values) < points.shape[1] + 2 or not values.any():
        return np.full((2, len(wanted)), np.nan)
    variances = errors**2 + 1e-8 * np.mean(values**2)
    fit = fit_covariance(SquaredExponential(), ExactGP(), points, values, variances, length_bounds=_LENGTHS)
    factors = ExactGP().factorize(fit.covariance, points, fit.noise_variances)
    return np.array([centre + factors.mean(wanted, factors.solve(values)), np.sqrt(factors.variance(wanted))])
