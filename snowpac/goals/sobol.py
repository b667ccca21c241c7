"""Sobol' indices of a function of the inputs' scores, which may be correlated (Kucherenko et al., 2012)."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from snowpac._spacing import sobol_normals
from snowpac._types import Array, Mask
from snowpac.problem import Inputs

_REPLICATES = 4


def sobol_indices(
    outcomes: Callable[[Array], Array], inputs: Inputs, count: int, seed: int, scatter: float, doubt: float
) -> Array:
    """The first-order and the total indices, and the errors of both. Shape (4, d).

    `scatter` is the variance that no input explains, and `doubt` the mean square error of `outcomes`.
    """
    d = inputs.n_scores
    here, there = np.hsplit(sobol_normals(_REPLICATES, count // _REPLICATES, 2 * d, seed).reshape(-1, 2 * d), 2)
    base, other = (outcomes(scores).reshape(_REPLICATES, -1) for scores in (here, there))
    if not np.ptp(base):
        return np.zeros((4, len(inputs)))
    variance, found = np.var([base, other]) + scatter, []
    for together in _moving_as_one(inputs):
        own, alone = linalg.orth(inputs.directions[together].T), _complement(inputs.directions[~together], d)
        changes = [outcomes(here + (there - here) @ own @ own.T).reshape(base.shape) - base]
        if own.shape != alone.shape or not np.allclose(own @ own.T, alone @ alone.T):
            changes.append(outcomes(here + (there - here) @ alone @ alone.T).reshape(base.shape) - base)
        # Saltelli's estimator and Jansen's, for each replicate.
        found.append([np.mean((other - other.mean()) * changes[0], axis=1), np.mean(changes[-1] ** 2, axis=1) / 2])
    replicates = np.transpose(found, (1, 0, 2)) / variance
    indices, share = replicates.mean(axis=2).clip(0, 1), min(np.sqrt(doubt / variance), 1.0)
    # An error of that share in the outcomes moves an index by at most this (Panin, 2021). It counts as two errors.
    bounds = share * (2 * np.sqrt(indices * (1 - indices)) + share)
    return np.r_[indices, np.hypot(replicates.std(axis=2, ddof=1) / np.sqrt(_REPLICATES), bounds / 2)]


def _moving_as_one(inputs: Inputs) -> Mask:
    """For each input, those that cannot be told from it: the columns of its table, and any with a correlation of ±1."""
    together = np.abs(inputs.directions @ inputs.directions.T) > 1 - 1e-9
    for table in inputs.tables:
        columns = [*map(inputs.names.index, table.names)]
        together[np.ix_(columns, columns)] = True
    return together


def _complement(directions: Array, dimension: int) -> Array:
    return linalg.null_space(directions, rcond=1e-7) if len(directions) else np.eye(dimension)
