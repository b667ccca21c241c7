"""The expectile (Newey and Powell, 1987) as a robustness measure for snowpac."""

import numpy as np
from attrs import field, frozen, validators
from numpy.typing import NDArray

import snowpac as sp


@frozen
class Expectile(sp.RobustnessMeasure):
    """The value e with `level` · E[(X − e)⁺] = (1 − `level`) · E[(e − X)⁺]."""

    level: float = field(validator=[validators.gt(0), validators.lt(1)])

    def estimate(self, samples: NDArray) -> sp.Estimate:
        value = self._root(samples)
        weights = self._weights(samples, value)
        # The sandwich formula for the root of mean(weights · (samples − e)).
        spread = np.std(weights * (samples - value), ddof=1) / weights.mean()
        return sp.Estimate(value, spread / np.sqrt(len(samples)))

    def debiased(self, samples: NDArray) -> sp.Estimate:
        """Half the samples have twice the bias, which tells its size."""
        value, error = self.estimate(samples)
        return sp.Estimate(2 * value - (self._root(samples[::2]) + self._root(samples[1::2])) / 2, error)

    def _root(self, samples: NDArray) -> float:
        """Newton's method, which is exact once no sample changes sides."""
        value = float(samples[0])
        for _ in range(100):
            weights = self._weights(samples, value)
            value += float(np.average(samples - value, weights=weights))
            if np.array_equal(weights, self._weights(samples, value)):
                break
        return value

    def _weights(self, samples: NDArray, value: float) -> NDArray:
        return np.where(samples > value, self.level, 1 - self.level)
