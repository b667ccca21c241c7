"""Limits on outputs that rest on a value, as an overflow, a service level or a count does.

Such samples are censored: they tell that a design is on one side of its limit, and not how far. What they do tell
is the number of hits, k of n. The solver steers by the probit of the hits' probability, which goes on falling where
the output is flat. Expectation propagation (Minka 2001) turns each k into the normal observation that has the same
effect on the model: a sharp one near the limit, and a vague one where the model expects no hit anyway.
"""

import math

import numpy as np
from attrs import Factory, define
from scipy import special

from snowpac._types import Array, Indices
from snowpac.measures import Estimate, Limit
from snowpac.measures.tails import FREQUENT, samples_for_tail, tie_share
from snowpac.measures.tallies import Tally, tally
from snowpac.posterior import Posterior, estimates_in_parts
from snowpac.state import Estimates, State
from snowpac.state.censoring import Censoring

_TO_TELL_TIES = 100
"""Samples."""
_RELEASE = 0.25
"""Ties must become this much rarer again before the output passes for continuous, or chance would toggle it."""
_BROAD, _VAGUEST = 3.0, 100.0
"""In probits: the doubt about a row before there is a model, and the largest error of an observation."""
_DAMPING = 0.5
"""All rows are revised at once, so each would otherwise make up for what the others are making up for, too."""
_LEAST_LEFT = 0.05
"""The share of the model's precision at a row that is taken to come from the others, at least."""
_TAILS_TO_REPORT = 4
_NODES = np.linspace(-1, 1, 41)


@define
class CensoredOutput:
    """One constraint's estimates while the samples near the centre have frequent values."""

    column: int
    limit: Limit
    side: float = 1.0
    """It is −1 if `limit` and `tally` are those of the negated output."""
    tally: Tally | None = None
    """None while the output is not censored."""
    spread: float = 1.0
    """What one probit is worth in the output's units."""
    _rows: list[Array] = Factory(list)
    _spreads: list[float] = Factory(list)
    _has_tied: bool = False
    _has_crashed: bool = False
    """Crashes are hits that the other samples need not foretell, so from the first on only the count can judge."""
    _own: dict[int, Estimate] = Factory(dict)
    _sites: Array = Factory(lambda: np.empty((2, 0)))
    """The observations that the model rests on, in probits from the limit: precisions, and values times those."""

    @classmethod
    def of(cls, column: int, limit: Limit) -> "CensoredOutput":
        """A mean that must be high enough is one of shortfalls from the top."""
        if limit.measure.is_average and not limit.is_upper:
            return cls(column, Limit(limit.measure, -limit.bound), -1.0)
        return cls(column, limit)

    @property
    def is_quiet(self) -> bool:
        """Whether the samples at each design have all been alike so far."""
        return bool(self._rows) and all(len(samples) > 1 for samples in self._rows) and not any(self._spreads)

    def revise(self, state: State, inflation: float) -> Estimates | None:
        """The excess over the bound in every row, or None if the output is not censored near the centre.

        `inflation` is that of the variances, by samples that are correlated in sequence.
        """
        for evaluation in state.data.evaluations[len(self._rows) :]:
            table = evaluation.samples
            self._rows.append(np.empty(0) if table is None else self.side * table[:, self.column])
            self._spreads.append(_spread(self._rows[-1]))
            self._has_tied |= tie_share(self._rows[-1:]) > 0
            self._has_crashed |= evaluation.n_crashes > 0 and self.column in state.problem.edges
        self.tally = self._tally_near_centre(state)
        if self.tally is None:
            self._sites = np.empty((2, 0))
            return None
        counts, cavities, spreads = state.data.counts, self._cavities(state), np.array(self._spreads)
        hits = np.minimum([self.tally.hits(samples).sum() for samples in self._rows], counts)
        is_mixed = (spreads > 0) & (hits > 0) & (hits < counts)
        self.spread = float(np.median(spreads[is_mixed if is_mixed.any() else spreads > 0]))
        own = self._own_estimates(self.tally, hits, counts)
        shares = _shares_of_seed(state.data.seeds, list(own)) / inflation
        sites = _sites(cavities, shares * hits, shares * counts, special.ndtri(self.tally.allowed))
        known = self._sites.shape[1]
        kept = np.where(np.isin(np.arange(known), _modelled_rows(state)), _DAMPING, 1.0)
        sites[:, :known] += kept * (self._sites - sites[:, :known])
        for row, (value, error) in own.items():
            variance = inflation * max((error / self.spread) ** 2, 1 / counts[row])
            sites[:, row] = 1 / variance, value / self.spread / variance
        self._sites = sites
        return Estimates(self.side * self.spread * sites[1] / sites[0], self.spread / np.sqrt(sites[0]))

    def censoring(self, inflation: float) -> Censoring:
        assert self.tally is not None
        return Censoring(self.tally.allowed if self.limit.is_upper else 1 - self.tally.allowed, self.spread, inflation)

    def report(self, state: State, point: Array, excess: Estimate) -> Estimate:
        """The measure where the model's estimate is `excess`. Two errors reach as far as two of the model's."""
        assert self.tally is not None
        scores = (self.side * excess.value + np.array([0, -2, 2]) * excess.error) / self.spread
        shares, measure = special.ndtr(special.ndtri(self.tally.allowed) + scores), self.limit.measure
        if (exceedance := measure.exceedance()) is not None:
            return Estimate(shares[0] - exceedance[1], np.abs(shares - shares[0]).max() / 2)
        wanted = _TAILS_TO_REPORT * measure.enough_samples(self.limit.bound)
        pool = np.sort(np.concatenate(_first(self._nearest(state, point), wanted)))
        if self.tally.unit and pool[0] >= self.tally.threshold:  # The hits are all that lifts it from its rest.
            rises = (self.tally.bound - self.tally.threshold) * shares / self.tally.allowed
            return Estimate(self.side * (self.tally.threshold + rises[0]), np.abs(rises - rises[0]).max() / 2)
        values = np.array([_measure_at(self.tally, pool, share) for share in shares])
        departure = min(abs(shares[0] / self.tally.allowed - 1), 1.0)
        error = math.hypot(np.abs(values - values[0]).max() / 2, measure.estimate(pool).error * math.sqrt(departure))
        return Estimate(values[0], error)

    def _nearest(self, state: State, point: Array) -> list[Array]:
        steps = state.region.step(state.data.points) - state.region.step(point)
        return [self._rows[row] for row in np.argsort(np.linalg.norm(steps, axis=1), kind="stable")]

    def _tally_near_centre(self, state: State) -> Tally | None:
        if not ((self._has_tied or self._has_crashed) and any(self._spreads) and all(map(len, self._rows))):
            return None
        rows, least = self._nearest(state, state.region.centre), FREQUENT * (_RELEASE if self.tally else 1.0)
        is_censored = self._has_crashed or tie_share(_first(rows, _TO_TELL_TIES)) >= least
        return tally(self.limit, np.concatenate(rows)) if is_censored else None

    def _cavities(self, state: State) -> Estimates:
        """What the model expects of each row without that row's own observation, in probits from the limit."""
        model, size, known = state.model, len(state.data), self._sites.shape[1]
        if not (known and isinstance(model, Posterior)):
            return Estimates(np.zeros(size), np.full(size, _BROAD))
        values, errors = (part[:, self.column] / self.spread for part in estimates_in_parts(model, state.data.points))
        values = values * state.problem.signs[self.column] * self.side
        precisions, pulls = own = np.zeros((2, size))
        own[:, model.rows] = self._sites[:, model.rows]
        left = np.maximum(1 - precisions * errors**2, _LEAST_LEFT)
        return Estimates(values + (precisions * values - pulls) * errors**2 / left, errors / np.sqrt(left))

    def _own_estimates(self, tally: Tally, hits: Array, counts: Indices) -> dict[int, Estimate]:
        """Of the rows whose hits rule the limit out, while their samples tell how far off it is.

        On the unsafe side they only show the way. Once the hits can do that, a row there says no more than "beyond",
        since the cliff or the second plateau that its samples may lie on would bend the model near the limit.
        """
        is_below = (hits == 0) & (counts >= samples_for_tail(tally.allowed))
        is_above = (hits == counts) & (counts >= samples_for_tail(1 - tally.allowed))
        is_safe, is_unsafe = (is_below, is_above) if self.limit.is_upper else (is_above, is_below)
        is_safe &= not self._has_crashed
        is_lost = not ((hits > 0) & (hits < counts)).any()
        rows = np.flatnonzero((is_safe | (is_unsafe & is_lost)) & (np.array(self._spreads) > 0)).tolist()
        self._own |= {row: tally.excess(self._rows[row]) for row in rows if row not in self._own}
        ends = min(map(np.min, self._rows)) - tally.bound, max(map(np.max, self._rows)) - tally.bound
        return {row: self._own[row] for row in rows if self._own[row].value not in ends}


def _modelled_rows(state: State) -> Indices:
    return state.model.rows if isinstance(state.model, Posterior) else np.arange(len(state.data))


def _first(rows: list[Array], count: int) -> list[Array]:
    """As many as hold `count` samples."""
    return rows[: 1 + np.searchsorted(np.cumsum([len(samples) for samples in rows]), count)]


def _spread(samples: Array) -> float:
    """The slope of the sorted samples against their normal scores, where they are off the value that they rest on."""
    ordered = np.sort(samples)
    if not len(ordered) or ordered[0] == ordered[-1]:
        return 0.0
    scores = special.ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    resting = max(np.count_nonzero(ordered == ordered[0]), np.count_nonzero(ordered == ordered[-1]))
    return float((ordered - ordered[0]) @ scores / (len(ordered) - resting))


def _shares_of_seed(seeds: Indices, apart: list[int]) -> Array:
    """The rows of one seed have the same luck, so together they count as one."""
    blocks = np.unique(seeds, return_inverse=True)[1]
    return 1 / np.maximum(np.bincount(np.delete(blocks, apart), minlength=len(seeds))[blocks], 1)


def _sites(cavities: Estimates, hits: Array, counts: Array, at_limit: float) -> Array:
    """The normal observations that move the cavities' means and variances as the binomial likelihoods do."""
    means, deviations = at_limit + cavities.values, np.clip(cavities.errors, 1e-3, _VAGUEST)
    # The posterior lies between the cavity and the row's own share. Its logarithm is concave, so a grid can close in.
    plain = special.ndtri((hits + 0.5) / (counts + 1))
    centres, reaches = (means + plain) / 2, np.abs(means - plain) / 2 + 7 * deviations
    for _ in range(4):
        z = centres[:, None] + reaches[:, None] * _NODES
        logs = hits[:, None] * special.log_ndtr(z) + (counts - hits)[:, None] * special.log_ndtr(-z)
        weights = special.softmax(logs - ((z - means[:, None]) / deviations[:, None]) ** 2 / 2, axis=1)
        centres = np.sum(weights * z, axis=1)
        variances = np.sum(weights * (z - centres[:, None]) ** 2, axis=1)
        reaches = np.maximum(7 * np.sqrt(variances), reaches / 10)
    precisions = np.maximum(1 / np.maximum(variances, 1e-12) - 1 / deviations**2, _VAGUEST**-2)
    return np.array([precisions, precisions * (centres - at_limit) + (centres - means) / deviations**2])


def _measure_at(tally: Tally, pool: Array, share: float) -> float:
    """The measure of the sorted `pool`, with its hits weighted so that they make up `share`."""
    hits, weights = tally.hits(pool), np.full(len(pool), 1 / len(pool))
    if hits.any() and not hits.all():
        beyond = min(share * np.count_nonzero(hits) / hits.sum(), 1.0)
        weights = np.where(hits > 0, beyond / np.count_nonzero(hits), (1 - beyond) / np.count_nonzero(hits == 0))
    return tally.smooth.weighted(pool, weights) or 0.0
