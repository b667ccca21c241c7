"""Whole numbers among the variables: their bounds, the equalities that tie them, and the nearest allowed design."""

import numpy as np
from scipy import optimize

from snowpac._types import Array, Indices, Mask

LEAST_WIDTH = 1.45
"""Of the trust region along a whole variable. Just above √2, it holds the trade of one unit for another."""
_SLACK = 1e-9
_CORNERS = 128


def whole_bounds(lower: Array, upper: Array, is_whole: Mask) -> tuple[Array, Array]:
    """Drawn in to whole numbers. A bound such as 0.3 / 0.1 counts as the number that it was meant to be."""
    least, most = (
        np.where(is_whole, np.ceil(lower - _SLACK), lower),
        np.where(is_whole, np.floor(upper + _SLACK), upper),
    )
    for i in np.flatnonzero(least > most):
        raise ValueError(f"The bounds of variable {i} allow no whole number: lower {lower[i]}, upper {upper[i]}.")
    return least + 0.0, most + 0.0


def whole_pivots(matrix: Array, is_whole: Mask) -> Indices:
    """The variables to solve equalities for, such that whole values of the others give whole values of these."""
    matrix, pivots = matrix.copy(), []
    for _ in range(len(matrix)):
        matrix[np.abs(matrix) < _SLACK] = 0.0
        if not matrix.any():
            break
        sizes = np.abs(matrix) * ~is_whole
        if not sizes.any():
            with np.errstate(divide="ignore", invalid="ignore"):
                sizes = are_whole(matrix[:, None, :] / matrix[:, :, None]).all(axis=2).astype(float)
        if not sizes.any():
            raise ValueError(
                "A linear equality among whole variables needs one coefficient that divides the others, as in "
                "x + 3y = 12. Write one such as 2x + 3y = 12 in a new whole variable: x = 3k and y = 4 - 2k."
            )
        row, column = np.unravel_index(np.argmax(sizes), sizes.shape)
        matrix -= np.outer(matrix[:, column], matrix[row] / matrix[row, column])
        pivots.append(column)
    return np.array(pivots, int)


def are_whole(numbers: Array) -> Mask:
    return np.abs(numbers - np.round(numbers)) <= _SLACK


def corners(point: Array, is_whole: Mask) -> Array:
    """The point with its whole variables rounded up or down: in all ways, or in many of the likelier ones."""
    count, found = int(is_whole.sum()), np.tile(point, (_CORNERS, 1))
    if 2**count <= _CORNERS:
        shifts = (np.arange(2**count)[:, None] >> np.arange(count) & 1) * (1 - _SLACK)
    else:
        shifts = np.random.default_rng(0).random((_CORNERS, count))
        shifts[:3] = [[0.0], [0.5], [1 - _SLACK]]
    found[: len(shifts), is_whole] = np.floor(point[is_whole] + shifts)
    return found[: len(shifts)]


def nearest_whole(
    point: Array, is_whole: Mask, bounds: tuple[Array, Array], rows: Array, limits: Array, axes: Array
) -> Array | None:
    """The point with `rows @ point <= limits` and whole values whose summed distance, in `axes`, is least."""
    n, eye, norms = len(point), np.eye(len(point)), np.abs(rows).max(axis=1)
    # Variables: the point, and its distance along each axis.
    found = optimize.milp(
        np.r_[np.zeros(n), axes.min() / axes],
        integrality=np.r_[is_whole, np.zeros(n)],
        bounds=optimize.Bounds(np.r_[bounds[0], np.zeros(n)], np.r_[bounds[1], np.full(n, np.inf)]),
        constraints=optimize.LinearConstraint(
            np.block([[rows / norms[:, None], 0 * rows], [eye, -eye], [-eye, -eye]]),
            ub=np.r_[limits / norms, point, -point],
        ),
        options={"node_limit": 10_000},
    )
    return None if found.x is None else np.where(is_whole, np.round(found.x[:n]), found.x[:n])
