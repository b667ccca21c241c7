"""Finds the emulator's failure modes that an integral's nodes have missed, or have hit only by chance."""

from collections.abc import Callable

import numpy as np
from scipy import special

from snowpac._types import Array
from snowpac.goals.nodes import Proposal

_STEP = 0.2
"""In scores. It is wide, since an input may be discrete."""
_BEYOND = 1.0
"""A mode that is so much further out than the whole tail's score adds next to nothing to it."""
_LEAST_SCORE = 2.0
"""Plain nodes cover a tail that is no rarer."""
_MOST_STARTS = 40


def with_missed_modes(proposal: Proposal, excesses: Callable[[Array], Array], score: float, hints: Array) -> Proposal:
    """With a centre at each design point that it lacks, for a tail of that score where the `excesses` are positive.

    The search starts from the `hints`, and from either end of each input's axis if that is in the tail. One step of
    Hasofer and Lind's iteration finds the design point of a flat mode. The nodes' own adaptation does the rest.
    """
    if score < _LEAST_SCORE:
        return proposal
    d = hints.shape[1]
    ends = (score + _BEYOND) * np.vstack([np.eye(d), -np.eye(d)])
    starts = np.vstack([hints, ends[excesses(ends) > 0]])[:_MOST_STARTS]
    values = excesses((starts[:, None] + _STEP * np.eye(d + 1, d, -1)).reshape(-1, d)).reshape(len(starts), -1)
    slopes = (values[:, 1:] - values[:, :1]) / _STEP
    sizes = np.linalg.norm(slopes, axis=1) + 1e-300
    with np.errstate(over="ignore"):
        distances = (np.sum(slopes * starts, axis=1) - values[:, 0]) / sizes
    rows = np.flatnonzero(np.abs(distances - score) < _BEYOND)
    rows = rows[np.argsort(distances[rows], kind="stable")]
    centres = np.c_[slopes[rows] / sizes[rows, None] * distances[rows, None], np.zeros(len(rows))]
    return proposal.extended(centres, np.minimum(special.ndtr(-distances[rows]) / special.ndtr(-score), 1.0))
