"""The polynomial trend: a full quadratic, and the cube and fourth power of each variable."""

from functools import lru_cache

import numpy as np

from snowpac._types import Array, Indices

DEGREES = {"linear": 1, "square": 2, "cross": 2, "cubic": 3, "quartic": 4}
"""The groups of terms. Each has a prior variance of its own."""
_TIE = 1.5
"""A term's variance goes with its variables' lengths to this power. In the kernel's own expansion it is 2."""


@lru_cache
def _pairs(n: int) -> tuple[Indices, ...]:
    return np.triu_indices(n, 1)


def features(u: Array) -> Array:
    """One row for each point: the constant, then the terms of each of the groups."""
    i, j = _pairs(u.shape[1])
    squares = u * u
    return np.hstack([np.ones((len(u), 1)), u, squares, u[:, i] * u[:, j], squares * u, squares * squares])


@lru_cache
def loadings(n: int) -> Array:
    """Maps the log variances of the groups, and each variable's log length, to the log variance of each term.

    A variable with a long length in the kernel is nearly linear, so its higher terms are small too.
    """
    eye, (i, j) = np.eye(n), _pairs(n)
    groups = np.repeat(np.eye(len(DEGREES)), [n, n, len(i), n, n], axis=0)
    powers = np.vstack([0 * eye, 2 * eye, eye[i] + eye[j], 3 * eye, 4 * eye])
    relative = powers - powers.mean(axis=1, keepdims=True)
    return np.vstack([np.zeros(len(DEGREES) + n), np.hstack([groups, -_TIE * relative])])
