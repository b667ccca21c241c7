"""Which variables a model sees on a log scale. The evidence decides, and revises its view."""

import numpy as np
from attrs import Factory, define

from snowpac._types import Array, Mask
from snowpac.state import State

PLAIN_ODDS = 2.0
"""Log odds beyond this, either way, decide."""
_LEAST_RANGE = 1.2
"""Over a smaller ratio the two scales are the same."""
_WIDEST = 4.0
"""A variable that is so many times smaller than its steps is as good as zero, which has no logarithm."""
_ODDS_OF_A_POLE, _WIDEST_FOR_A_POLE = 15.0, 100.0
"""It takes these log odds to put such a variable on a log scale after all, and it must not be smaller still."""


@define
class Scales:
    """Which variables are on a log scale. All that can be start there: that mistake is the easier one to notice."""

    of_region: Mask = Factory(lambda: np.ones(1, bool))
    of_outputs: Mask = Factory(lambda: np.ones(1, bool))
    """Shape (1 + m, n)."""
    is_near_zero: Mask | bool = False

    def restrict(self, state: State) -> None:
        self.is_near_zero = state.region.widths >= _WIDEST * state.region.centre
        is_kept = has_logarithm(state) & ~self.is_near_zero
        self.of_region = self.of_region & is_kept
        self.of_outputs = self.of_outputs & np.tile(is_kept, (len(state.problem.measures), 1))

    def revise(self, odds: Array, is_vague: Mask | None = None) -> None:
        """One output that asks for a log scale may have a pole, so it decides. One without a view follows.

        `odds` is by how much a log scale raises the log evidence, shape (1 + m, n). An output that `is_vague`, shape
        (1 + m,), may have a pole that the runs do not show yet, so the region keeps a log scale until that one objects.
        """
        is_for, is_against = odds > np.where(self.is_near_zero, _ODDS_OF_A_POLE, PLAIN_ODDS), odds < -PLAIN_ODDS
        is_refuted = is_against.any(axis=0) & (True if is_vague is None else is_against[is_vague].all(axis=0))
        self.of_region = is_for.any(axis=0) | (self.of_region & ~is_refuted)
        self.of_outputs = is_for | (self.of_region & ~is_against)


def has_logarithm(state: State) -> Mask:
    return state.problem.domain.is_positive & (state.region.widths < _WIDEST_FOR_A_POLE * state.region.centre)


def open_scales(state: State, points: Array) -> Mask:
    """The variables whose scale these points can tell."""
    return has_logarithm(state) & (points.max(axis=0) > _LEAST_RANGE * points.min(axis=0))
