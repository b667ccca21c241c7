"""The entropic risk, log E[exp(a X)] / a, which weights bad outcomes exponentially."""

import numpy as np
from attrs import field, frozen, validators

import snowpac as sp


@frozen
class Entropic(sp.RobustnessMeasure):
    aversion: float = field(default=1.0, validator=validators.gt(0))

    def estimate(self, samples):
        worst = samples.max()  # keeps the exponential from overflowing
        excess = np.expm1(self.aversion * (samples - worst))
        mean, error_of_mean = excess.mean(), excess.std(ddof=1) / np.sqrt(len(samples))
        # The delta method: the error of the mean, times the slope of the logarithm.
        return sp.Estimate(worst + np.log1p(mean) / self.aversion, error_of_mean / (1 + mean) / self.aversion)

    def debiased(self, samples):
        value, error = self.estimate(samples)
        # The logarithm is concave, so the estimate is too low by a · error² / 2 on average.
        return sp.Estimate(value + self.aversion * error**2 / 2, error)
