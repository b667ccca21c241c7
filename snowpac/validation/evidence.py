"""How sure runs make us that a measure lies on one side of a bound."""

from typing import NamedTuple

import numpy as np
from attrs import frozen
from scipy import special

from snowpac._types import Array, Mask

_TWO_ERRORS = float(special.ndtr(2.0))
_LEAST_SKEWNESS = 1e-4
"""The gamma distribution is as good as normal there."""


class _Gamma(NamedTuple):
    """A gamma distribution that is shifted, and mirrored if its skewness is negative."""

    mean: float
    deviation: float
    skewness: float

    def cdf(self, x: float) -> float:
        if not self.deviation:
            return float(self.mean <= x)
        shape = 4 / self.skewness**2
        scaled = max(shape + 2 * (x - self.mean) / self.deviation / self.skewness, 0.0)
        return float((special.gammainc if self.skewness > 0 else special.gammaincc)(shape, scaled))

    def quantile(self, level: float) -> float:
        shape = 4 / self.skewness**2
        scaled = (special.gammaincinv if self.skewness > 0 else special.gammainccinv)(shape, level)
        return float(self.mean + (scaled - shape) * self.deviation * self.skewness / 2)


@frozen
class Evidence:
    """An estimate that is a sum of independent terms, one for each run.

    Each side is judged as if one more run had come, and had been the worst for that side. The estimate is then given
    a gamma distribution with twice the terms' skewness. For rare hits of equal weight that is the exact Poisson
    interval, and for unequal ones it is close to Fay and Feuer's. With many terms it is the normal one.
    """

    value: float
    deviation: float
    skewness: float = 0.0
    extremes: tuple[float, float] = (0.0, 0.0)
    """By how much one more run could lower the estimate, and raise it."""
    room: tuple[float, float] = (0.0, 0.0)
    """How much lower it would be if all runs were like the lowest, and how much higher if like the highest."""

    @classmethod
    def of_runs(
        cls, value: float, weights: Array, pulls: Array, unseen: float, extent: tuple[float, float]
    ) -> "Evidence":
        """A run moves `value` by its weight times its pull. One more may weigh `unseen`, and pull within `extent`."""
        # The sum of the weights is known to be 1, and the large ones have taken the correction.
        level, mean = float(weights**2 @ pulls / (weights @ weights)), np.average(pulls, weights=weights)
        terms = weights * (pulls - level)
        terms -= terms.mean()
        extremes = max(-terms.min(), unseen * (level - extent[0])), max(terms.max(), unseen * (extent[1] - level))
        room = mean - pulls.min(), pulls.max() - mean
        deviation = float(np.linalg.norm(terms))
        return cls(value, deviation, float(np.sum((terms / (deviation or 1.0)) ** 3)), extremes, room)

    def with_estimate(self, value: float, error: float) -> "Evidence":
        """Of the same shape."""
        factor, (down, up) = error / self.deviation, self.extremes
        return Evidence(value, error, self.skewness, (down * factor, up * factor), self.room)

    def with_more_runs(self, factor: float) -> "Evidence":
        root, (down, up) = factor**0.5, self.extremes
        return Evidence(
            self.value, self.deviation / root, self.skewness / root, (down / factor, up / factor), self.room
        )

    def chances(self, bound: float, is_upper: bool) -> tuple[float, float]:
        """The least and the greatest probability that the truth meets `bound`."""
        if not is_upper:
            mirrored = Evidence(-self.value, self.deviation, -self.skewness, self.extremes[::-1], self.room[::-1])
            return mirrored.chances(-bound, True)
        least, most = sorted(self._towards(side).cdf(bound) for side in (1, -1))
        return least, most

    @property
    def error(self) -> float:
        """Two errors reach as far as the 95% interval does on its longer side."""
        low, high = self._towards(-1).quantile(1 - _TWO_ERRORS), self._towards(1).quantile(_TWO_ERRORS)
        return max(self.value - low, high - self.value) / 2

    def _towards(self, side: int) -> _Gamma:
        extra, room = side * self.extremes[side > 0], self.room[side > 0]
        deviation = float(np.hypot(self.deviation, extra))
        skewness = (
            2 * (self.skewness * (self.deviation / deviation) ** 3 + (extra / deviation) ** 3) if deviation else 0.0
        )
        if side * skewness < 0 and abs(skewness) * room > 2 * deviation:
            skewness = (
                -side * 2 * deviation / room
            )  # A gamma distribution has an end, which must not cut off this side.
        return _Gamma(self.value + extra, deviation, skewness if abs(skewness) > _LEAST_SKEWNESS else _LEAST_SKEWNESS)


@frozen(eq=False)
class Hits:
    """Which runs of a check are of one kind, such as those beyond a threshold."""

    are_hits: Mask
    weights: Array
    unseen: float
    """The weight of one more run."""
    inflation: float
    """Of the variance, by the correlation of runs in sequence."""

    def share(self, among: Mask | slice = slice(None)) -> Evidence:
        are_hits, total = self.are_hits[among], self.weights[among].sum()
        weights = self.weights[among] / total
        value = float(min(weights @ are_hits, 1.0) if np.ptp(weights) else are_hits.mean())
        return Evidence.of_runs(value, weights * self.inflation**0.5, 1.0 * are_hits, self.unseen / total, (0.0, 1.0))
