"""The probability of exceeding a threshold, the paper's R3, and the smoother quantities that stand in for it."""

import math

import numpy as np
from attrs import Factory, field, frozen
from scipy import special

from snowpac._checks import finite, number
from snowpac._types import Array
from snowpac.measures.base import Estimate, Proxy, RobustnessMeasure, Tail
from snowpac.measures.order_statistics import normal_density
from snowpac.measures.tails import Quantile, is_continuous, samples_for_tail

_FEWEST_IN_TAIL = 1.99
"""A quantile needs about two samples beyond it."""


@frozen(order=False)
class Chance(RobustnessMeasure):
    """The probability that the output exceeds `threshold`, less the allowed 1 − `level`: R3.

    `Chance(0.9)` as a constraint asks that the output be at most 0 in 90% of cases. So does
    `Chance() <= 0.1`, whose value is the plain probability. A 0/1 output counts its ones.

    The error is √(p(1 − p)/N) with p = (hits + 2)/(N + 4). It is never 0, as a failure may be possible unseen.
    """

    level: float = field(default=1.0, validator=number("above 0 and at most 1", lambda level: 0 < level <= 1))
    threshold: float = field(default=0.0, validator=finite)

    def estimate(self, samples: Array) -> Estimate:
        # Agresti and Coull's two extra hits and misses: no failure seen is not no failure possible.
        return self._share(samples, extra=2.0)

    def debiased(self, samples: Array) -> Estimate:
        return self._share(samples, extra=0.25)

    def proxy(self, bound: float | None, samples: Array) -> Proxy:
        allowed, tail = self._allowed(bound), self.tail(bound, samples)
        if tail is not None and len(samples) * min(allowed, 1 - allowed) > _FEWEST_IN_TAIL:
            return tail
        return _ContinuedChance(self, bound or 0.0)

    def tail(self, bound: float | None, samples: Array) -> Tail | None:
        allowed = self._allowed(bound)
        if not (0 < allowed < 1 and is_continuous(samples)):
            return None
        return _EquivalentQuantile(self, allowed, float(samples.std() / normal_density(special.ndtri(allowed))))

    def weighted(self, values: Array, weights: Array) -> float:
        return float(weights[values > self.threshold].sum()) - (1 - self.level)

    def exceedance(self) -> tuple[float, float]:
        return self.threshold, 1 - self.level

    def enough_samples(self, bound: float | None) -> int:
        allowed = self._allowed(bound)
        return samples_for_tail(min(allowed, 1 - allowed) if 0 < allowed < 1 else 0.1)

    def in_words(self, bound: float, is_upper: bool) -> str:
        allowed = min(max(bound + 1 - self.level, 0.0), 1.0)
        share, side = (1 - allowed, "at most") if is_upper else (allowed, "above")
        return f"{100 * share:.10g}% of outcomes are {side} {self.threshold:.12g}"

    def _allowed(self, bound: float | None) -> float:
        return 0.0 if bound is None else bound + 1 - self.level

    def _share(self, samples: Array, extra: float) -> Estimate:
        n, hits = len(samples), np.count_nonzero(samples > self.threshold)
        padded = (hits + extra) / (n + 2 * extra)
        return Estimate(float(hits / n) - (1 - self.level), math.sqrt(padded * (1 - padded) / n))


@frozen(order=False, repr=False)
class AnyFailure(Chance):
    """The probability that any of the other limits on a chance or a tail is exceeded, as in `AnyFailure() <= 1e-3`.

    It comes last among the constraints, and the black box returns no output for it.
    """

    def in_words(self, bound: float, is_upper: bool) -> str:
        return f"{'at most' if is_upper else 'at least'} {100 * self._allowed(bound):.10g}% of outcomes fail in any way"

    def __repr__(self) -> str:
        return "AnyFailure()"


@frozen
class _ContinuedChance(Proxy):
    """The chance itself, continued past 1 by how far even the best sample misses, which shows the way back."""

    chance: Chance
    bound: float

    def excess(self, samples: Array) -> Estimate:
        (value, error), misses = self.chance.debiased(samples), samples - self.chance.threshold
        least, spread = misses.min(), misses.std()
        beyond = math.log1p(least / spread) if least > 0 and spread > 1e-9 * least else 0.0
        return Estimate(value + beyond - self.bound, error)

    def report(self, excess: Estimate, neighbours: list[tuple[Array, float]]) -> Estimate:
        level = self.chance.level
        return Estimate(float(np.clip(excess.value + self.bound, level - 1, level)), excess.error)


@frozen
class _EquivalentQuantile(Tail):
    """A limit on a chance as a limit on a quantile: P(b > t) ≤ α if and only if Q₁₋α(b) − t ≤ 0.

    The chance is a step, flat on both sides, where the quantile is smooth (the paper's appendix).
    """

    chance: Chance
    allowed: float
    slope: float
    """Of the quantile against the chance, roughly."""
    threshold: float = field(init=False, default=Factory(lambda self: self.chance.threshold, takes_self=True))

    def excess(self, samples: Array) -> Estimate:
        return Quantile(1 - self.allowed).debiased(samples - self.chance.threshold)

    def report(self, excess: Estimate, neighbours: list[tuple[Array, float]]) -> Estimate:
        """The chance in the neighbours' samples, each shifted so that its quantile is the model's."""
        chance, allowed = self.chance, self.allowed
        if not (neighbours := [(samples, own) for samples, own in neighbours if is_continuous(samples)]):
            share = float(np.clip(allowed + excess.value / self.slope, 0.0, 1.0))
            return Estimate(share - 1 + chance.level, excess.error / self.slope)
        pool = np.concatenate([samples + (excess.value - own) for samples, own in neighbours])
        value, error = chance.estimate(pool)
        # Two errors each way smooth over the steps of the pool.
        low, high = (chance.estimate(pool + side * excess.error).value for side in (-2, 2))
        # At the limit the shift has removed the pool's own sampling error. Further off it has not.
        departure = min(abs(value + 1 - chance.level - allowed) / min(allowed, 1 - allowed), 1.0)
        return Estimate(value, math.hypot((high - low) / 4, error * math.sqrt(departure)))
