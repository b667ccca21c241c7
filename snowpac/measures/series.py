"""Allows for samples that are correlated in sequence, as those of a simulation's time series are."""

import numpy as np
from attrs import define

from snowpac._types import Array
from snowpac.measures.base import Estimate, RobustnessMeasure

_FEWEST_SAMPLES = 8
_PROOF = 4.0
"""In standard errors of the correlation between neighbours."""
_BLOCKS = 4


@define
class SerialCorrelation:
    """The autocorrelation of one output, pooled over all the series that it has been shown."""

    _sums: Array | float = 0.0
    _series: int = 0
    _length: int = 0

    def add(self, samples: Array) -> None:
        """Samples that come sorted have lost their order, and tell nothing."""
        n, steps = len(samples), np.diff(samples)
        if n < max(_FEWEST_SAMPLES, self._length) or (steps >= 0).all() or (steps <= 0).all():
            return
        if n > self._length:  # longer series tell more
            self._sums, self._series, self._length = 0.0, 0, n
        deviations = samples - samples.mean()
        products = np.fft.irfft(np.abs(np.fft.rfft(deviations / np.abs(deviations).max(), 2 * n)) ** 2)
        self._sums, self._series = self._sums + products[1 : n // 2] / products[0], self._series + 1

    @property
    def inflation(self) -> float:
        """The true variance of a series' mean over the one that independent samples would suggest; 1 unless proven."""
        if not self._series:
            return 1.0
        n, correlations = self._length, np.asarray(self._sums) / self._series
        if (correlations[0] + 1 / n) * np.sqrt(n * self._series) < _PROOF:
            return 1.0
        # Subtracting a series' own mean lowers every correlation by about τ / n, so τ stands on both sides.
        # It also makes them cross zero before the memory has faded, so the sum may go on for as long again.
        crossing = 1 + int(np.argmax(np.r_[correlations[1:], 0.0] <= 0))
        lags = np.array([crossing, min(2 * crossing, len(correlations))])
        return max(*(1 + 2 * np.cumsum(correlations)[lags - 1]) / ((1 - lags / n) * (1 - (lags + 1) / n)), 1.0)

    def corrected(self, measure: RobustnessMeasure, samples: Array, estimate: Estimate) -> Estimate:
        """With the error of the fewer independent samples, and without their bias, by a jackknife over blocks."""
        inflation, value = self.inflation, estimate.value
        if inflation > 1 and not measure.is_average and len(samples) >= _FEWEST_SAMPLES:
            blocks = np.array_split(np.arange(len(samples)), _BLOCKS)
            partial = np.mean([measure.debiased(np.delete(samples, block))[0] for block in blocks])
            value += (_BLOCKS - 1) * (value - partial)
        return Estimate(float(value), estimate.error * float(np.sqrt(inflation)))
