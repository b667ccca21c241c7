"""Nothing carries over to a plain label, so each is owed a few evaluations, whatever the model says."""

from itertools import product
from math import prod

import numpy as np

from snowpac._types import Array
from snowpac.state import State

_MOST_AXES = 5
"""A label is also tried with each of up to so many continuous variables moved, as its optimum may lie elsewhere."""
_MOVED = 0.25
"""In radii."""
_SHARE = 0.25
"""Of the budget. If that pays for it, every combination of labels is tried: two may work well only together."""


def owed(state: State, nexts: Array) -> Array | None:
    """The next such point. `nexts` differ from the centre in one entry, and are adjusted to suit it."""
    centre, tables, is_label = state.region.centre, state.problem.domain.tables, np.zeros(state.dimension, bool)
    for at, table in tables:
        is_label[at] = table.is_label
    axes, tried = (
        np.flatnonzero(~state.is_coarse)[:_MOST_AXES],
        np.vstack([state.data.points, state.data.failed_points]),
    )

    def with_labels_of(point: Array) -> Array:
        return tried[(tried == point)[:, is_label].all(axis=1)]

    for point in nexts[(nexts != centre)[:, is_label].any(axis=1)]:
        if not len(own := with_labels_of(point)):
            return point
        unmoved = axes[np.ptp(own[:, axes], axis=0) <= _MOVED * state.region.widths[axes]]
        if len(unmoved) and len(own) <= len(axes):
            step = state.region.widths * (np.arange(state.dimension) == (i := unmoved[0]))
            return max(state.admit(point + np.array([step, -step])), key=lambda each: abs(each[i] - own[0, i]))
    options = [table.coordinates[table.twins(centre[at])] for at, table in tables]
    for rows in product(*options) if 1 < prod(map(len, options)) <= _SHARE * state.budget else ():
        if not len(with_labels_of(point := np.concatenate([centre[~state.problem.domain.is_row], *rows]))):
            return point
    return None
