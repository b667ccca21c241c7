"""Tails from neighbours: a quantile or CVaR from evaluations that are too small to hold its tail.

Each evaluation tells the location and the spread of its own samples. How many spreads the measure lies beyond the
mean is a matter of the distribution's shape, which changes slowly, so that *factor* comes from all samples nearby.
"""

import math

import numpy as np
from attrs import Factory, define
from scipy.spatial import KDTree

from snowpac._types import Array, Indices, Mask
from snowpac.measures import Estimate, Tail
from snowpac.measures.tails import is_continuous
from snowpac.state import State

FEWEST_SAMPLES = 10
"""For an evaluation to tell its spread."""
_REACH = 2.0
"""In radii."""
_TAILS_IN_POOL = 4
"""The pool reaches further until it holds this many times the samples that the measure asks for."""
_THINNEST = 1 / 3
"""Of the samples that a measure asks for. It leaves two in the tail, with which `debiased` still has no bias."""
_SHARPER = 0.75
"""About what is left of a row's own error by borrowing."""
_DOUBT = 0.7
"""The error of the correction for small rows, as a share of it. It falls short where a distribution ends sharply."""
_BEYOND_CHANCE = 5.0
"""In standard errors of a spread, roughly."""
_OFF_TREND, _NEAREST = 0.1, 5
"""With this share of the spreads plainly off it, a trend's misfit would pass for a long tail. Neighbours take over."""
_SIZES_PER_DOUBLING = 16
"""Pools are cut to a few sizes, since the weights of a quantile are slow to work out for each new one."""


@define
class PooledTail:
    """One output's estimates in the rows that have fewer than `enough` samples."""

    column: int
    tail: Tail
    enough: int
    factor: Estimate = Factory(lambda: Estimate(0.0, 0.0))
    pool: list[int] = Factory(list)
    """The rows from which the factor comes."""
    is_lumpy: bool = False
    """Whether the last samples had a frequent value. Such a distribution has no shape to share."""
    _moments: dict[int, tuple[Array, Array]] = Factory(dict)
    """For each row with continuous samples, its mean and its spread, and their covariance."""
    _rows_seen: int = 0
    _controlled: set[int] = Factory(set)

    def weigh_own(self, row: int, count: int, controlled_error: float, plain_error: float) -> None:
        """A row keeps its own estimate if control variates have made it the sharper one, and it reaches the tail."""
        if count >= _THINNEST * self.enough and controlled_error < _SHARPER * plain_error:
            self._controlled.add(row)

    def estimates(self, state: State) -> dict[int, Estimate]:
        """The excess in each row that borrows its tail, with the factor as all data now tell it."""
        for row in range(self._rows_seen, len(state.data)):
            self._add(state, row)
        self._rows_seen, rows = len(state.data), list(self._moments)
        borrowers = np.array(rows, int)[self._borrow(state, rows)].tolist()
        if borrowers:
            self._calibrate(state)
        weights = np.array([1.0, self.factor.value])
        return {
            row: Estimate(weights @ moments - self.tail.threshold, math.sqrt(max(weights @ covariance @ weights, 0.0)))
            for row in borrowers
            for moments, covariance in [self._moments[row]]
        }

    def shared_error(self, state: State) -> float:
        """What the factor's error does to the estimates near the centre. Rows with their own tail have none."""
        if not self.pool:
            return 0.0
        counts, spreads = state.data.counts[self.pool], self._spreads(self.pool)
        return self.factor.error * float(np.average(spreads * self._borrow(state, self.pool), weights=counts))

    def neighbours(self, state: State) -> list[tuple[Array, float]]:
        """The pool as one sample of a typical spread, with its excess."""
        samples = self.tail.threshold + self._spreads(self.pool).mean() * self._scores(state, self.pool)[0]
        return [(samples, self.tail.excess(samples).value)]

    def _borrow(self, state: State, rows: list[int]) -> Mask:
        return (state.data.counts[rows] < self.enough) & ~np.isin(rows, list(self._controlled))

    def _add(self, state: State, row: int) -> None:
        if (table := state.data.evaluations[row].samples) is not None and len(table) > 2:
            samples = table[:, self.column]
            self.is_lumpy = not is_continuous(samples)
            if not self.is_lumpy:
                self._moments[row] = _mean_and_spread(samples)

    def _calibrate(self, state: State) -> None:
        """The noise of a row's mean widens the tail. Adding more of it shows by how much (simulation extrapolation)."""
        self.pool = self._nearest(state)
        unit, n = self._spreads(self.pool).mean(), state.data.counts[self.pool].mean()
        widened, wider = (
            self.tail.excess(self.tail.threshold + unit * scores[: _round_size(len(scores))])
            for scores in self._scores(state, self.pool)
        )
        widening = (wider.value - widened.value) * n / (n - 2)
        self.factor = Estimate((widened.value - widening) / unit, math.hypot(widened.error, _DOUBT * widening) / unit)

    def _nearest(self, state: State) -> list[int]:
        """One row for each seed, as rows of one seed have the same luck."""
        data, region, rows = state.data, state.region, np.array(list(self._moments))
        distances = region.distance(data.points[rows])
        rows, distances = rows[np.argsort(distances, kind="stable")], np.sort(distances)
        firsts = np.sort(np.unique(data.seeds[rows], return_index=True)[1])
        rows, distances = rows[firsts], distances[firsts]
        before = np.cumsum(data.counts[rows]) - data.counts[rows]
        return rows[(distances <= _REACH * region.radius) | (before < _TAILS_IN_POOL * self.enough)].tolist()

    def _spreads(self, rows: list[int]) -> Array:
        return np.array([self._moments[row][0][1] for row in rows])

    def _scores(self, state: State, rows: list[int]) -> tuple[Array, Array]:
        """The samples in spreads from the mean of the others in their row, and from that of its other half."""
        data = state.data
        spreads = _smoothed(self._spreads(rows), state.region.step(data.points[rows]), data.counts[rows])
        whole, halved = [], []
        for row, spread in zip(rows, spreads, strict=True):
            scores = (np.asarray(data.evaluations[row].samples)[:, self.column] - self._moments[row][0][0]) / spread
            is_odd = np.arange(len(scores)) % 2 == 1
            whole.append(scores * len(scores) / (len(scores) - 1))
            halved.append(scores - np.where(is_odd, scores[~is_odd].mean(), scores[is_odd].mean()))
        return np.concatenate(whole), np.concatenate(halved)


def _mean_and_spread(samples: Array) -> tuple[Array, Array]:
    """With their covariance. The spread is Gini's mean difference, which has no bias however few the samples are."""
    n, ordered = len(samples), np.sort(samples - samples.mean())
    distances = (ordered * (2 * np.arange(1, n + 1) - n) - 2 * np.cumsum(ordered)) / (n - 1)
    return np.array([samples.mean(), distances.mean()]), np.cov(ordered, 2 * distances) / n


def _smoothed(spreads: Array, steps: Array, counts: Indices) -> Array:
    """A trend over the designs, as a row's own spread would hide its outliers. It yields to a plain difference."""
    logs, terms = np.log(spreads), steps - steps.mean(axis=0)
    terms /= np.where(np.ptp(steps, axis=0) > 0, np.abs(terms).max(axis=0) / 2, np.inf)
    ridge = terms.T @ terms + terms.shape[1] * np.eye(terms.shape[1])
    trend = logs.mean() + terms @ np.linalg.solve(ridge, terms.T @ logs)
    chance = _BEYOND_CHANCE / np.sqrt(counts)
    if len(logs) > _NEAREST and np.mean(np.abs(trend - logs) > chance) > _OFF_TREND:
        trend = np.median(logs[KDTree(steps).query(steps, _NEAREST)[1]], axis=1)
    smoothed = np.exp(np.clip(trend, logs - chance, logs + chance))
    return smoothed * np.average(spreads / smoothed, weights=counts)


def _round_size(size: int) -> int:
    return max(int(2 ** (math.floor(_SIZES_PER_DOUBLING * math.log2(size)) / _SIZES_PER_DOUBLING)), 2)
