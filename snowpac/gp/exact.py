"""Exact inference, at O(N³)."""

import numpy as np
from attrs import frozen
from scipy import linalg

from snowpac._types import Array
from snowpac.gp.base import Conditioned, Factorization, GPApproximation
from snowpac.gp.kernels import Covariance


def cholesky(matrix: Array) -> Array:
    """The lower factor, after adding the least share of the diagonal that makes it exist."""
    for jitter in 10.0 ** np.arange(-13, -2, 2):
        padded = np.array(matrix, order="F")
        np.fill_diagonal(padded, matrix.diagonal() * (1 + jitter))
        factor, failed = linalg.lapack.dpotrf(padded, lower=True, overwrite_a=True)
        if not failed and np.isfinite(factor.diagonal()).all():
            return factor
    raise linalg.LinAlgError("A covariance matrix is not positive definite. Is the kernel a valid one?")


def solve_factored(factor: Array, right: Array) -> Array:
    """(L Lᵀ)⁻¹ `right`. LAPACK's routine for matrices is several times slower on a single column."""
    if right.size != len(right):
        return linalg.lapack.dpotrs(factor, right, lower=True)[0]
    whitened = linalg.blas.dtrsv(factor, right.ravel(), lower=True)
    return linalg.blas.dtrsv(factor, whitened, lower=True, trans=True).reshape(right.shape)


@frozen(eq=False)
class DenseFactorization(Factorization):
    is_exact = True

    covariance: Covariance
    points: Array
    factor: Array

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.factor.diagonal()).sum())

    def solve(self, right: Array) -> Array:
        return solve_factored(self.factor, right)

    def conditioned(self, covariance: Covariance, points: Array, noise_variances: Array, values: Array) -> Conditioned:
        inverse = linalg.lapack.dtrtri(self.factor, lower=True)[0]
        weights, norms = inverse.T @ (inverse @ values), linalg.norm(inverse, axis=0)
        return Conditioned(np.arange(len(points)), weights, inverse, None, weights / norms, 1 / norms)

    def inverse(self, size: int) -> Array:
        lower = linalg.lapack.dpotri(self.factor, lower=True)[0]
        full = lower + lower.T
        full.flat[:: size + 1] /= 2
        return full

    def likelihood_gradient(self, values: Array) -> tuple[Array, Array]:
        """½ tr(W ∂C) for W = ααᵀ − C⁻¹."""
        alpha = self.solve(values)
        weights = 0.5 * (np.outer(alpha, alpha) - self.inverse(len(values)))
        return self.covariance.length_gradient(self.points, self.points, weights), weights.diagonal()

    def cross(self, points: Array) -> Array:
        return self.covariance(self.points, points)

    def prior(self, a: Array, b: Array) -> Array:
        return self.covariance(a, b)

    def prior_variance(self, points: Array) -> Array:
        return self.covariance.diagonal(points)


@frozen
class ExactGP(GPApproximation):
    """No approximation."""

    def factorize(self, covariance: Covariance, points: Array, noise_variances: Array) -> DenseFactorization:
        matrix = covariance(points, points)
        matrix.flat[:: len(matrix) + 1] += noise_variances
        return DenseFactorization(covariance, points, cholesky(matrix))
