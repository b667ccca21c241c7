"""The scale on which a process sees an output.

Stresses, amplitudes and safety factors are products and powers of the inputs, less some limit. Over a wide range
they are far from any quadratic, and their logarithm, measured from the right place, is close to one.
"""

import numpy as np
from attrs import evolve, frozen

from snowpac._types import Array

_BEYOND = 2.0
"""The logarithm goes on for this much beyond the outcomes, and then turns straight, so that nothing is ruled out."""
_NUDGES = np.array([0.002, 0.006, 0.02, 0.06, 0.15, 0.4, 1.0, 2.5])
"""Of the bend, from one tuning to the next."""
_MOST_BEND = 40.0
_COST = 3.0
"""The log odds against any bend."""
_LEAST_DISTINCT = 8
_MOVED = 1e-3
"""In remoteness."""


@frozen
class Warp:
    """values = (log(ratio) / bend − middle) / size, for a ratio that runs in a straight line from 1 at the outcome
    `low` to exp(bend) at `high`. So a positive bend draws in the high outcomes, and a negative one the low ones.

    Without a bend, values = (outcomes − middle) / size.
    """

    low: float
    high: float
    bend: float
    middle: float = 0.0
    size: float = 1.0

    @classmethod
    def of(cls, outcomes: Array, remoteness: Array, bend: float) -> "Warp":
        """The near runs get a mean of 0 and a spread of 1. Remote ones can be out of all proportion.

        But the near ones may all have one design, so the spread is at least a tenth of a typical other run's change.
        """
        warp = cls(float(outcomes.min()), float(outcomes.max()), bend)
        values, has_moved = warp(outcomes), remoteness > _MOVED
        near = values[remoteness <= np.median(remoteness)]
        middle = float(near.mean())
        least = np.median(np.abs(values[has_moved] - middle)) / 10 if has_moved.any() else 0.0
        sizes = max(near.std(), least), values.std(), abs(middle), 1.0
        return evolve(warp, middle=middle, size=float(next(size for size in sizes if size > 1e-14 * abs(middle))))

    def __call__(self, outcomes: Array) -> Array:
        if self.bend:
            ratios = self._ratios(outcomes)
            within = np.clip(ratios, *np.exp(self._ends))
            outcomes = (np.log(within) + ratios / within - 1) / self.bend
        return (outcomes - self.middle) / self.size

    def undo(self, values: Array) -> Array:
        if not self.bend:
            return self.middle + self.size * values
        logs = self._logs(values)
        within = np.clip(logs, *self._ends)
        end, ratio = (self.low, 1.0) if self.bend > 0 else (self.high, np.exp(self.bend))  # which keeps the digits
        return end + (np.exp(within) * (1 + logs - within) - ratio) * (self.high - self.low) / np.expm1(self.bend)

    def slopes(self, values: Array) -> Array:
        """Of the outcomes against the values."""
        if not self.bend:
            return np.full(len(values), self.size)
        ratios = np.exp(np.clip(self._logs(values), *self._ends))
        return ratios * self.size * self.bend * (self.high - self.low) / np.expm1(self.bend)

    @property
    def growth(self) -> float:
        """Of the slopes' logarithm against the values."""
        return self.bend * self.size

    def bend_over(self, outcomes: Array) -> float:
        """The bend that measures the logarithm from the same place, for a warp that spans other outcomes."""
        if not self.bend:
            return 0.0
        low, high = self._ratios(np.array([outcomes.min(), outcomes.max()]))
        return float(np.log(high / low)) if min(low, high) > 0 else self.bend

    @property
    def _ends(self) -> tuple[float, float]:
        return min(self.bend, 0.0) - _BEYOND, max(self.bend, 0.0) + _BEYOND

    def _logs(self, values: Array) -> Array:
        return self.bend * (self.middle + self.size * values)

    def _ratios(self, outcomes: Array) -> Array:
        return (self.high - outcomes + np.exp(self.bend) * (outcomes - self.low)) / (self.high - self.low)


def bends_to_try(outcomes: Array, last: float) -> list[float]:
    """No bend, the last one and some near it, and the one that puts the median in the middle."""
    distinct = np.unique(outcomes)
    if len(distinct) < _LEAST_DISTINCT:
        return [0.0]
    median = np.median(distinct)
    even = 2 * np.log((distinct[-1] - median) / (median - distinct[0]))
    bends = np.r_[last, last + _NUDGES, last - _NUDGES, even, even / 2].clip(-_MOST_BEND, _MOST_BEND)
    return [0.0, *bends[np.abs(bends) > 0.05].tolist()]


def log_odds(warp: Warp, outcomes: Array) -> float:
    """What a warp adds to the log posterior of its values: its prior, and its Jacobian.

    The extreme outcomes count with the slope of their neighbours, or an endless bend would win by them alone.
    """
    if warp.bend and len(distinct := np.unique(outcomes)) > 2:
        outcomes = np.clip(outcomes, distinct[1], distinct[-2])
    return float(-np.log(warp.slopes(warp(outcomes))).sum() - _COST * bool(warp.bend) - abs(warp.bend) / 2)
