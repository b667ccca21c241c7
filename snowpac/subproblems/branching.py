"""Goes from the solution of a subproblem to the best step that keeps integers whole and sizes on their lists."""

from collections.abc import Callable

import numpy as np
from attrs import evolve

from snowpac._types import Array
from snowpac.subproblems.descent import descend
from snowpac.subproblems.subproblem import PENALTY, Subproblem

_NODES, _NODES_PER_VARIABLE = 10, 4
"""The search ends there. The model is rough, and later steps can make up for this one."""
_GAP = 0.02
"""A branch is left out unless it could add this share to the gain."""
_TOLERANCE = 1e-7


def branch(subproblem: Subproblem, relaxed: Array) -> Array:
    """Branch and bound on the unit ball, depth first. `relaxed` is the solution without regard to whole values."""
    room = subproblem.room
    is_whole = np.asarray(room.spacing) > 0
    spacing = np.where(is_whole, room.spacing, 1.0)

    def merit(step: Array) -> float:
        if np.linalg.norm(step) > 1 + _TOLERANCE or (room.rows @ step > room.limits + _TOLERANCE).any():
            return np.inf
        return subproblem.objective(step) + PENALTY * sum(max(c(step) - 1e-9, 0.0) for c in subproblem.constraints)

    def solved(lower: Array, upper: Array, start: Array) -> Array:
        start = np.clip(start, lower, upper)
        if (lower == upper).all() or np.linalg.norm(np.clip(0.0, lower, upper)) > 1:
            return start
        steps = descend(evolve(subproblem, room=evolve(room, lower=lower, upper=upper)), start)
        return min([start, *(np.clip(step, lower, upper) for step in steps)], key=merit)

    def whole(step: Array, rounding: Callable[[Array], Array], slack: float = 0.0) -> Array:
        rounded = np.where(is_whole, spacing * rounding(step / spacing + slack), step)
        for i, rungs in room.rungs.items():
            rounded[i] = rungs[int(rounding(np.interp(step[i], rungs, np.arange(len(rungs))) + slack))]
        return rounded

    def fixed_at(step: Array) -> Array:
        return solved(np.where(is_whole, step, lower), np.where(is_whole, step, upper), step)

    lower, upper = whole(room.lower, np.ceil, -_TOLERANCE), whole(room.upper, np.floor, _TOLERANCE)
    firsts = np.where(is_whole, 0.0, relaxed), whole(relaxed, np.rint)
    best = min((fixed_at(np.clip(step, lower, upper)) for step in firsts), key=merit)
    still, branches = merit(0 * relaxed), [(lower, upper, relaxed)]
    for _ in range(_NODES + _NODES_PER_VARIABLE * int(is_whole.sum())):
        if not branches:
            break
        least, most, start = branches.pop()
        step = solved(least, most, start)
        if merit(step) >= merit(best) - _GAP * min(abs(still - merit(best)), 1.0):
            continue
        misses = whole(step, np.rint) - step
        if np.abs(misses).max() < _TOLERANCE:
            best = step + misses
            continue
        is_cut = np.arange(len(step)) == np.argmax(np.abs(misses))
        below = least, np.where(is_cut, whole(step, np.floor), most), step
        above = np.where(is_cut, whole(step, np.ceil), least), most, step
        branches += [below, above] if misses[is_cut] > 0 else [above, below]
    return best
