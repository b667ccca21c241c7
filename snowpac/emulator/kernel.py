"""A kernel over designs and inputs that is a sum of products, so that it can be integrated over the inputs alone."""

import numpy as np
from attrs import frozen

from snowpac._types import Array
from snowpac.gp import Covariance, Kernel, RadialKernel
from snowpac.gp.kernels import radial_length_gradient

TERMS = np.array(
    [
        [1, 1, 1, 0],
        [1, 1, 0, 0],
        [1, 0, 0, 0],
        [1, 1, 0, 1],
    ],
    bool,
)
"""Which products there are. Rows are the design's factors and columns the inputs': constant, linear, square, shape.

They make a full quadratic, a free shape in the design, free slopes along the inputs, and a free shape in both.
"""
_CHUNK = 2**15
"""Elements of a kernel matrix that are worked out at once, so that they stay in the cache."""


@frozen(eq=False)
class JointKernel(Kernel):
    """Σ amplitudes[a, b] · factor_a(designs) · factor_b(inputs), for points whose first n columns are the design."""

    shape: Kernel
    """For what the polynomials leave over. A `RadialKernel` is the fastest."""
    amplitudes: Array
    n: int

    def factors(self, a: Array, b: Array) -> Array:
        """The four factors between two sets of designs, or of inputs, shape (4, len(a), len(b))."""
        factors = np.empty((4, len(a), len(b)))
        factors[0], factors[1] = 1.0, a @ b.T
        factors[2], factors[3] = factors[1] ** 2, self._shape(a, b, factors[1])
        return factors

    def coefficients(self, a: Array, b: Array) -> Array:
        """What multiplies each factor of the inputs between two sets of designs, shape (4, len(a), len(b))."""
        return mixed(self.amplitudes.T, self.factors(a, b))

    def matrix(self, a: Array, b: Array) -> Array:
        n = self.n
        return np.vstack(
            [self.combine(self.coefficients(part[:, :n], b[:, :n]), part[:, n:], b[:, n:]) for part in chunks(a, b)]
        )

    def combine(self, coefficients: Array, a: Array, b: Array) -> Array:
        """The kernel between the inputs `a` and `b`, given the designs' coefficients."""
        constant, linear, square, shape = coefficients
        products = a @ b.T
        return constant + products * (linear + square * products) + shape * self._shape(a, b, products)

    def factor_gradient(self, points: Array, products: Array, pulls: Array) -> Array:
        """Of the sum of all factors but the constant among the points, weighted by `pulls`, by the log lengths."""
        polynomial = -2 * np.sum(points * ((pulls[0] + 2 * pulls[1] * products) @ points), axis=0)
        if not isinstance(self.shape, RadialKernel):
            return polynomial + (self.shape.length_gradient(points, points, pulls[2]) if points.size else 0.0)
        slopes = self.shape.slope(_squared_distances(points, points, products))
        return polynomial + radial_length_gradient(points, points, pulls[2] * slopes)

    def _shape(self, a: Array, b: Array, products: Array) -> Array:
        if isinstance(self.shape, RadialKernel):
            return self.shape.profile(_squared_distances(a, b, products))
        return Covariance(self.shape, 1.0, np.ones(a.shape[1]))(a, b) if a.size and b.size else np.ones_like(products)

    def diagonal(self, points: Array) -> Array:
        def factors(part: Array) -> Array:
            norms = np.sum(part**2, axis=1)
            return np.array([norms**0, norms, norms**2, self.shape.diagonal(part) if part.size else norms**0])

        return np.sum(factors(points[:, : self.n]) * (self.amplitudes @ factors(points[:, self.n :])), axis=0)

    def integrals(self, nodes: Array, weights: Array, inputs: Array) -> Array:
        """The weighted sum over `nodes` of each factor between them and `inputs`, shape (4, len(inputs))."""
        pairs = zip(chunks(nodes, inputs), chunks(weights, inputs), strict=True)
        return np.sum([own @ self.factors(part, inputs) for part, own in pairs], axis=0)


def _squared_distances(a: Array, b: Array, products: Array) -> Array:
    distances = -2 * products
    distances += np.einsum("ij,ij->i", a, a)[:, None]
    distances += np.einsum("ij,ij->i", b, b)
    return np.maximum(distances, 0.0, out=distances)


def mixed(weights: Array, matrices: Array) -> Array:
    """For each row of weights, that sum of the matrices. It is `tensordot` without its overhead."""
    return (weights @ matrices.reshape(len(matrices), -1)).reshape(len(weights), *matrices.shape[1:])


def chunks(rows: Array, columns: Array) -> list[Array]:
    size = max(_CHUNK // max(len(columns), 1), 64)
    return [rows[start : start + size] for start in range(0, max(len(rows), 1), size)]
