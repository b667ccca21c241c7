"""What a process leaves unexplained: the model's own noise, or detail that is too fine for the runs."""

import numpy as np
from attrs import frozen
from scipy import special

from snowpac._types import Array

_SCORES = np.linspace(-8, 8, 129)
_RESAMPLES = 24
_TRUSTED_RANK = 3
"""The residuals show the shape out to this many from either end. Beyond, it goes on with the slope that it had."""
_PRIOR_PRECISION = 10.0
"""Of the slopes and curvatures of the log size, over the spread of the designs."""


@frozen(eq=False)
class Scatter:
    """The residuals' size as a function of the design, and their shape as a function of a normal score."""

    coefficients: Array
    covariance: Array
    shapes: Array
    """At `_SCORES`, with mean 0 and variance 1. The first row is the residuals', and the others are of resamples."""
    reach: float
    """The largest score that the residuals reach."""

    @classmethod
    def normal(cls, designs: Array, count: int) -> "Scatter":
        """Of the process's own size, which so many runs have told."""
        size = _features(designs).shape[1]
        return cls(np.zeros(size), np.diag(np.eye(size)[0] / (2 * count)), np.tile(_SCORES, (2, 1)), _SCORES[-1])

    @classmethod
    def fit(cls, designs: Array, residuals: Array, rng: np.random.Generator) -> "Scatter":
        """A gamma regression of the absolute residuals, which outliers sway less than one of their squares."""
        features, sizes = _features(designs), np.abs(residuals) + 1e-9
        prior = np.diag([1e-9] + [_PRIOR_PRECISION] * (features.shape[1] - 1))
        coefficients = np.log(sizes.mean()) * np.eye(len(prior))[0]
        for _ in range(8):
            ratios = sizes * np.exp(-features @ coefficients)
            curvature = (features.T * np.maximum(ratios, 1.0)) @ features + prior
            coefficients += np.linalg.solve(curvature, features.T @ (ratios - 1) - prior @ coefficients)
        standardised = residuals * np.exp(-features @ coefficients)
        covariance = max(np.abs(standardised).var(), 0.5) * np.linalg.inv(features.T @ features + prior)
        if len(residuals) < 4 * _TRUSTED_RANK or not standardised.std():
            return cls(0 * coefficients, covariance, np.tile(_SCORES, (2, 1)), 0.0)
        coefficients[0] += np.log(standardised.std())
        samples = np.vstack([standardised, rng.choice(standardised, (_RESAMPLES, len(residuals)))])
        samples = np.sort(samples - samples.mean(axis=1, keepdims=True)) / standardised.std()
        scores = special.ndtri((np.arange(len(residuals)) + 0.5) / len(residuals))
        reach = float(scores[-_TRUSTED_RANK])
        return cls(coefficients, covariance, np.array([_shape(scores, sample, reach) for sample in samples]), reach)

    def sizes(self, designs: Array) -> Array:
        return np.exp(np.clip(_features(designs) @ self.coefficients, -30, 30))

    def size_covariances(self, designs: Array) -> Array:
        """Of the sizes' logarithms."""
        features = _features(designs)
        return features @ self.covariance @ features.T

    def shape(self, scores: Array) -> Array:
        return np.interp(scores, _SCORES, self.shapes[0])

    def shape_error(self, scores: Array, weights: Array) -> float:
        """The standard error of weights @ shape(scores). Half of what lies beyond the residuals' reach is in doubt."""
        places = np.interp(scores, _SCORES, np.arange(len(_SCORES))).clip(max=len(_SCORES) - 1.001)
        below, size = places.astype(int), len(_SCORES)
        upper = weights * (places - below)
        on_grid = np.bincount(below, weights - upper, size) + np.bincount(below + 1, upper, size)
        resampled = np.std(self.shapes[1:] @ on_grid)
        guessed = on_grid @ (self.shapes[0] - self.shape(np.clip(_SCORES, -self.reach, self.reach)))
        return float(np.hypot(resampled, guessed / 2))


def _features(designs: Array) -> Array:
    return np.c_[np.ones(len(designs)), designs, np.sqrt(1 + designs**2) - 1]


def _shape(scores: Array, ordered: Array, reach: float) -> Array:
    lowest, low, high, highest = np.interp([-reach, 1 - reach, reach - 1, reach], scores, ordered)
    within = np.clip(_SCORES, -reach, reach)
    return np.interp(within, scores, ordered) + (_SCORES - within) * np.where(_SCORES < 0, low - lowest, highest - high)
