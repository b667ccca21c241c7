"""Chooses the evaluations to interpolate: near the centre, and spread well."""

import numpy as np
from scipy import linalg

from snowpac._types import Array, Indices

NEAR = 2.5
"""In radii. A model is fully linear if n nodes this near span the space well."""
_FAR = 30.0
_LEAST_SLOPE_PIVOT = 1e-6
_LEAST_CURVATURE_PIVOT = 0.01


def select_nodes(steps: Array) -> Indices:
    """Rows of `steps`, in radii from the centre: n that fix the slope, then up to n(n+1)/2 that show curvature.

    Each is the one that adds most to those before it. Far rows are marked down by the cube of their
    distance, as that is how a quadratic's error grows.
    """
    distances = np.linalg.norm(steps, axis=1)
    discounts = np.maximum(distances, 1.0) ** -3.0
    rows = spanning_rows(steps * discounts[:, None], _LEAST_SLOPE_PIVOT)[0]
    others = np.setdiff1d(np.flatnonzero(distances <= _FAR), rows)
    if len(rows) < steps.shape[1] or not len(others):
        return rows
    # The curvature terms of each other row, less what linear interpolation on `rows` predicts for them.
    linear = np.linalg.solve(steps[rows].T, steps[others].T)
    kernel = (steps[np.r_[others, rows]] @ steps[np.r_[others, rows]].T) ** 2
    kernel = kernel[: len(others)] - linear.T @ kernel[len(others) :]
    kernel = kernel[:, : len(others)] - kernel[:, len(others) :] @ linear
    kernel *= np.outer(discounts[others], discounts[others])
    least = _LEAST_CURVATURE_PIVOT**2
    if kernel.diagonal().max() <= least:
        return rows
    _, order, rank, _ = linalg.lapack.dpstrf(kernel, tol=least)
    return np.r_[rows, others[order[:rank] - 1]]


def spanning_rows(vectors: Array, least_pivot: float) -> tuple[Indices, Array]:
    """The rows that each reach at least `least_pivot` out of the span of those before, and a basis of the rest."""
    if not len(vectors):
        return np.empty(0, int), np.eye(vectors.shape[1])
    basis, triangle, order = linalg.qr(vectors.T, pivoting=True)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) >= least_pivot)
    return order[:rank], basis[:, rank:]
