"""Stand-ins for the samples that gave no outputs, where a crash means that the design has failed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snowpac._types import Array
from snowpac.measures import Quantile, RobustnessMeasure

_JUST = 1e-6
"""As a share of the samples' range."""


class Edge(NamedTuple):
    """A sample fails beyond this value, on this side."""

    value: float
    side: float


def edges(measures: Sequence[RobustnessMeasure], bounds: Sequence[float | None], signs: Array) -> dict[int, Edge]:
    """By column, for the chances and the limits on quantiles. Those ask only on which side a sample lies."""
    found = {}
    for j, (measure, bound, sign) in enumerate(zip(measures, bounds, signs.tolist(), strict=True)):
        if (exceedance := measure.exceedance()) is not None:
            found[j] = Edge(exceedance[0], sign)
        elif isinstance(measure, Quantile) and bound is not None:
            found[j] = Edge(bound, sign)
    return found


def with_stand_ins(table: Array, by_column: dict[int, Edge]) -> Array:
    """A crash lies beyond each edge, and is no better than the worst sample. Elsewhere it repeats one that worked."""
    works, filled = np.isfinite(table).all(axis=1), np.array(table)
    seen = table[works]
    filled[~works] = seen[np.arange(np.count_nonzero(~works)) % len(seen)]
    for j, (edge, side) in by_column.items():
        beyond = side * edge + _JUST * (np.ptp(np.r_[seen[:, j], edge]) + abs(edge) or 1.0)
        filled[~works, j] = side * max((side * seen[:, j]).max(), beyond)
    return filled
