"""Measures made of the mean and the standard deviation: the paper's R0, R1 and R2."""

import math
from typing import ClassVar

import numpy as np
from attrs import field, frozen

from snowpac._checks import finite
from snowpac._types import Array
from snowpac.measures.base import Estimate, RobustnessMeasure


def _mean_and_std(samples: Array, mean_weight: float, std_weight: float) -> Estimate:
    """Estimate a·mean + b·std. The error is the delta method's, with the third and fourth moments."""
    n = len(samples)
    if samples.min() == samples.max():
        return Estimate(mean_weight * samples[0], 0.0 if n > 1 else math.nan)
    mean = samples.mean()
    size = np.abs(samples - mean).max()  # keeps the fourth powers in range
    deviations = (samples - mean) / size
    std = math.sqrt(deviations @ deviations / (n - 1))
    variance = (mean_weight * std) ** 2
    if std_weight:
        skewness, kurtosis = _shape(deviations / std)
        variance_of_std = std**2 * (kurtosis - (n - 3) / (n - 1)) / 4
        covariance = std**2 * skewness / 2
        variance += std_weight**2 * variance_of_std + 2 * mean_weight * std_weight * covariance
    return Estimate(mean_weight * mean + std_weight * std * size, size * math.sqrt(max(variance, 0.0) / n))


def _shape(scores: Array) -> tuple[float, float]:
    """Skewness and kurtosis from Fisher's k-statistics, as plain moments make small samples look too light-tailed."""
    n, squares = len(scores), scores**2
    if n < 4:
        return 0.0, 3.0
    skewness = n * (squares @ scores) / ((n - 1) * (n - 2))
    excess = (n * (n + 1) * (squares @ squares) / (n - 1) - 3 * (n - 1) ** 2) / ((n - 2) * (n - 3))
    # Pearson's inequality keeps the estimate's variance positive.
    return float(skewness), float(max(3 + excess, 1 + skewness**2))


def _bias_of_std(samples: Array) -> float:
    """The square root is concave, so the sample's standard deviation is low by Var(s) / 2s."""
    std, error = _mean_and_std(samples, 0.0, 1.0)
    return -error * (error / std) / 2 if std else 0.0


def _weighted_std(values: Array, weights: Array) -> float:
    return math.sqrt(weights @ (values - weights @ values) ** 2)


@frozen(order=False)
class Mean(RobustnessMeasure):
    """The expected value, R0. Its error is s/√N for N samples with the standard deviation s, and unknown for one."""

    min_samples: ClassVar[int] = 1
    is_average: ClassVar[bool] = True
    takes_control_variates: ClassVar[bool] = True

    def estimate(self, samples: Array) -> Estimate:
        return _mean_and_std(samples, 1.0, 0.0)

    def weighted(self, values: Array, weights: Array) -> float:
        return float(weights @ values)


@frozen(order=False)
class Std(RobustnessMeasure):
    """The standard deviation, R1. Its error is that of `MeanStd` with a = 0."""

    takes_control_variates: ClassVar[bool] = True

    def estimate(self, samples: Array) -> Estimate:
        return _mean_and_std(samples, 0.0, 1.0)

    def debiased(self, samples: Array) -> Estimate:
        value, error = self.estimate(samples)
        return Estimate(value - _bias_of_std(samples), error)

    def weighted(self, values: Array, weights: Array) -> float:
        return _weighted_std(values, weights)


@frozen(order=False)
class MeanStd(RobustnessMeasure):
    """`mean_weight`·mean + `std_weight`·std, R2, whose weights the paper writes γc₁ and (1 − γ)c₂.

    `MeanStd(2)` is the mean plus two standard deviations. With the weights a and k, the skewness g and the kurtosis κ,
    the error is s/√N · √(a² + akg + k²/4 · (κ − (N − 3)/(N − 1))).
    """

    takes_control_variates: ClassVar[bool] = True

    std_weight: float = field(default=1.0, validator=finite)
    mean_weight: float = field(default=1.0, validator=finite)

    def estimate(self, samples: Array) -> Estimate:
        return _mean_and_std(samples, self.mean_weight, self.std_weight)

    def debiased(self, samples: Array) -> Estimate:
        value, error = self.estimate(samples)
        return Estimate(value - self.std_weight * _bias_of_std(samples), error)

    def weighted(self, values: Array, weights: Array) -> float:
        return self.mean_weight * float(weights @ values) + self.std_weight * _weighted_std(values, weights)
