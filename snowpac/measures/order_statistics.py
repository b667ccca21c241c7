"""Ranks and weights of order statistics. They depend on the sample size and the level alone."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from snowpac._types import Array

_INTERVAL_CONFIDENCE = 0.95
_WEIGHTLESS = 12.0
"""In standard errors of the quantile."""
_MANY = 100


def quantile_rank(n: int, level: float, heads: bool) -> int:
    """The paper's rank of the quantile, from 1. `heads` picks one of the two medians of an even sample."""
    position = n * level
    if abs(position - round(position)) > 1e-9 * n:
        return math.floor(position) + 1
    goes_up = heads if level == 0.5 else level > 0.5
    return min(max(round(position) + goes_up, 1), n)


@lru_cache(maxsize=256)
def interval_reach(n: int, level: float, rank: int) -> int:
    """The least i for which the ranks rank ± i enclose the quantile with 95% probability."""
    below = np.r_[0.0, special.bdtr(np.arange(n + 1), n, level)]  # below[k]: fewer than k samples under it
    return next(
        i for i in range(1, n + 2) if below[min(rank + i, n + 1)] - below[max(rank - i, 0)] >= _INTERVAL_CONFIDENCE
    )


def interval_runs_off(n: int, level: float, rank: int) -> bool:
    """Whether that interval needs ranks that the sample does not have."""
    return interval_reach(n, level, rank) > min(rank - 1, n - rank)


def normal_density(t: Array | float) -> Array:
    return np.exp(-0.5 * np.square(t)) / math.sqrt(2 * math.pi)


class QuantileWeights(NamedTuple):
    """Weights on the sorted sample, for a quantile function Q(Φ(t)) that is smooth in t."""

    value: Array
    slope: Array
    """Gives dQ/dt, which is the standard deviation if the samples are normal."""
    unit_error: float
    """The standard error of the value when the slope is 1."""


@lru_cache(maxsize=64)
def quantile_weights(n: int, level: float) -> QuantileWeights:
    """Regress the order statistics near the level on the expected powers of their normal scores.

    The intercept has no bias for any distribution whose quantiles are locally quadratic in the normal's.
    """
    ranks = np.arange(1, n + 1)
    nodes, masses = np.polynomial.hermite_e.hermegauss(15)
    width = math.sqrt(level * (1 - level) / n) / normal_density(special.ndtri(level))
    scores = np.tile(special.ndtri(ranks / (n + 1))[:, None], len(nodes))
    # The other ranks get no weight, and are spared the slow exact scores.
    near = ranks[np.abs(scores[:, 0] - special.ndtri(level)) < _WEIGHTLESS * width + _MANY / n, None]
    scores[near[:, 0] - 1] = special.ndtri(special.betaincinv(near, n + 1 - near, special.ndtr(nodes)))
    offsets = np.clip(scores, -9, 9) - special.ndtri(level)
    powers = np.stack([offsets**k @ masses / masses.sum() for k in range(3)], axis=1)

    def regress(degree: int, bandwidth: float) -> Array:
        distances = np.abs(powers[:, 1])
        bandwidth = max(bandwidth, np.sort(distances)[min(degree + 1, n - 1)] / 1.5)
        root = np.exp(-0.25 * (distances / bandwidth) ** 2)
        return np.linalg.pinv(powers[:, : degree + 1] * root[:, None]) * root

    # A quadratic cannot be trusted where it would extrapolate beyond the sample.
    is_inside = n * min(level, 1 - level) >= 2
    value = regress(2 if is_inside else 1, 1.5 * float(width))[0]
    # The estimate is Σ w_i t(U_i) with Cov(U_i, U_j) = p_i (1 − p_j) / (n + 2) for i ≤ j.
    positions = ranks / (n + 1)
    loads = value / normal_density(special.ndtri(positions))
    earlier = np.cumsum(loads * positions) - loads * positions / 2
    variance = 2 * earlier @ (loads * (1 - positions)) / (n + 2)
    return QuantileWeights(value, regress(1, float(width))[1], math.sqrt(variance))
