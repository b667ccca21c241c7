"""The gradient of one output's evidence, where most of the solver's time goes."""

from functools import cached_property

import numpy as np
from attrs import frozen
from scipy.linalg import blas, lapack

from snowpac._types import Array
from snowpac.gp import Covariance, ExactGP
from snowpac.gp.exact import DenseFactorization
from snowpac.surrogates.regression import trend
from snowpac.surrogates.regression.process import AMPLITUDE, FAR, LENGTHS, NOISE, OWN_SHARE, TREND, Process

_WIDE = 0.25
"""Columns for each row, from which a solve is worth inverting the factor for."""


@frozen(eq=False, slots=False)
class _Inverting(DenseFactorization):
    @cached_property
    def inverse_factor(self) -> Array:
        return lapack.dtrtri(self.factor, lower=True)[0]

    def solve(self, right: Array) -> Array:
        if right.ndim == 1 or right.shape[1] < _WIDE * len(right):
            return super().solve(right)
        whitened = blas.dtrmm(1.0, self.inverse_factor, right, lower=True)
        return blas.dtrmm(1.0, self.inverse_factor, whitened, lower=True, trans_a=True, overwrite_b=True)


@frozen
class ForGradients(ExactGP):
    """The gradient needs the inverse of the Cholesky factor anyway, and products with it are faster than solves."""

    def factorize(self, covariance: Covariance, points: Array, noise_variances: Array) -> DenseFactorization:
        return _Inverting(covariance, points, super().factorize(covariance, points, noise_variances).factor)


def evidence_gradient(process: Process) -> tuple[Array, Array]:
    """That of the negative log evidence, ½ tr(W ∂C) for W = C⁻¹ − ααᵀ, and each variance's usage, αᵀ ∂C α."""
    u, weights, alpha = process.window.u, process.weights, process.solved_residuals
    factorization = process.factorization
    assert isinstance(factorization, _Inverting)

    inverse_factor = lapack.dtrtri(process.weight_factor, lower=True)[0]
    explained = blas.dtrmm(1.0, inverse_factor, process.solved_design, side=1, lower=True, trans_a=True)
    # W is symmetric, so only its lower triangle is formed.
    w = lapack.dlauum(factorization.inverse_factor, lower=True)[0]
    w = blas.dsyrk(-1.0, explained, beta=1.0, c=w, lower=True, overwrite_c=True)
    w = blas.dsyr(-1.0, alpha, a=w, lower=True, overwrite_a=True)
    half_diagonal = w.diagonal() / 2
    np.fill_diagonal(w, half_diagonal)
    by_weight = 0.5 * (1 - np.einsum("ij,ij->j", inverse_factor, inverse_factor) - weights**2)
    by_term, by_blocks = by_weight[: len(process.term_sizes)], by_weight[len(process.term_sizes) :].sum()

    gradient, far = np.zeros(len(process.log_parameters)), process.own_misfits
    gradient[FAR] = half_diagonal @ far
    gradient[NOISE] = half_diagonal @ process.own_variances + by_blocks
    unshared = process.own_share * process.noise_variances * process.window.is_in_block
    if process.series.correlation:
        gradient[OWN_SHARE] = half_diagonal @ unshared - by_blocks * process.own_share / (1 - process.own_share)
    # Scaling all variances at once has the gradient (N − yᵀC⁻¹y) / 2, which spares a second kernel matrix.
    gradient[AMPLITUDE] = 0.5 * (len(u) - process.squared_misses) - by_term.sum() - gradient[FAR] - gradient[NOISE]
    gradient[TREND] = by_term @ trend.loadings(u.shape[1])
    gradient[LENGTHS] += process.covariance.length_gradient(u, u, w.T)

    usage, squares = np.zeros(len(gradient)), alpha**2
    usage[NOISE], usage[FAR], usage[OWN_SHARE] = squares @ process.own_variances, squares @ far, squares @ unshared
    usage[AMPLITUDE] = max(process.residuals @ alpha - usage[NOISE] - usage[FAR], 0.0)
    usage[NOISE] += np.sum(weights[len(by_term) :] ** 2)
    usage[TREND] = np.maximum(weights[: len(by_term)] ** 2 @ trend.loadings(u.shape[1]), 0.0)
    return gradient, usage
