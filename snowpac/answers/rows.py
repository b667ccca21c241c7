"""Shortlists the rows and labels that are worth a closer comparison with the centre's. They may be thousands."""

from itertools import product
from math import prod

import numpy as np

from snowpac._types import Array, Indices, Mask
from snowpac.posterior import Posterior, Sides
from snowpac.state import State

_NEXT = 5
"""So many rows of a table count as next to the centre's. All plain labels do."""
_POOL = 15
"""Each table brings its so many best rows, and as many nearest ones, to the combinations of several changes."""
_SCREENED, _COMBINED = 10_000, 200
"""So many of those are rated by the sum of their single changes, and the best so many by the model itself."""
_CHANGES = 2.5
"""In a combination that is drawn at random, on average."""
_HOPES = (0.0, 2.0)
"""In standard errors. One shortlist takes the model at its word, and one hopes for the best."""
_CHUNK = 128
_REACH, _SWEEPS = 3.0, 20
"""How far the continuous variables may move to suit a row, in radii, and the sweeps that find that move."""
_TOLERANCE = 0.1
"""In radii. Such a violation may be left over from the sweeps."""


def shortlist(state: State, model: Posterior, sides: Sides, moved: Array, count: int) -> tuple[Array, Mask]:
    """About `count` promising points with other rows, after those whose rows are next, and which of them are next.

    `moved` holds the centre, and then the points near it with other sizes or integers, the most promising first.
    """
    domain, centre = state.problem.domain, state.region.centre
    if not domain.tables:
        return moved[:0], np.zeros(0, bool)
    singles = [_changed(centre, at, table.coordinates) for at, table in domain.tables]
    pools = [moved[: 2 * _POOL]]
    for i, each in enumerate(singles if len(singles) > 1 or len(moved) > 1 else ()):
        rows = np.r_[
            np.argsort(_distances(state, i), kind="stable")[:_POOL], _ranked(state, model, sides, each)[:_POOL]
        ]
        pools.append(each[[*dict.fromkeys(rows.tolist())]])
    # A row's own evaluations tell better than the centre where its continuous variables belong.
    points = np.vstack([*singles, _combined(state, model, sides, pools), state.data.points[model.rows]])
    points = np.unique(points[(points != centre)[:, domain.is_row].any(axis=1)], axis=0)
    points = points[_ranked(state, model, sides, points)]
    points = points[np.sort(np.unique(points[:, state.is_coarse], axis=0, return_index=True)[1])]
    nexts = np.vstack([each[_next_rows(state, i)] for i, each in enumerate(singles)])
    is_next = (points[:, None, state.is_coarse] == nexts[:, state.is_coarse]).all(axis=2).any(axis=1)
    is_kept = is_next | (np.arange(len(points)) < count)
    return points[is_kept], is_next[is_kept]


def _changed(point: Array, at: Indices, coordinates: Array) -> Array:
    points = np.tile(point, (len(coordinates), 1))
    points[:, at] = coordinates
    return points


def _distances(state: State, i: int) -> Array:
    """From the centre's row to each of table `i`."""
    (at, table), region = state.problem.domain.tables[i], state.region
    return table.distances(region.centre[None, at], region.axes[at])[0]


def _next_rows(state: State, i: int) -> Mask:
    (at, table), distances = state.problem.domain.tables[i], _distances(state, i)
    return table.twins(state.region.centre[at]) | (distances <= np.sort(distances)[: _NEXT + 1][-1])


def _combined(state: State, model: Posterior, sides: Sides, pools: list[Array]) -> Array:
    """The most promising combinations of one point from each pool. Each pool begins with the centre."""
    counts, tables = [*map(len, pools)], state.problem.domain.tables
    if prod(counts) <= _SCREENED:
        picks = np.indices(counts).reshape(len(counts), -1).T
    else:  # The sample changes as the data grow.
        rng, shape = np.random.default_rng(len(state.data)), (_SCREENED, len(counts))
        picks = np.unique(
            rng.integers(counts, size=shape) * (rng.random(shape) < _CHANGES / np.sum(np.array(counts) > 1)), axis=0
        )
    points, values = pools[0][picks[:, 0]], model.means(pools[0])[picks[:, 0]]
    for (at, _), pool, column in zip(tables, pools[1:], picks.T[1:], strict=False):
        points[:, at], values = pool[column][:, at], values + ((means := model.means(pool)) - means[0])[column]
    return points[_order(state, model, sides, points, sides.values(values))[:_COMBINED]]


def _ranked(state: State, model: Posterior, sides: Sides, points: Array) -> Indices:
    """The best first, with turns for each degree of hope."""
    parts = [model.estimates(points[start : start + _CHUNK]) for start in range(0, len(points), _CHUNK)]
    values, errors = (np.vstack(part) for part in zip(*parts, strict=True))
    orders = [_order(state, model, sides, points, sides.values(values) - k * errors[:, sides.outputs]) for k in _HOPES]
    return np.argsort(np.min([np.argsort(order) for order in orders], axis=0), kind="stable")


def _order(state: State, model: Posterior, sides: Sides, points: Array, values: Array) -> Indices:
    """By the objective once the continuous variables have moved to suit each point, along the centre's slopes.

    That is one small quadratic program for each point. Hildreth's ascent of their duals solves all at once.
    """
    region, domain, is_free = state.region, state.problem.domain, ~state.is_coarse
    slopes = region.radius * np.array([q.gradient[is_free] for q in sides.quadratics(model.expand(region))])
    sizes = np.linalg.norm(slopes, axis=1) + 1e-3 * np.median(np.abs(values - np.median(values, 0)), axis=0) + 1e-300
    values, slopes = values / sizes, slopes / sizes[:, None]
    lower, upper = (
        np.clip((end - points) / region.widths, -_REACH, _REACH)[:, is_free] for end in (domain.lower, domain.upper)
    )
    multipliers = np.tile(np.eye(len(sizes))[0], (len(points), 1))

    def moves() -> Array:
        return np.clip(-multipliers @ slopes, lower, upper)

    for _, j in product(range(_SWEEPS * is_free.any()), range(1, len(sizes))):
        multipliers[:, j] = np.maximum(multipliers[:, j] + values[:, j] + moves() @ slopes[j], 0.0)
    values = values + moves() @ slopes.T
    shortfalls = np.maximum(values[:, 1:] - _TOLERANCE, 0.0).sum(axis=1)
    return np.lexsort((values[:, 0] + np.sum(moves() ** 2, axis=1) / 2, shortfalls))
