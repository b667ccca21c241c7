"""Chooses inducing points among the data, by a pivoted Cholesky factorization that works in blocks."""

import numpy as np
from attrs import frozen
from scipy.linalg import blas, lapack

from snowpac._types import Array, Indices
from snowpac.gp.kernels import Covariance

_BLOCK = 64
"""Points taken in one round. Larger blocks adapt less, smaller ones spend their time in Python."""
_ROUNDING = 1e-12
"""A smaller share of a point's variance cannot be told from zero."""
_NEGLIGIBLE = 1e-9
"""A smaller share of a point's noise changes no result."""
_WEAKEST = 1e-3
"""A round takes no point that matters this much less than its first, which keeps rounding errors from growing."""


@frozen(eq=False)
class LowRank:
    """Q = K_fu K_uu⁻¹ K_uf = features.T @ features, for the inducing points u = points[rows]."""

    rows: Indices
    features: Array
    """Shape (M, N). Its columns `rows` are the upper Cholesky factor of K_uu."""
    residuals: Array
    """The diagonal of K − Q."""


def low_rank(
    covariance: Covariance, points: Array, noise_variances: Array, most: int, among: Indices | None = None
) -> LowRank:
    """Take up to `most` points, from the rows `among` if given, where Q misses most variance compared with the noise.

    The sum of those ratios bounds the distance from the exact posterior (Titsias, 2009). Repeated
    points and those that add nothing are never taken, so K_uu needs no jitter.
    """
    prior = covariance.diagonal(points)
    residuals, features = prior.copy(), np.empty((most, len(points)))
    precisions = 1 / noise_variances
    if among is not None:
        precisions = precisions * np.isin(np.arange(len(points)), among)
    rows = np.empty(0, int)
    while (rank := len(rows)) < most:
        scores = np.where(residuals > _ROUNDING * prior, residuals * precisions, 0.0)
        if scores.max() <= (_NEGLIGIBLE if rank else 0.0):
            break
        candidates = _spread(scores, 2 * _BLOCK) if among is None else np.flatnonzero(scores)
        known = features[:rank, candidates]
        gram = covariance(points[candidates], points[candidates]) - known.T @ known
        np.fill_diagonal(gram, residuals[candidates])
        order, factor = _pivot(gram, precisions[candidates], prior[candidates], min(_BLOCK, most - rank))
        block = covariance(points[candidates[order]], points) - known[:, order].T @ features[:rank]
        block = blas.dtrsm(1.0, factor, block.T, side=1, overwrite_b=True).T
        block[:, rows], block[:, candidates[order]] = 0.0, factor
        features[rank : rank + len(order)] = block
        rows = np.r_[rows, candidates[order]]
        residuals = np.maximum(residuals - np.einsum("ij,ij->j", block, block), 0.0)
        residuals[rows] = 0.0
    return LowRank(rows, features[: len(rows)], residuals)


def _spread(scores: Array, count: int) -> Indices:
    """The best row, and rows at even steps of the summed scores, so that a dense cluster gets its share."""
    if np.count_nonzero(scores) <= count:
        return np.flatnonzero(scores)
    sums = np.cumsum(scores)
    return np.union1d(np.searchsorted(sums, (np.arange(count) + 0.5) / count * sums[-1]), [np.argmax(scores)])


def _pivot(gram: Array, precisions: Array, prior: Array, most: int) -> tuple[Indices, Array]:
    """The best rows of `gram`, at least one, with their upper Cholesky factor."""
    roots = np.sqrt(precisions)
    weighted = gram * np.outer(roots, roots)
    factor, order, rank, _ = lapack.dpstrf(weighted, tol=_WEAKEST * weighted.diagonal().max())
    order = order[: min(rank, most)] - 1
    factor = np.triu(factor[: len(order), : len(order)]) / roots[order]
    is_sound = np.logical_and.accumulate(factor.diagonal() ** 2 > _ROUNDING * prior[order])
    rank = max(int(is_sound.sum()), 1)
    return order[:rank], factor[:rank, :rank]
