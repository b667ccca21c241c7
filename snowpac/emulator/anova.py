"""A kernel for outputs that are mostly sums of the inputs' own effects, as many at a fixed design are."""

import numpy as np
from attrs import frozen

from snowpac._types import Array
from snowpac.gp import Kernel

MOST_COORDINATES = 12
"""Its cost grows with their number, where that of a radial kernel hardly does."""
_FLAT = 0.8
"""Each further input in an interaction leaves it a quarter of the variance."""


@frozen
class Anova(Kernel):
    """A product over the coordinates of a constant plus a squared exponential (Durrande et al., 2013)."""

    def matrix(self, a: Array, b: Array) -> Array:
        product = np.ones((len(a), len(b)))
        for ours, theirs in zip(a.T, b.T, strict=True):
            product *= _FLAT + _varying(np.subtract.outer(ours, theirs) ** 2)
        return product

    def diagonal(self, points: Array) -> Array:
        return np.ones(len(points))

    def length_gradient(self, a: Array, b: Array, weights: Array) -> Array:
        weighted, gradient = weights * self.matrix(a, b), []
        for ours, theirs in zip(a.T, b.T, strict=True):
            varying = _varying(squares := np.subtract.outer(ours, theirs) ** 2)
            gradient.append(np.vdot(weighted, squares * varying / (_FLAT + varying)))
        return np.array(gradient)


def _varying(squares: Array) -> Array:
    return (1 - _FLAT) * np.exp(-0.5 * np.minimum(squares, 200.0))
