"""Slopes and curvatures by finite differences, which serve any model."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from snowpac._types import Array
from snowpac.state import Quadratic, Region

# In radii. Covariances lose more digits than means, so they take wider steps.
_SPACING_OF_MEANS = 0.02
_SPACING_OF_COVARIANCES = 0.05


def quadratics(means: Callable[[Array], Array], region: Region) -> list[Quadratic]:
    """The Taylor expansion at the centre of each column of `means(points)`."""
    n, h = len(region.centre), _SPACING_OF_MEANS * region.radius
    return [_quadratic(column, n, h) for column in means(region.point(h * _stencil(n))).T]


def local_covariances(
    covariances: Callable[[Array], Array], region: Region, turn: Array | None, points: Array | None
) -> Array:
    """Of the level at the centre, the slope there, and the values at `points`."""
    n, h = len(region.centre), _SPACING_OF_COVARIANCES
    stencil = region.point(h * region.radius * _stencil(n)[: 2 * n + 1])
    joint = covariances(stencil if points is None else np.vstack([stencil, points]))
    for _ in ("rows", "columns"):
        slopes = (joint[:, 1 : n + 1] - joint[:, n + 1 : 2 * n + 1]) / (2 * h)
        parts = joint[:, :1], slopes if turn is None else turn @ slopes, joint[:, 2 * n + 1 :]
        joint = np.concatenate(parts, axis=1).transpose(0, 2, 1)
    return joint


@lru_cache
def _stencil(n: int) -> Array:
    eye, (i, j) = np.eye(n), np.triu_indices(n, 1)
    return np.vstack([np.zeros(n), eye, -eye, eye[i] + eye[j]])


def _quadratic(values: Array, n: int, h: float) -> Quadratic:
    changes = values - values[0]
    ahead, behind, corners = changes[1 : n + 1], changes[n + 1 : 2 * n + 1], changes[2 * n + 1 :]
    hessian, is_upper = np.zeros((n, n)), ~np.tri(n, dtype=bool)
    hessian[is_upper] = corners - np.add.outer(ahead, ahead)[is_upper]
    return Quadratic(values[0], (ahead - behind) / (2 * h), (hessian + hessian.T + np.diag(ahead + behind)) / h**2)
