"""Discrete variables under linear constraints: the equalities that tie them, and the nearest allowed design."""

from collections.abc import Mapping

import numpy as np
from scipy import optimize, sparse

from snowpac._types import Array, Indices, Mask
from snowpac.problem.catalogues import SLACK

_CORNERS = 128


def whole_pivots(matrix: Array, is_whole: Mask, is_size: Mask) -> Indices:
    """The variables to solve equalities for, such that whole values of the others give whole values of these."""
    matrix, pivots = matrix.copy(), []
    for _ in range(len(matrix)):
        matrix[np.abs(matrix) < SLACK] = 0.0
        if not matrix.any():
            break
        sizes = np.abs(matrix) * ~(is_whole | is_size)
        if not sizes.any() and matrix[:, is_size].any():
            raise ValueError(
                "A linear equality on a variable with listed values needs a continuous variable to take up the rest. "
                "Make the combinations that meet it the rows of one table."
            )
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
    return np.abs(numbers - np.round(numbers)) <= SLACK


def corners(ranks: Array, is_ranked: Mask) -> Array:
    """The ranks rounded up or down: in all ways, or in many of the likelier ones."""
    count, found = int(is_ranked.sum()), np.tile(ranks, (_CORNERS, 1))
    if 2**count <= _CORNERS:
        shifts = (np.arange(2**count)[:, None] >> np.arange(count) & 1) * (1 - SLACK)
    else:
        shifts = np.random.default_rng(0).random((_CORNERS, count))
        shifts[:3] = [[0.0], [0.5], [1 - SLACK]]
    found[: len(shifts), is_ranked] = np.floor(ranks[is_ranked] + shifts)
    return found[: len(shifts)]


def nearest_allowed(
    point: Array,
    is_whole: Mask,
    sizes: Mapping[int, Array],
    bounds: tuple[Array, Array],
    rows: Array,
    limits: Array,
    axes: Array,
) -> Array | None:
    """The point with `rows @ point <= limits`, whole values and listed `sizes` whose distance, in `axes`, is least."""
    n, eye, norms = len(point), np.eye(len(point)), np.abs(rows).max(axis=1)
    # Variables: the point, its distance along each axis, and a switch for each size, of which one is on.
    count = sum(map(len, sizes.values()))
    matrix = np.block([[rows / norms[:, None], 0 * rows], [eye, -eye], [-eye, -eye]])
    constraints = [
        optimize.LinearConstraint(np.pad(matrix, ((0, 0), (0, count))), ub=np.r_[limits / norms, point, -point])
    ]
    if sizes:
        switches = sparse.block_diag([[values / np.ptp(values), np.ones(len(values))] for values in sizes.values()])
        own = np.vstack([[-np.eye(2 * n)[i] / np.ptp(values), np.zeros(2 * n)] for i, values in sizes.items()])
        sides = np.tile([0.0, 1.0], len(sizes))
        constraints.append(optimize.LinearConstraint(sparse.hstack([own, switches]), sides, sides))
    found = optimize.milp(
        np.r_[np.zeros(n), axes.min() / axes, np.zeros(count)],
        integrality=np.r_[is_whole, np.zeros(n), np.ones(count)],
        bounds=optimize.Bounds(np.r_[bounds[0], np.zeros(n + count)], np.r_[bounds[1], np.full(n + count, np.inf)]),
        constraints=constraints,
        options={"node_limit": 10_000},
    ).x
    return None if found is None else found[:n]
