"""Coordinates for inputs that move almost as one."""

import numpy as np

from snowpac._types import Array, Mask

_LEAST_SPREAD = 0.3
"""Two inputs with a correlation of 0.91 have this spread across their diagonal."""
_LEAST_PART = 0.1
"""An input with a smaller part in a thin direction than this share of another's has it by chance."""
_ROUNDING = 1e-6
"""A spread below this is none: some inputs follow from the others."""


def stretched_axes(sample: Array) -> Array:
    """The linear map that widens the thin directions of a sample, shape (k, d), and leaves all others as they are.

    A clearance depends on just the direction in which two like parts differ, and a process cannot resolve one that is
    a hundredth of the others. Widening it all the way would hide that the inputs move together, which most outputs use.
    """
    axes, varies = np.eye(sample.shape[1]), np.ptp(sample, axis=0) > 0
    if varies.sum() > 1:
        variances, directions = np.linalg.eigh(np.corrcoef(sample[:, varies].T))
        is_thin = (variances > _ROUNDING**2) & (variances < _LEAST_SPREAD**2)
        thin, stretches = directions[:, is_thin], _LEAST_SPREAD / np.sqrt(variances[is_thin])
        axes[np.ix_(varies, varies)] += thin * (stretches - 1) @ thin.T
    return axes


def moving_together(axes: Array) -> Mask:
    """For each input, those that share a thin direction with it, itself included. Shape (d, d)."""
    from scipy.sparse.csgraph import connected_components

    stretches = axes - np.eye(len(axes))
    own = stretches.diagonal()
    _, groups = connected_components(np.abs(stretches) > _LEAST_PART * np.maximum.outer(own, own))
    return np.equal.outer(groups, groups)
