"""Which variables a model sees on a log scale. The evidence decides, and revises its view."""

from collections.abc import Callable, Sequence

import numpy as np
from attrs import Factory, define

from snowpac._types import Array, Mask
from snowpac.state import Region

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
    has_logarithm: Mask | bool = False

    def restrict(self, region: Region, is_positive: Mask, n_outputs: int) -> None:
        self.is_near_zero = region.widths >= _WIDEST * region.centre
        self.has_logarithm = is_positive & (region.widths < _WIDEST_FOR_A_POLE * region.centre)
        is_kept = self.has_logarithm & ~self.is_near_zero
        self.of_region, self.of_outputs = self.of_region & is_kept, self.of_outputs & np.tile(is_kept, (n_outputs, 1))

    def reorder(self, rows: Sequence[int | None]) -> None:
        """Keep the scales of those outputs. A new one, None, takes the region's."""
        kept = [self.of_region if row is None else self.of_outputs[row] for row in rows]
        self.of_outputs = np.array(kept, bool).reshape(len(rows), len(self.of_region))

    def are_open(self, points: Array) -> Mask:
        """Whether these points can tell each variable's scale."""
        return self.has_logarithm & (points.max(axis=0) > _LEAST_RANGE * points.min(axis=0))

    def revise(self, odds: Array, is_vague: Mask | None = None) -> None:
        """One output that asks for a log scale may have a pole, so it decides. One without a view follows.

        `odds` is by how much a log scale raises the log evidence, shape (1 + m, n). An output that `is_vague`, shape
        (1 + m,), may have a pole that the runs do not show yet, so the region keeps a log scale until that one objects.
        """
        is_for, is_against = odds > np.where(self.is_near_zero, _ODDS_OF_A_POLE, PLAIN_ODDS), odds < -PLAIN_ODDS
        is_refuted = is_against.any(axis=0) & (True if is_vague is None else is_against[is_vague].all(axis=0))
        self.of_region = is_for.any(axis=0) | (self.of_region & ~is_refuted)
        self.of_outputs = is_for | (self.of_region & ~is_against)


Scores = Callable[[Mask], Sequence[float]]
"""How well one fit explains the data on given scales, in log likelihood, by one or more criteria."""


def whole_choices(current: Mask, is_open: Mask) -> list[Mask]:
    return [np.array(each) for each in sorted({tuple(m) for m in (current, current | is_open, current & ~is_open)})]


def log_odds(current: Mask, is_open: Mask, fit: Callable[[Mask], tuple[float, Scores]]) -> Array:
    """For each open variable, by how much a log scale raises the log evidence, as far as all criteria agree.

    `fit` tunes a model on given scales, and returns its log evidence and its scores.
    """
    odds = np.zeros(len(is_open))
    if not is_open.any():
        return odds
    # One variable's scale hardly shows while the others' are wrong, so the search starts from the best whole choice.
    chosen, (_, scores) = max(((each, fit(each)) for each in whole_choices(current, is_open)), key=lambda p: p[1][0])
    best = scores(chosen)
    for i in np.flatnonzero(is_open):
        other = chosen ^ (np.arange(len(chosen)) == i)
        gains = np.subtract(theirs := scores(other), best)
        gain = np.clip(0.0, gains.min(), gains.max())
        odds[i] = gain if other[i] else -gain
        if gain > PLAIN_ODDS:
            chosen, best = other, theirs
    return odds
