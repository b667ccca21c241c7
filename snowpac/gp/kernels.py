"""Kernels: how alike the values at two points are."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from attrs import frozen
from scipy.spatial.distance import cdist, pdist, squareform

from snowpac._types import Array

_NUDGE = 1e-6


class Kernel(ABC):
    """A covariance of size about 1 and length about 1. A subclass writes `matrix`.

    The Gaussian process fits an amplitude and one length for each variable, and divides the points
    by those lengths before the kernel sees them.
    """

    @abstractmethod
    def matrix(self, a: Array, b: Array) -> Array:
        """Return k(aᵢ, bⱼ), shape (p, q), for the points `a`, shape (p, n), and `b`, shape (q, n)."""

    def diagonal(self, points: Array) -> Array:
        """Return k(pᵢ, pᵢ), shape (q,), for `points`, shape (q, n). By default it is read from `matrix`."""
        chunks = np.array_split(points, len(points) // 32 + 1)
        return np.concatenate([np.diag(self.matrix(chunk, chunk)) for chunk in chunks])

    def length_gradient(self, a: Array, b: Array, weights: Array) -> Array:
        """Return the gradient, shape (n,), of Σᵢⱼ weightsᵢⱼ k(aᵢ, bⱼ) by the log length of each variable.

        `a` and `b` are as for `matrix`, and `weights` has shape (p, q). By default it takes finite differences.
        """
        before = self.matrix(a, b)
        stretches = 1 - _NUDGE * np.eye(a.shape[1])
        return np.array([np.vdot(weights, self.matrix(a * s, b * s) - before) for s in stretches]) / _NUDGE


class RadialKernel(Kernel):
    """A kernel of the distance alone, which makes fits fast. A subclass writes `profile`."""

    @abstractmethod
    def profile(self, squared_distance: Array) -> Array:
        """Return k for each element r² of `squared_distance`, in an array of the same shape."""

    def slope(self, squared_distance: Array) -> Array:
        """Return dk/d(r²) for each element of `squared_distance`, in the same shape; by default as a difference."""
        nudge = _NUDGE * (squared_distance + _NUDGE)
        return (self.profile(squared_distance + nudge) - self.profile(squared_distance)) / nudge

    def matrix(self, a: Array, b: Array) -> Array:
        return _of_distances(self.profile, a, b)

    def diagonal(self, points: Array) -> Array:
        return self.profile(np.zeros(len(points)))

    def length_gradient(self, a: Array, b: Array, weights: Array) -> Array:
        return radial_length_gradient(a, b, weights * _of_distances(self.slope, a, b))


def _of_distances(function: Callable[[Array], Array], a: Array, b: Array) -> Array:
    """A function of each squared distance. Within one set of points, each pair is worked out once."""
    if a is not b or len(a) < 2:
        return function(cdist(a, b, "sqeuclidean"))
    values = squareform(function(pdist(a, "sqeuclidean")), checks=False)
    np.fill_diagonal(values, function(np.zeros(1)))
    return values


def radial_length_gradient(a: Array, b: Array, w: Array) -> Array:
    """−2 Σᵢⱼ wᵢⱼ (aᵢ − bⱼ)² for each variable, without the tensor of all differences."""
    a, b = a - a[:1], b - a[:1]  # far from the origin the squares would cancel
    return -2 * (w.sum(axis=1) @ a**2 + w.sum(axis=0) @ b**2 - 2 * np.sum(a * (w @ b), axis=0))


@frozen
class SquaredExponential(RadialKernel):
    """exp(−r²/2), for smooth outputs."""

    def profile(self, squared_distance: Array) -> Array:
        # Subnormal numbers are slow to compute with.
        return np.exp(-0.5 * np.minimum(squared_distance, 200.0))

    def slope(self, squared_distance: Array) -> Array:
        return -0.5 * self.profile(squared_distance)


@frozen
class Matern52(RadialKernel):
    """Matérn's kernel with ν = 5/2, for outputs that have two derivatives."""

    def profile(self, squared_distance: Array) -> Array:
        r = np.sqrt(5 * np.minimum(squared_distance, 2000.0))
        return (1 + r + r * r / 3) * np.exp(-r)

    def slope(self, squared_distance: Array) -> Array:
        r = np.sqrt(5 * np.minimum(squared_distance, 2000.0))
        return -5 / 6 * (1 + r) * np.exp(-r)


USUAL_KERNEL = Matern52()
"""This very object is the default. Any other kernel is the user's choice."""


@frozen
class Matern32(RadialKernel):
    """Matérn's kernel with ν = 3/2, for outputs that have kinks."""

    def profile(self, squared_distance: Array) -> Array:
        r = np.sqrt(3 * np.minimum(squared_distance, 3000.0))
        return (1 + r) * np.exp(-r)

    def slope(self, squared_distance: Array) -> Array:
        return -1.5 * np.exp(-np.sqrt(3 * np.minimum(squared_distance, 3000.0)))


@frozen(eq=False)
class Covariance:
    """A kernel with its hyperparameters: variance · k(a / lengths, b / lengths), with `lengths` of shape (n,).

    Calling it with the points `a`, shape (p, n), and `b`, shape (q, n), returns that matrix, shape (p, q).
    """

    kernel: Kernel
    variance: float
    lengths: Array

    def __call__(self, a: Array, b: Array) -> Array:
        matrix = np.asarray(self.kernel.matrix(*self._scaled(a, b)))
        if matrix.shape != (len(a), len(b)):
            name = type(self.kernel).__name__
            raise ValueError(f"{name}.matrix must return shape {(len(a), len(b))}, found {matrix.shape}.")
        return self.variance * matrix

    def diagonal(self, points: Array) -> Array:
        """Return the variance, shape (q,), at `points`, shape (q, n)."""
        return self.variance * self.kernel.diagonal(points / self.lengths)

    def length_gradient(self, a: Array, b: Array, weights: Array) -> Array:
        """Return the gradient, shape (n,), of Σᵢⱼ weightsᵢⱼ · self(a, b)ᵢⱼ by the log lengths."""
        return self.variance * self.kernel.length_gradient(*self._scaled(a, b), weights)

    def diagonal_length_gradient(self, points: Array, weights: Array) -> Array:
        """Return the gradient, shape (n,), of `weights @ self.diagonal(points)` by the log lengths."""
        before, stretches = self.diagonal(points), 1 - _NUDGE * np.eye(points.shape[1])
        return np.array([weights @ (self.diagonal(points * s) - before) for s in stretches]) / _NUDGE

    def _scaled(self, a: Array, b: Array) -> tuple[Array, Array]:
        """One set of points stays one object, so that the kernel can use the symmetry."""
        scaled = a / self.lengths
        return scaled, scaled if b is a else b / self.lengths
