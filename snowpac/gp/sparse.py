"""Sparse inference through M inducing points, at O(N·M²) (Quiñonero-Candela and Rasmussen, 2005)."""

import copy
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from attrs import field, frozen
from scipy import linalg
from scipy.linalg import blas, lapack

from snowpac._checks import count
from snowpac._types import Array
from snowpac.gp.base import Conditioned, Factorization, GPApproximation
from snowpac.gp.exact import ExactGP, cholesky
from snowpac.gp.inducing import LowRank, low_rank
from snowpac.gp.kernels import Covariance

_JITTER = 1e-13
"""The least noise variance, as a share of the prior's. Exact inference adds the same."""


@frozen(eq=False, slots=False)
class SparseFactorization(Factorization):
    """C = VᵀV + D with a diagonal D, solved by Woodbury's identity through B = I + V D⁻¹ Vᵀ."""

    covariance: Covariance
    points: Array
    basis: LowRank
    noise_variances: Array
    corrects_diagonal: bool
    has_exact_prior: bool
    missed: float = 0.0

    @property
    def log_determinant(self) -> float:
        return float(np.log(self._diagonal).sum() + 2 * np.log(self._factor.diagonal()).sum())

    def solve(self, right: Array) -> Array:
        features, diagonal = self.basis.features, self._diagonal.reshape(-1, *[1] * (right.ndim - 1))
        weights = self._solve_inner(features @ (right / diagonal))
        solved = (right - features.T @ weights) / diagonal
        if self._factor.diagonal().max(initial=0.0) > 100:
            # That difference loses its digits where the noise is tiny. V @ solved = weights wins them back.
            solved[self.basis.rows] += self._solve_triangle(weights - features @ solved)
        return solved

    def cross(self, points: Array) -> Array:
        return self.basis.features.T @ self._features(points)

    def prior(self, a: Array, b: Array) -> Array:
        return self.covariance(a, b) if self.has_exact_prior else self._features(a).T @ self._features(b)

    def prior_variance(self, points: Array) -> Array:
        return self.covariance.diagonal(points) if self.has_exact_prior else np.sum(self._features(points) ** 2, axis=0)

    def mean(self, points: Array, solved: Array) -> Array:
        inducing = self.points[self.basis.rows]
        return self.covariance(points, inducing) @ self._solve_triangle(self.basis.features @ solved)

    def variance(self, points: Array) -> Array:
        features = self._features(points)
        missed = self.covariance.diagonal(points) - np.sum(features**2, axis=0) if self.has_exact_prior else 0.0
        return np.maximum(missed, 0.0) + np.sum(features * self._solve_inner(features), axis=0)

    def likelihood_gradient(self, values: Array) -> tuple[Array, Array]:
        """½ tr(W ∂C) for W = ααᵀ − C⁻¹, of which only V W and the diagonal are formed."""
        features, rows, alpha = self.basis.features, self.basis.rows, self.solve(values)
        solved = self._solve_inner(features / self._diagonal)
        by_noise = 0.5 * (alpha**2 - (1 - np.einsum("ij,ij->j", features, solved)) / self._diagonal)
        product = np.outer(features @ alpha, alpha) - solved
        if self.corrects_diagonal:
            product -= 2 * by_noise * features
        weights = self._solve_triangle(product)
        weights[:, rows] -= 0.5 * self._solve_triangle(features @ weights.T)  # K_uu is part of K_uf
        by_lengths = self.covariance.length_gradient(self.points[rows], self.points, weights)
        if self.corrects_diagonal:
            by_lengths += self.covariance.diagonal_length_gradient(self.points, by_noise)
        return by_lengths, by_noise

    def conditioned(self, covariance: Covariance, points: Array, noise_variances: Array, values: Array) -> Conditioned:
        inner, deviations = lapack.dtrtri(self._factor, lower=True)[0], np.sqrt(self._diagonal)
        added, features = np.asfortranarray(self._solve_triangle(inner.T).T), inner @ self.basis.features
        features /= deviations
        projected, kept = (
            features @ (values / deviations),
            np.maximum(1 - np.einsum("ij,ij->j", features, features), 1e-6),
        )
        residuals = (values / deviations - projected @ features) / np.sqrt(kept)
        removed = lapack.dtrtri(self._triangle.T, lower=True)[0] if self.has_exact_prior else None
        return Conditioned(
            self.basis.rows, projected @ added, removed, added, residuals, deviations / np.sqrt(kept), self.missed
        )

    @cached_property
    def _diagonal(self) -> Array:
        return self.noise_variances + self.missed + self.corrects_diagonal * self.basis.residuals

    @cached_property
    def _factor(self) -> Array:
        whitened = self.basis.features / np.sqrt(self._diagonal)
        return cholesky(whitened @ whitened.T + np.eye(len(whitened)))

    @cached_property
    def _triangle(self) -> Array:
        return np.asfortranarray(self.basis.features[:, self.basis.rows])

    def _solve_inner(self, right: Array) -> Array:
        return linalg.cho_solve((self._factor, True), right, check_finite=False)

    def _solve_triangle(self, right: Array) -> Array:
        return linalg.solve_triangular(self._triangle, right, check_finite=False)

    def _features(self, points: Array) -> Array:
        return blas.dtrsm(1.0, self._triangle, self.covariance(points, self.points[self.basis.rows]).T, trans_a=True)


@frozen
class _SparseGP(GPApproximation):
    n_inducing: int = field(default=100, validator=count)
    """The most inducing points. They are chosen among the data, anew for each factorization."""
    _rows: tuple[int, ...] | None = field(default=None, init=False, repr=False)

    _corrects_diagonal: ClassVar[bool] = False
    _has_exact_prior: ClassVar[bool] = True

    def factorize(self, covariance: Covariance, points: Array, noise_variances: Array) -> Factorization:
        if len(points) <= self.n_inducing and self._has_exact_prior:
            return ExactGP().factorize(covariance, points, noise_variances)
        noise = _with_jitter(covariance, points, noise_variances)
        among = None if self._rows is None else np.array(self._rows)
        basis = low_rank(covariance, points, noise, min(self.n_inducing, len(points)), among)
        return SparseFactorization(covariance, points, basis, noise, self._corrects_diagonal, self._has_exact_prior)

    def pinned(self, covariance: Covariance, points: Array, noise_variances: Array) -> Self:
        if len(points) <= self.n_inducing:
            return self
        rows = low_rank(covariance, points, _with_jitter(covariance, points, noise_variances), self.n_inducing).rows
        # Long lengths need few points, but the fit may go on to shorter ones.
        others = np.setdiff1d(np.arange(len(points)), rows)
        spare = others[np.linspace(0, len(others) - 1, self.n_inducing - len(rows)).astype(int)]
        pinned = copy.copy(self)
        object.__setattr__(pinned, "_rows", (*rows.tolist(), *spare.tolist()))  # no setting, so not in __init__
        return pinned


@frozen
class SoR(_SparseGP):
    """Subset of regressors: the prior itself has rank `n_inducing`, so the variance far from the data is too low."""

    _has_exact_prior: ClassVar[bool] = False


@frozen
class DTC(_SparseGP):
    """Deterministic training conditional: SoR's mean, with the variance that the `n_inducing` points miss put back."""


@frozen
class FITC(_SparseGP):
    """Fully independent training conditional: as DTC, and what the `n_inducing` points miss of a value counts as noise.

    With no more points than that, FITC and DTC are the exact Gaussian process.
    """

    _corrects_diagonal: ClassVar[bool] = True


@frozen
class PooledSoR(GPApproximation):
    """Exact up to twice `n_inducing` points. Beyond, as SoR, and the mean of what those miss counts as noise.

    FITC gives each point its own such noise. Weights that depend on a run's inputs in that way would bias a mean.
    """

    n_inducing: int

    def factorize(self, covariance: Covariance, points: Array, noise_variances: Array) -> Factorization:
        if len(points) <= 2 * self.n_inducing:
            return ExactGP().factorize(covariance, points, noise_variances)
        basis = low_rank(covariance, points, noise_variances, self.n_inducing)
        missed = np.average(np.delete(basis.residuals, basis.rows), weights=1 / np.delete(noise_variances, basis.rows))
        return SparseFactorization(covariance, points, basis, noise_variances, False, False, float(missed))


def _with_jitter(covariance: Covariance, points: Array, noise_variances: Array) -> Array:
    return noise_variances + _JITTER * np.maximum(covariance.diagonal(points), covariance.variance)
