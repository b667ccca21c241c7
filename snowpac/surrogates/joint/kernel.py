"""A kernel over designs and inputs that is a sum of products, so that it can be integrated over the inputs alone."""

import numpy as np
from attrs import frozen

from snowpac._types import Array
from snowpac.gp import Kernel, RadialKernel

TERMS = np.array(
    [
        [1, 1, 1, 0],
        [1, 1, 0, 0],
        [1, 0, 0, 0],
        [1, 1, 0, 1],
    ],
    bool,
)
"""Which products there are. Rows are the design's factors and columns the inputs': constant, linear, square, radial.

They make a full quadratic, a free shape in the design, free slopes along the inputs, and a free shape in both.
"""
_CHUNK = 2**15
"""Elements of a kernel matrix that are worked out at once, so that they stay in the cache."""


@frozen(eq=False)
class JointKernel(Kernel):
    """Σ amplitudes[a, b] · factor_a(designs) · factor_b(inputs), for points whose first n columns are the design."""

    radial: RadialKernel
    amplitudes: Array
    n: int

    def factors(self, a: Array, b: Array) -> Array:
        """The four factors between two sets of designs, or of inputs, shape (4, len(a), len(b))."""
        factors = np.empty((4, len(a), len(b)))
        factors[0], factors[1] = 1.0, a @ b.T
        factors[2], factors[3] = factors[1] ** 2, self.radial.profile(squared_distances(a, b, factors[1]))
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
        constant, linear, square, radial = coefficients
        products = a @ b.T
        shape = self.radial.profile(squared_distances(a, b, products))
        return constant + products * (linear + square * products) + radial * shape

    def diagonal(self, points: Array) -> Array:
        def factors(part: Array) -> Array:
            norms = np.sum(part**2, axis=1)
            return np.array([norms**0, norms, norms**2, self.radial.diagonal(part)])

        return np.sum(factors(points[:, : self.n]) * (self.amplitudes @ factors(points[:, self.n :])), axis=0)

    def integrals(self, nodes: Array, weights: Array, inputs: Array) -> Array:
        """The weighted sum over `nodes` of each factor between them and `inputs`, shape (4, len(inputs))."""
        pairs = zip(chunks(nodes, inputs), chunks(weights, inputs), strict=True)
        return np.sum([own @ self.factors(part, inputs) for part, own in pairs], axis=0)


def squared_distances(a: Array, b: Array, products: Array) -> Array:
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
