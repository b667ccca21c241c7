"""Where runs fail to give outputs."""

import numpy as np
from attrs import frozen
from scipy import special

from snowpac._types import Array, Mask
from snowpac.emulator.frame import Frame

_LEAST_PRECISION, _MOST_PRECISION = 0.01, 1e4
"""Of the prior on each coefficient."""
_STEPS = 40


@frozen(eq=False)
class Crashes:
    """A logistic regression on each variable and input, and on its square.

    The evidence sets each coefficient's prior (MacKay's automatic relevance determination). So the probability is
    steep where runs fail in a region, and flat where they fail at random.
    """

    frame: Frame
    coefficients: Array

    @classmethod
    def fit(cls, frame: Frame, points: Array, coordinates: Array, has_failed: Mask) -> "Crashes":
        features = _features(frame(points), coordinates)
        coefficients, precisions = np.zeros(features.shape[1]), np.ones(features.shape[1])
        for step in range(_STEPS):
            precisions[0], chances = _LEAST_PRECISION, special.expit(features @ coefficients)
            covariance = np.linalg.inv((features.T * chances * (1 - chances)) @ features + np.diag(precisions))
            change = covariance @ (features.T @ (has_failed - chances) - precisions * coefficients)
            coefficients += change / max(np.abs(change).max(), 1.0)
            if step % 4 == 3 and step < _STEPS - 8:
                determined = 1 - precisions * covariance.diagonal()
                precisions = np.clip(determined / (coefficients**2 + 1e-12), _LEAST_PRECISION, _MOST_PRECISION)
        return cls(frame, coefficients)

    def chances(self, points: Array, coordinates: Array) -> Array:
        return special.expit(_features(self.frame(points), coordinates) @ self.coefficients)


def _features(designs: Array, coordinates: Array) -> Array:
    both = np.c_[designs, coordinates]
    return np.c_[np.ones(len(both)), both, both**2 / 4]
