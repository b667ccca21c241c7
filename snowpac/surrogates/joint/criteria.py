"""What is steered by for each output, and how strongly each part of the output's distribution sways it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from attrs import frozen
from scipy import special

from snowpac._types import Array
from snowpac.measures import Estimate, Mean, Quantile, RobustnessMeasure
from snowpac.problem import Problem

Functional = Callable[[Array, Array], float]
"""Of a distribution's values in rising order, and their probabilities."""

_KNOT_SPACING = 0.25
"""In normal scores of the rank. Influence is smoothed over this width."""
_NUDGE = 0.05
"""In standard deviations. It is wide enough for a measure that counts."""
_SAMPLE_SIZES = (2**14, 2**17, 2**20, 2**23)
_RAREST = 1e-9


class _Exceedance(NamedTuple):
    threshold: float
    allowance: float


@frozen(eq=False)
class Distribution:
    """Values in rising order, with their probabilities."""

    values: Array
    weights: Array

    @property
    def scores(self) -> Array:
        """The normal score of each value's rank."""
        return special.ndtri(np.clip(np.cumsum(self.weights) - self.weights / 2, _RAREST / 100, 1 - _RAREST / 100))

    @property
    def spread(self) -> float:
        return float(np.sqrt(self.weights @ (self.values - self.weights @ self.values) ** 2))

    def slope(self, score: float) -> float:
        """Of the values against the scores."""
        scores = self.scores
        middle = np.clip(score, scores[0] + 0.5, scores[-1] - 0.5)
        low, high = np.interp([middle - 0.5, middle + 0.5], scores, self.values)
        return max(float(high - low), 0.01 * self.spread, 1e-100)

    def score(self, value: float) -> float:
        """The score of a value's rank, continued in a straight line beyond the ends."""
        within = np.clip(value, self.values[0], self.values[-1])
        score = float(np.interp(within, self.values, self.scores))
        return score + float(value - within) / max(self.spread, 1e-100)

    def influence(self, functional: Functional) -> Array:
        """Weights w such that small changes δ of the values change the functional by w @ δ.

        They are found by nudging the values near each of a row of ranks. A quantile's are thereby spread over its
        neighbours, whose average slope is that of the quantile. Stretches of ranks that have no effect are skipped.
        """
        scores, nudge = self.scores, _NUDGE * self.spread
        knots = _KNOT_SPACING * np.arange(np.floor(scores[0] / _KNOT_SPACING), np.ceil(scores[-1] / _KNOT_SPACING) + 1)
        base, influence = functional(self.values, self.weights), np.zeros(len(scores))
        stretches = [np.arange(len(knots))] if nudge else []
        while stretches:
            stretch, heights = stretches.pop(), np.zeros(len(knots))
            heights[stretch] = np.linspace(1, 0.5, len(stretch))  # uneven, so that effects do not cancel
            hat = np.interp(scores, knots, heights)
            changes = (functional(self.values + side * nudge * hat, self.weights) - base for side in (1, -1))
            if len(stretch) > 1:
                stretches += np.array_split(stretch, min(len(stretch), 7)) if any(changes) else []
            elif hat @ self.weights > 0:
                up, down = changes
                influence += (up - down) / (2 * nudge) * hat * self.weights / (hat @ self.weights)
        return influence


@frozen(eq=False)
class Criterion:
    """A measure as it is. The solver steers by sign · (value − offset)."""

    measure: RobustnessMeasure
    sign: float
    offset: float

    @property
    def is_mean(self) -> bool:
        """A mean needs neither the spread of what is unknown nor any tail. No other average shifts with its output."""
        return self.measure.is_average and self.measure.takes_control_variates

    def outcomes(self, outputs: Array) -> Array:
        """What is modelled of each run's output."""
        return outputs

    def functional(self, distribution: Distribution) -> Functional:
        return functional_of(self.measure, distribution)

    def least_error(self, runs: int) -> float:
        return 0.0

    def report(self, estimate: Estimate, distribution: Distribution) -> Estimate:
        """In the user's terms, from an estimate in standard form near the design of `distribution`."""
        return Estimate(self.sign * estimate.value + self.offset, estimate.error)


@frozen(eq=False)
class _QuantileForChance(Criterion):
    """A limit on a chance, as the limit on a quantile that means the same and is not flat on both sides."""

    chance: _Exceedance

    def report(self, estimate: Estimate, distribution: Distribution) -> Estimate:
        quantile = self.functional(distribution)(distribution.values, distribution.weights)
        threshold, limit = quantile - self.sign * estimate.value, distribution.score(quantile)
        score, error = distribution.score(threshold), estimate.error / distribution.slope(limit)
        # The runs were made at the limit's quantile, and say less about the distribution far from it.
        return _chance(self.chance, -score, float(np.hypot(error, (score - limit) / 10)))


@frozen(eq=False)
class _IndexForChance(Criterion):
    """A chance as the objective, by its normal score: the reliability index with its sign turned."""

    chance: _Exceedance

    def functional(self, distribution: Distribution) -> Functional:
        score = distribution.score(self.chance.threshold)
        within = np.clip(score, *np.clip(distribution.scores[[0, -1]], -5.5, 5.5))
        quantile = Quantile(float(special.ndtr(within)))
        level, slope = quantile.weighted(distribution.values, distribution.weights), distribution.slope(score)
        return lambda values, weights: (quantile.weighted(values, weights) - level) / slope - score

    def report(self, estimate: Estimate, distribution: Distribution) -> Estimate:
        return _chance(self.chance, self.sign * estimate.value, estimate.error)


@frozen(eq=False)
class _ShareForChance(Criterion):
    """An output that rests on the threshold, such as a flag, has no useful quantile. Its hits are averaged."""

    chance: _Exceedance

    def outcomes(self, outputs: Array) -> Array:
        return 1.0 * (outputs > self.chance.threshold)

    def least_error(self, runs: int) -> float:
        """No hit seen is not no hit possible."""
        return 1 / runs

    def report(self, estimate: Estimate, distribution: Distribution) -> Estimate:
        share = float(np.clip(self.sign * estimate.value + self.offset, 0.0, 1.0))
        return Estimate(share - self.chance.allowance, estimate.error)


def criteria_of(problem: Problem, columns: Array) -> list[Criterion]:
    """One for each output, given its values in the runs so far."""
    bounds = [None, *(limit.bound for limit in problem.limits or ())]
    return [_criterion(*each) for each in zip(problem.measures, problem.signs, bounds, columns, strict=True)]


def _criterion(measure: RobustnessMeasure, sign: float, bound: float | None, outputs: Array) -> Criterion:
    if (exceedance := measure.exceedance()) is None:
        return Criterion(measure, sign, bound or 0.0)
    chance = _Exceedance(*exceedance)
    allowed = 0.0 if bound is None else bound + chance.allowance
    if np.count_nonzero(outputs == chance.threshold) > 1 or len(np.unique(outputs)) <= min(2, len(outputs) / 3):
        return _ShareForChance(Mean(), sign, allowed, chance)
    if bound is None:
        return _IndexForChance(measure, sign, 0.0, chance)
    level = 1 - float(np.clip(allowed, _RAREST, 1 - _RAREST))
    return _QuantileForChance(Quantile(level), sign, chance.threshold, chance)


def functional_of(measure: RobustnessMeasure, distribution: Distribution) -> Functional:
    """The measure's own, or else its estimate from a sample so large that the few most extreme values do not decide."""
    values, weights = distribution.values, distribution.weights
    if measure.weighted(values, weights) is not None:
        return measure.weighted  # type: ignore[return-value]
    stretched = values + _NUDGE * (values - weights @ values + distribution.spread / 3)
    lowest, highest = np.interp([1 / _SAMPLE_SIZES[-1], 1 - 1 / _SAMPLE_SIZES[-1]], np.cumsum(weights), values)
    for size in _SAMPLE_SIZES:
        functional, ranks = partial(_of_sample, measure, size), np.cumsum(weights) * size
        poked = np.where(ranks < 8, lowest, np.where(ranks > size - 8, highest, values))
        base = functional(values, weights)
        if abs(functional(poked, weights) - base) <= abs(functional(stretched, weights) - base) / 2:
            break
    return functional


def _of_sample(measure: RobustnessMeasure, size: int, values: Array, weights: Array) -> float:
    sample = np.repeat(values, np.diff(np.round(np.cumsum(weights) * size).astype(int), prepend=0))
    # Dealt out like cards, for a measure that splits its sample into batches.
    return float(measure.estimate(sample.reshape(-1, 128).T.ravel())[0])


def _chance(chance: _Exceedance, score: float, error: float) -> Estimate:
    """Two errors reach as far as they do for the score, on the side where that is further."""
    low, share, high = special.ndtr(score + 2 * error * np.arange(-1, 2))
    return Estimate(float(share) - chance.allowance, float(max(high - share, share - low)) / 2)
