"""An output's distribution at one design, a measure of it, and how strongly each part of it sways that measure."""

from collections.abc import Callable
from functools import partial

import numpy as np
from attrs import frozen
from scipy import special

from snowpac._types import Array
from snowpac.measures import RobustnessMeasure

Functional = Callable[[Array, Array], float]
"""Of a distribution's values in rising order, and their probabilities."""

_KNOT_SPACING = 0.25
"""In normal scores of the rank. Influence is smoothed over this width."""
_NUDGE = 0.05
"""In standard deviations. It is wide enough for a measure that counts."""
_SAMPLE_SIZES = (2**14, 2**17, 2**20, 2**23)
RAREST = 1e-12
"""A smaller probability is lost in the rounding of the weights' sum."""


@frozen(eq=False)
class Distribution:
    """Values in rising order, with their probabilities."""

    values: Array
    weights: Array

    @property
    def scores(self) -> Array:
        """The normal score of each value's rank."""
        return special.ndtri(np.clip(np.cumsum(self.weights) - self.weights / 2, RAREST / 100, 1 - RAREST / 100))

    @property
    def spread(self) -> float:
        return float(np.sqrt(self.weights @ (self.values - self.weights @ self.values) ** 2))

    def slope(self, score: float, reach: float = 0.5) -> float:
        """Of the values against the scores."""
        scores = self.scores
        middle = np.clip(score, scores[0] + reach, scores[-1] - reach)
        low, high = np.interp([middle - reach, middle + reach], scores, self.values)
        return max(float(high - low) / (2 * reach), 0.01 * self.spread, 1e-100)

    def least_slope(self, score: float) -> float:
        """The smaller of those on either side. They differ widely where a steep failure mode takes over."""
        return min(self.slope(score + side * _KNOT_SPACING, _KNOT_SPACING) for side in (-1, 1))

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
