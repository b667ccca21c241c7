"""How sure runs make us that a measure lies on one side of a bound."""

import numpy as np
from attrs import frozen
from scipy import special

from snowpac._types import Array

_TWO_ERRORS = special.ndtr(2.0)


@frozen
class Evidence:
    """An estimate that is a sum of independent terms, one for each run.

    Each side is judged as if one more run had come, and had been the worst for that side. The estimate is then
    given a gamma distribution with twice the terms' skewness. For rare hits of equal weight that is the exact
    Poisson interval, and for unequal ones it is a cautious form of Fay and Feuer's. With many terms it is normal.
    """

    value: float
    variance: float
    third_moment: float
    extremes: tuple[float, float]
    """By how much one more run could lower the estimate, as a negative number, and raise it."""

    @classmethod
    def of_weighted(
        cls, value: float, weights: Array, pulls: Array, unseen: float, extent: tuple[float, float]
    ) -> "Evidence":
        """Each run moves `value` by its weight times its pull. One more may weigh `unseen`, and pull within `extent`."""
        level = (
            weights**2 @ pulls / (weights @ weights)
        )  # The weights' sum is known, and the large ones were fitted to it.
        terms = weights * (pulls - level)
        terms -= terms.mean()
        extremes = min(terms.min(), unseen * (extent[0] - level)), max(terms.max(), unseen * (extent[1] - level))
        return cls(value, float(terms @ terms), float(np.sum(terms**3)), extremes)

    def rescaled(self, value: float, error: float) -> "Evidence":
        """With the same shape."""
        factor, (low, high) = error / np.sqrt(self.variance), self.extremes
        return Evidence(value, error**2, self.third_moment * factor**3, (low * factor, high * factor))

    def with_more_runs(self, factor: float) -> "Evidence":
        low, high = self.extremes
        return Evidence(
            self.value, self.variance / factor, self.third_moment / factor**2, (low / factor, high / factor)
        )

    def at_most(self, bound: float) -> tuple[float, float]:
        """The least and the greatest probability that the truth is at most `bound`."""
        most, least = (_gamma_cdf(bound, *self._moments(extra)) for extra in self.extremes)
        return min(least, most), max(least, most)

    @property
    def error(self) -> float:
        """Two errors reach as far as the 95% interval does on its longer side."""
        low, high = (self._moments(extra) for extra in self.extremes)
        return (
            max(self.value - _gamma_quantile(1 - _TWO_ERRORS, *low), _gamma_quantile(_TWO_ERRORS, *high) - self.value)
            / 2
        )

    def _moments(self, extra: float) -> tuple[float, float, float]:
        deviation = float(np.sqrt(self.variance + extra**2))
        skewness = 2 * (self.third_moment + extra**3) / deviation**3 if deviation**3 else 0.0
        return self.value + extra, deviation, skewness if abs(skewness) > 1e-4 else 1e-4


def _gamma_cdf(x: float, mean: float, deviation: float, skewness: float) -> float:
    if not deviation:
        return float(mean <= x)
    shape = 4 / skewness**2
    scaled = max(shape + 2 * (x - mean) / deviation / skewness, 0.0)
    return float((special.gammainc if skewness > 0 else special.gammaincc)(shape, scaled))


def _gamma_quantile(level: float, mean: float, deviation: float, skewness: float) -> float:
    shape = 4 / skewness**2
    scaled = (special.gammaincinv if skewness > 0 else special.gammainccinv)(shape, level)
    return float(mean + (scaled - shape) * deviation * skewness / 2)
