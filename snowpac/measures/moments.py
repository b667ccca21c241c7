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
        squares = deviations**2
        variance_of_std = (squares @ squares / n - std**4 * (n - 3) / (n - 1)) / (4 * std**2)
        covariance = squares @ deviations / n / (2 * std)
        variance += std_weight**2 * variance_of_std + 2 * mean_weight * std_weight * covariance
    return Estimate(mean_weight * mean + std_weight * std * size, size * math.sqrt(max(variance, 0.0) / n))


def _bias_of_std(samples: Array) -> float:
    """The square root is concave, so the sample's standard deviation is low by Var(s) / 2s."""
    std, error = _mean_and_std(samples, 0.0, 1.0)
    return -error * (error / std) / 2 if std else 0.0


@frozen
class Mean(RobustnessMeasure):
    """The expected value, R0."""

    min_samples: ClassVar[int] = 1

    def estimate(self, samples: Array) -> Estimate:
        return _mean_and_std(samples, 1.0, 0.0)


@frozen
class Std(RobustnessMeasure):
    """The standard deviation, R1."""

    def estimate(self, samples: Array) -> Estimate:
        return _mean_and_std(samples, 0.0, 1.0)

    def debiased(self, samples: Array) -> Estimate:
        value, error = self.estimate(samples)
        return Estimate(value - _bias_of_std(samples), error)


@frozen
class MeanStd(RobustnessMeasure):
    """`mean_weight`·mean + `std_weight`·std, R2, whose weights the paper writes γc₁ and (1 − γ)c₂.

    `MeanStd(2)` is the mean plus two standard deviations.
    """

    std_weight: float = field(default=1.0, validator=finite)
    mean_weight: float = field(default=1.0, validator=finite)

    def estimate(self, samples: Array) -> Estimate:
        return _mean_and_std(samples, self.mean_weight, self.std_weight)

    def debiased(self, samples: Array) -> Estimate:
        value, error = self.estimate(samples)
        return Estimate(value - self.std_weight * _bias_of_std(samples), error)
