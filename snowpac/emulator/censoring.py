"""Outputs that rest on a value, as an overflow does on zero. Such a run tells only on which side the process lies."""

from typing import NamedTuple

import numpy as np
from attrs import frozen
from scipy import special

from snowpac._types import Array
from snowpac.gp import Covariance, GPApproximation

_FEWEST_TIES = 3
_SWEEPS, _DAMPING, _SETTLED = 20, 0.5, 0.05
_WEAKEST = 1e-4
"""The least share of its variance that a censored run takes from the process. Weaker ones would lose digits."""


def resting_values(outcomes: Array, runs: Array) -> tuple[float, float]:
    """The floor and the ceiling of an output, or infinity. `runs` has each one's design and inputs.

    An extreme value counts if runs tie at it about as often as at any other, and a common design or input does not
    explain that, as it does for a cost at a bound.
    """
    values, counts = np.unique(outcomes, return_counts=True)

    def rests(end: int) -> bool:
        if len(values) < 2 or counts[end] < max(_FEWEST_TIES, counts[1:-1].max(initial=0) / 2):
            return False
        tied = runs[outcomes == values[end]]
        is_common = (tied == tied[0]).all(axis=0)
        return bool(np.count_nonzero((runs == tied[0])[:, is_common].all(axis=1)) > len(tied))

    return values[0] if rests(0) else -np.inf, values[-1] if rests(-1) else np.inf


class Sites(NamedTuple):
    """Gaussian observations that stand for the runs."""

    values: Array
    variances: Array
    """Beyond the runs' own noise. It is 0 for a run that is not censored."""
    log_odds: float
    """What turns their log likelihood into that of the runs."""


def sites_for(
    approximation: GPApproximation, covariance: Covariance, points: Array, noise: Array, values: Array, sides: Array
) -> Sites:
    """By expectation propagation, in damped parallel sweeps (Minka, 2001).

    `sides` is -1 where the process is at most the value, 1 where it is at least that, and 0 where it was observed.
    """
    rows, covariance = (
        np.flatnonzero(sides),
        _Remembering(covariance.kernel, covariance.variance, covariance.lengths, []),
    )
    means, variances, levels, side = values.copy(), np.abs(sides) * 1.0, values[rows], sides[rows]
    for _ in range(_SWEEPS):
        given = covariance, points, noise + variances
        posterior = approximation.factorize(*given).conditioned(*given, means)
        residuals, deviations = posterior.residuals[rows], posterior.deviations[rows]
        # What all other runs say about each is its leave-one-out prediction.
        others, spread = (
            means[rows] - residuals * deviations,
            np.sqrt(np.maximum(deviations**2 - variances[rows], noise[rows])),
        )
        scores = np.clip(side * (others - levels) / spread, -30, None)
        log_odds = np.sum(
            special.log_ndtr(side * (others - levels) / spread)
            + residuals**2 / 2
            + np.log(deviations * np.sqrt(2 * np.pi))
        )
        pulls = _hazard(scores)
        shares = np.clip(pulls * (pulls + scores), _WEAKEST, 1 - _WEAKEST)
        new_means = np.where(scores > -30, others + side * spread * pulls / shares, levels)
        old, new = (1 - _DAMPING) / variances[rows], _DAMPING * shares / ((1 - shares) * spread**2)
        if (
            np.max(np.abs(new - old) * spread**2 / (1 + old * spread**2)) < _SETTLED / 2
            and np.max(np.abs(new_means - means[rows]) * shares / spread) < _SETTLED
        ):
            break
        means[rows], variances[rows] = (old * means[rows] + new * new_means) / (old + new), 1 / (old + new)
    return Sites(means, variances, float(log_odds))


def information(scores: Array, is_observed_beyond: bool) -> Array:
    """The share of a full observation that a run is worth, at so many deviations short of being censored."""
    scores = np.clip(scores, -8, 8)
    density = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
    beyond = special.ndtr(scores) - scores * density if is_observed_beyond else density * _hazard(scores)
    return beyond + density * _hazard(-scores)


def _hazard(scores: Array) -> Array:
    """φ / Φ."""
    return np.sqrt(2 / np.pi) / special.erfcx(-np.minimum(scores, 30) / np.sqrt(2))


@frozen(eq=False)
class _Remembering(Covariance):
    """The sweeps change only the noise."""

    _own: list[Array]

    def __call__(self, a: Array, b: Array) -> Array:
        if a is not b:
            return super().__call__(a, b)
        if not self._own:
            self._own.append(super().__call__(a, b))
        return self._own[0].copy()
