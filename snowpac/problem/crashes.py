"""Stand-ins for the samples that gave no outputs, where a crash means that the design has failed."""

import numpy as np

from snowpac._types import Array
from snowpac.problem.limit_states import LimitState

_JUST = 1e-6
"""As a share of the samples' range."""


def with_stand_ins(table: Array, by_column: dict[int, LimitState]) -> Array:
    """A crash lies beyond each edge, and is no better than the worst sample. Elsewhere it repeats one that worked."""
    works, filled = np.isfinite(table).all(axis=1), np.array(table)
    seen = table[works]
    filled[~works] = seen[np.arange(np.count_nonzero(~works)) % len(seen)]
    for j, (side, edge, _) in by_column.items():
        beyond = side * edge + _JUST * (np.ptp(np.r_[seen[:, j], edge]) + abs(edge) or 1.0)
        filled[~works, j] = side * max((side * seen[:, j]).max(), beyond)
    return filled
