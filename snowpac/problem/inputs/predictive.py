"""Predictive distributions of families that have a location and a scale, as they are or in the logarithm.

Under the right-invariant prior 1/scale their quantiles are exceeded exactly as often as they say, for any number of
measurements. For the normal family that gives Student's t.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

from snowpac._types import Array
from snowpac.problem.inputs.tabulated import Tabulated

_TINY = np.finfo(float).tiny
_CRITICAL = 1.035
"""Anderson and Darling's statistic exceeds this in 1% of fitted samples, of the normal and of the Gumbel family."""


class _Normal:
    """Like `_Gumbel`, it takes measurements with a mean of 0 and a spread of 1."""

    @staticmethod
    def best(sample: Array) -> Any:
        return stats.norm(0, sample.std(ddof=1))

    @staticmethod
    def small_sample_factor(n: int) -> float:
        return 1 + 0.75 / n + 2.25 / n**2

    def __init__(self, sample: Array) -> None:
        n = len(sample)
        student = stats.t(n - 1, scale=np.sqrt((n + 1) / (n - 1)))
        self.pdf, self.cdf, self.sf, self.ppf, self.isf = student.pdf, student.cdf, student.sf, student.ppf, student.isf


class _Gumbel:
    """Given the rate b = 1/scale, the location integrates out: P(Y ≤ y) = (1 + exp(−by) / Σ exp(−bxᵢ))⁻ⁿ.

    The posterior of log b is proportional to bⁿ⁻¹ (Σ exp(−bxᵢ))⁻ⁿ, and is summed over a grid.
    """

    @staticmethod
    def best(sample: Array) -> Any:
        rate = _likeliest_rate(sample)
        return stats.gumbel_r((np.log(len(sample)) - special.logsumexp(-rate * sample)) / rate, 1 / rate)

    @staticmethod
    def small_sample_factor(n: int) -> float:
        return 1 + 0.2 / np.sqrt(n)

    def __init__(self, sample: Array) -> None:
        self.n = n = len(sample)
        # Far tails come from low rates, whose posterior falls only as a power.
        logs = np.linspace(-10 / np.sqrt(n) - 40 / (n - 1), 8 / np.sqrt(n), 128)
        self.rates = _likeliest_rate(sample) * np.exp(logs)
        self.log_sums = np.array(
            [np.log(np.exp(-b * (sample - sample.min())).sum()) - b * sample.min() for b in self.rates]
        )
        self.weights = special.softmax((n - 1) * logs - n * self.log_sums)
        grid = np.linspace(-1, 1, 1001) * np.arcsinh(60 / self.rates[0])
        self.quantiles = Tabulated.of(grid, self.cdf(np.sinh(grid)), self.sf(np.sinh(grid)))

    def pdf(self, y: Array) -> Array:
        return self._mixed(y, lambda u: self.n * self.rates * np.exp(u - (self.n + 1) * np.logaddexp(0, u)))

    def cdf(self, y: Array) -> Array:
        return self._mixed(y, lambda u: np.exp(-self.n * np.logaddexp(0, u)))

    def sf(self, y: Array) -> Array:
        return self._mixed(y, lambda u: -np.expm1(-self.n * np.logaddexp(0, u)))

    def ppf(self, share: Array) -> Array:
        return np.sinh(self.quantiles.ppf(share))

    def isf(self, share: Array) -> Array:
        return np.sinh(self.quantiles.isf(share))

    def _mixed(self, y: Array, function: Callable[[Array], Array]) -> Array:
        parts = np.array_split(np.ravel(y), np.size(y) // 4096 + 1)
        mixed = [function(-np.outer(part, self.rates) - self.log_sums) @ self.weights for part in parts]
        return np.concatenate(mixed).reshape(np.shape(y))


def _likeliest_rate(sample: Array) -> float:
    def slope(rate: float) -> float:
        return float(1 / rate + special.softmax(-rate * sample) @ sample)

    return float(optimize.brentq(slope, 0.5 / np.ptp(sample), 2 * len(sample), xtol=1e-300))


class Family(NamedTuple):
    law: type[_Normal] | type[_Gumbel]
    is_logarithmic: bool = False
    sign: int = 1
    """The law holds for the values, or their logarithms, times this."""

    def admits(self, values: Array) -> bool:
        return not self.is_logarithmic or bool(values.min() > 0)

    def straightened(self, values: Array) -> Array:
        return self.sign * (np.log(np.maximum(values, _TINY)) if self.is_logarithmic else values)

    def fits(self, values: Array) -> bool:
        """By Anderson and Darling's test, with Stephens' factors for fitted parameters."""
        values = _unrounded(values)
        sample, n = np.sort(stats.zscore(self.straightened(values))), len(values)
        best = self.law.best(sample)
        with np.errstate(all="ignore"):
            statistic = -n - np.arange(1, 2 * n, 2) @ (best.logcdf(sample) + best.logsf(sample)[::-1]) / n
        return bool(statistic * self.law.small_sample_factor(n) < _CRITICAL)


def _unrounded(values: Array) -> Array:
    """Equal readings are spread over the instrument's step, as rounding is no reason to reject a family."""
    levels, counts = np.unique(values, return_counts=True)
    ranks = np.arange(len(values)) - np.repeat(np.cumsum(counts) - counts, counts)
    step = min(np.diff(levels).min(), 2 * levels[0] if levels[0] > 0 else np.inf)
    return np.repeat(levels, counts) + step * ((ranks + 0.5) / np.repeat(counts, counts) - 0.5)


FAMILIES = {
    "normal": Family(_Normal),
    "lognormal": Family(_Normal, is_logarithmic=True),
    "gumbel": Family(_Gumbel),
    "weibull": Family(_Gumbel, is_logarithmic=True, sign=-1),
}


class Predictive(stats.rv_continuous):
    """The distribution of the next measurement."""

    def __init__(self, measurements: Array, family: str, **settings: Any) -> None:
        self.measurements, self.family, self._family = measurements, family, FAMILIES[family]
        sample = self._family.straightened(measurements)
        self._middle, self._spread = sample.mean(), sample.std()
        self._law = self._family.law((sample - self._middle) / self._spread)
        super().__init__(**{"a": 0.0 if self._family.is_logarithmic else None, "name": family} | settings)

    def __repr__(self) -> str:
        return f"fitted({len(self.measurements)} measurements, {self.family!r})"

    def _updated_ctor_param(self) -> dict[str, Any]:
        """SciPy freezes a distribution by making it anew."""
        return super()._updated_ctor_param() | {"measurements": self.measurements, "family": self.family}

    def _pdf(self, x: Array) -> Array:
        is_inside = (x > self.a) & (x < self.b)
        x = np.where(is_inside, x, 1.0)
        return is_inside * self._law.pdf(self.reduced(x)) / self._spread / (x if self._family.is_logarithmic else 1)

    def _cdf(self, x: Array) -> Array:
        return (self._law.cdf if self._family.sign > 0 else self._law.sf)(self.reduced(x))

    def _sf(self, x: Array) -> Array:
        return (self._law.sf if self._family.sign > 0 else self._law.cdf)(self.reduced(x))

    def _ppf(self, q: Array) -> Array:
        return self._restored((self._law.ppf if self._family.sign > 0 else self._law.isf)(q))

    def _isf(self, q: Array) -> Array:
        return self._restored((self._law.isf if self._family.sign > 0 else self._law.ppf)(q))

    def _munp(self, n: int) -> float:
        """The tails fall as a power, so those of a logarithm leave no finite moment."""
        if self._family.is_logarithmic or n >= len(self.measurements) - 1:
            return np.inf
        scores = np.linspace(-8, 8, 801)
        values = np.where(scores < 0, self._ppf(special.ndtr(scores)), self._isf(special.ndtr(-scores)))
        return float(values**n @ special.softmax(-(scores**2) / 2))

    def reduced(self, x: Array) -> Array:
        """On the scale of the family's law, where the measurements have a mean of 0 and a spread of 1."""
        return (self._family.straightened(x) - self._middle) / self._spread

    def _restored(self, reduced: Array) -> Array:
        values = self._family.sign * (self._middle + self._spread * reduced)
        with np.errstate(over="ignore"):
            return np.exp(values) if self._family.is_logarithmic else values
