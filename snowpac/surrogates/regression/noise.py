"""What the evaluations tell about their own noise."""

from enum import Enum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from snowpac._types import Array, Indices, Mask
from snowpac.state import Dataset, State

_NEIGHBOURS = 30
_CLOSE = 0.25
"""In radii, for evaluations of many samples. Further neighbours count less, as the noise may differ there."""
_FEW_SAMPLES = 60
"""Below about this many samples, an evaluation needs the help of further neighbours."""
_SAME_SEED = 1e-3
"""The weight of a neighbour that had the same luck. It counts only where there is no other."""
_ROWS_TO_STEADY = 7
_RARE_LOSS = 8.0
"""In interdecile ranges, which makes 20 normal deviations. One exponential sample in 10⁸ lies that far out."""
_LOCAL_SHARES = (0.5, 0.8, 0.97)
_PROOF, _PROOF_BY_LOSSES = 3.0, 4.0
"""In log likelihood."""
_TIDY = 0.6
"""Twice the scatter of the tail factors that a quantile of large normal samples gives. Small ones add 2 / (N − 1)."""
_SKEW = 30.0
"""A variance that rests on k rare events is raised by this over k. Hall's correction for skewness would be about 6,
but it takes the skewness as known, and a sample that lacks the rarest events also understates that."""


class Noise(Enum):
    NONE = "none"
    ESTIMATED = "estimated"
    UNKNOWN = "unknown"
    CENSORED = "censored"
    """Each row's error is taken as it comes, since it says how much that row tells."""


def noise_kinds(data: Dataset) -> list[Noise]:
    is_unknown = np.isnan(data.raw.errors).any(axis=0) | data.contradicts_itself
    kinds = [
        Noise.NONE if is_free else Noise.UNKNOWN if unknown else Noise.ESTIMATED
        for is_free, unknown in zip(data.is_noise_free, is_unknown, strict=True)
    ]
    return [Noise.CENSORED if j in data.censored else kind for j, kind in enumerate(kinds)]


class Bulks(NamedTuple):
    """Shape (rows, 1 + m)."""

    spreads: Array
    """Of each output without its tails: the length of the shortest half of its samples."""
    shrinkages: Array
    """The error over the plain one, where the estimator has cut it by control variates or the like."""
    ranges: Array
    """Between the outer deciles, or 0 where there are too few samples to have those."""
    reaches: Array
    """From the median to the furthest sample."""

    @classmethod
    def empty(cls, outputs: int) -> "Bulks":
        return cls(*np.empty((4, 0, outputs)))

    def extended(self, state: State) -> "Bulks":
        new = [_bulk(state, row) for row in range(len(self.spreads), len(state.data))]
        return Bulks(*np.hstack([self, np.reshape(new, (-1, 4, self.spreads.shape[1])).swapaxes(0, 1)]))

    def has_losses(self, rows: Indices) -> Mask:
        """For each output, whether any of the rows has drawn a rare loss, or a rare gain."""
        ranges = np.maximum(self.ranges, _steadied(self.ranges))[rows]
        return np.any((self.reaches[rows] > _RARE_LOSS * ranges) & (self.ranges[rows] > 0), axis=0)

    def steady_shrinkages(self, rows: Indices) -> Array:
        """Those of the rows before and after, so that no row's weight follows its own luck.

        Rare losses void them. What was cut was the noise of the bulk, and the rows that came before the first loss
        would pass for free of the losses' noise as well.
        """
        return np.where(self.has_losses(rows), 1.0, _steadied(self.shrinkages)[rows])


def _steadied(table: Array) -> Array:
    return ndimage.median_filter(table, (_ROWS_TO_STEADY, 1), mode="mirror")


def _bulk(state: State, row: int) -> tuple[Array, ...]:
    samples, errors = state.data.evaluations[row].samples, state.data.raw.errors[row]
    shrinkages = np.ones(len(errors))
    if samples is None or len(samples) == 1:
        return np.nan_to_num(errors), shrinkages, *np.zeros((2, len(errors)))
    for j, measure in enumerate(state.problem.measures):
        may_be_cut = measure.takes_control_variates and errors[j] > 0 and j not in state.data.censored
        if may_be_cut and (plain := measure.debiased(samples[:, j])[1]) > 0:
            shrinkages[j] = errors[j] / plain
    ordered, tenth = np.sort(samples, axis=0), len(samples) // 10
    ranges, reaches = (
        (ordered[-1 - tenth] - ordered[tenth]) * (tenth > 0),
        np.abs(ordered - ordered[len(ordered) // 2]).max(axis=0),
    )
    return _shortest_half(samples) / _usual_half(len(samples)), shrinkages, ranges, reaches


def _shortest_half(samples: Array) -> Array:
    ordered, half = np.sort(samples, axis=0), len(samples) // 2
    return np.min(ordered[half:] - ordered[: len(samples) - half], axis=0)


@lru_cache
def _usual_half(count: int) -> float:
    draws = np.random.default_rng(0).standard_normal((min(count, 200), 200))
    return float(np.exp(np.log(_shortest_half(draws)).mean()))


def pooled(
    u: Array, errors: Array, bulks: Array, counts: Indices, seeds: Indices, has_losses: Mask | bool = False
) -> Array:
    """The variance of each evaluation's noise, shape (K, 1 + m), taken from the others' rather than its own.

    An evaluation that drew a rare loss has a large error, and weights from that would drop the loss from the
    fit. So the variance is the square of the bulk's spread, which may vary quickly with the design, times a factor
    for the tails, which all evaluations share unless it plainly varies too.
    """
    rows, weights = _neighbours(u, counts, seeds)
    spreads = _spreads(bulks, counts, rows, weights)
    factors = counts[:, None] * (errors / spreads) ** 2
    columns = zip(np.nan_to_num(factors).T, np.broadcast_to(has_losses, errors.shape[1]), strict=True)
    shared = [_tail_factors(column, counts, seeds, rows, weights, are_rare) for column, are_rare in columns]
    return np.transpose(shared) * spreads**2 / counts[:, None]


def _neighbours(u: Array, counts: Indices, seeds: Indices) -> tuple[Indices, Array]:
    distances, rows = KDTree(u).query(u, k=range(1, min(len(u), _NEIGHBOURS) + 1))
    weights = counts[rows] / (1 + (distances / _CLOSE) ** 2 / (1 + _FEW_SAMPLES / counts[rows]))
    weights *= 1 - distances**2 / (distances[:, -1:] ** 2 + 1e-6)  # so that no tie matters
    return rows, weights * np.where(seeds[rows] == seeds[:, None], _SAME_SEED, 1.0)


def _spreads(bulks: Array, counts: Indices, rows: Indices, weights: Array) -> Array:
    """The neighbours' geometric mean, unless an evaluation's own bulk differs from that beyond all chance."""
    is_known = bulks > 0
    logs = np.log(np.where(is_known, bulks, 1.0))
    overall = logs.sum(axis=0) / np.maximum(is_known.sum(axis=0), 1)
    votes = weights[..., None] * is_known[rows]
    spreads = overall + np.sum(votes * (logs[rows] - overall), axis=1) / (votes.sum(axis=1) + 1e-12)
    # Two samples cannot tell a bulk from a tail. An error that came without samples is taken as 30 would give it.
    freedom = np.where(counts == 1, 30, counts - 2)[:, None]
    chance = np.log(1.5) + 3 / np.sqrt(freedom + 1e-9)
    return np.exp(np.where(is_known, np.clip(spreads, logs - chance, logs + 2 * chance), spreads))


def _tail_factors(
    factors: Array, counts: Indices, seeds: Indices, rows: Indices, weights: Array, are_rare: bool
) -> Array:
    """Their mean, or a blend with the neighbours' if that predicts each plainly better by the gamma likelihood."""
    overall = np.average(factors, weights=counts)
    if not overall:
        return factors
    factors = factors / overall
    local = np.sum(weights * factors[rows], axis=1) / weights.sum(axis=1)
    blends = [share * local + 1 - share for share in _LOCAL_SHARES]
    best = min(blends, key=lambda blend: np.sum(factors / blend + np.log(blend)))
    gain = np.sum(factors) - np.sum(factors / best + np.log(best))
    blocks = np.unique(seeds, return_inverse=True)[1]

    def scatter(means: Array) -> float:
        return float(np.mean(np.bincount(blocks, factors / means - 1) ** 2) * (blocks.max() + 1) / len(factors))

    is_local = gain > _PROOF * scatter(best) and not (
        are_rare and _gain_in_losses(factors, best, blocks) < _PROOF_BY_LOSSES
    )
    means = best if is_local else np.ones(len(factors))
    # The rows of a block have the same luck, so their ordinary scatter adds up in step.
    tidy = (_TIDY + np.mean(2 / np.maximum(counts - 1, 1) * (counts > 1))) * np.bincount(blocks)[blocks].mean()
    rarity = scatter(means) - tidy
    # Among few rows, the scatter more often comes from the way that the search has gone than from rare events.
    skew = min(_SKEW, len(factors) / 2)
    return overall * means * (1 + skew * np.clip(rarity / len(factors), 0.0, 1.0))


def _gain_in_losses(factors: Array, means: Array, blocks: Indices) -> float:
    """The gain of `means` over 1 by the Poisson likelihood, for which rows without a loss are no great surprise."""
    shares = 1 / np.bincount(blocks)[blocks]
    one_loss = np.average(factors, weights=shares * factors)
    return float(shares @ (factors * np.log(means) - means + 1) / one_loss)
