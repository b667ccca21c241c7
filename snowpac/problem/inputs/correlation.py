"""The correlation matrix of the inputs' normal scores."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from snowpac._types import Array

_ROUNDING = 1e-10
"""An eigenvalue as small as this is 0."""


def root(correlation: Array) -> Array:
    """A matrix L for which L Lᵀ is the correlation, even if some inputs follow from the others."""
    variances, directions = np.linalg.eigh(correlation)
    if variances[0] >= _ROUNDING:
        return np.linalg.cholesky(correlation)
    return directions * np.sqrt(np.where(variances < _ROUNDING, 0.0, variances)) @ directions.T


def read_correlation(given: Any, names: Sequence[str], among: Sequence[str], are_named: bool) -> Array:
    """The matrix for all `names`. What is `given` may cover only those `among` them that have a distribution."""
    matrix, rows, columns = _with_labels(given)
    if columns is not None and (covered := _by_labels(rows or columns, columns, names, are_named)):
        matrix = matrix[np.ix_([*map((rows or columns).index, covered)], [*map(columns.index, covered)])]
    else:
        covered = among if matrix.shape == (len(among), len(among)) else names
    if matrix.shape != (len(covered), len(covered)):
        raise ValueError(f"correlation must have shape ({len(among)}, {len(among)}), found shape {matrix.shape}.")
    if not (np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)):
        raise ValueError("correlation must be finite and symmetric, with ones on its diagonal.")
    if np.linalg.eigvalsh(matrix)[0] < -_ROUNDING:
        raise ValueError("correlation must be positive semidefinite: these correlations contradict each other.")
    whole, places = np.eye(len(names)), [*map(names.index, covered)]
    whole[np.ix_(places, places)] = matrix
    return whole


def _with_labels(given: Any) -> tuple[Array, list[str] | None, list[str] | None]:
    """A DataFrame and a dict of dicts have labels. Those that only count from 0 are none."""
    columns = getattr(given, "columns", None)
    rows = None if columns is None else getattr(given, "index", None)
    try:
        if isinstance(given, Mapping):
            rows = columns = [*given]
            given = [[given[row][column] for column in columns] for row in rows]
        matrix: Array = np.ma.array(given, dtype=float).filled(np.nan)
    except (TypeError, ValueError, LookupError):
        raise TypeError(f"correlation must be a matrix of numbers, found {repr(given)[:200]}.") from None

    def labels(axis: Any) -> list[str] | None:
        return None if axis is None or [*axis] == [*range(len(axis))] else [*map(str, axis)]

    return matrix, labels(rows), labels(columns) or labels(rows)


def _by_labels(rows: list[str], columns: list[str], names: Sequence[str], are_named: bool) -> Sequence[str]:
    """The inputs that the labels pick, or none if the matrix is to be read by position."""
    if sorted(rows) != sorted(columns) or len(set(columns)) < len(columns):
        if not {*rows, *columns}.isdisjoint(names):
            raise ValueError(f"correlation must have each label once on each side, found {rows} and {columns}.")
    elif {*columns} <= {*names} or {*names} <= {*columns}:
        return [name for name in names if name in columns]
    mismatch = f"The labels of correlation, {columns}, are not the names of the inputs, {[*names]}."
    if any(label in names and names.index(label) != i for i, label in enumerate(columns)):
        raise ValueError(f"{mismatch} Rename them, or pass an array in the order of the inputs.")
    if are_named:
        warnings.warn(f"{mismatch} It is read by position.", stacklevel=6)
    return ()
