"""The levels that part a design's good runs from its bad ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snowpac._types import Array, Mask
from snowpac.measures import AnyFailure, Equality, Limit, Quantile, RobustnessMeasure
from snowpac.measures.tails import samples_for_tail

ANY_FAILURE = "any failure"


class LimitState(NamedTuple):
    sign: float
    """1 if outcomes above the level fail, and -1 if those below it do."""
    level: float
    tie_fails: bool = False

    @property
    def threshold(self) -> float:
        """The same border, for a test of `outcomes > threshold`."""
        return float(np.nextafter(self.level, -np.inf)) if self.tie_fails == (self.sign > 0) else self.level

    def fails(self, outcomes: Array) -> Mask:
        return (outcomes > self.threshold) == (self.sign > 0)


def limit_state(stated: Limit | RobustnessMeasure, sign: float = 1.0) -> LimitState | None:
    """That of a chance, or of a limit on a quantile or a tail. `sign` is -1 for a measure that is maximised."""
    if isinstance(stated, Equality):
        return None
    if isinstance(stated, Limit):
        measure, bound, sign = stated.measure, stated.bound, 1.0 if stated.is_upper else -1.0
    else:
        measure, bound = stated, None
    if (exceedance := measure.exceedance()) is not None:
        return LimitState(sign, exceedance[0], tie_fails=sign < 0)
    if bound is not None and (isinstance(measure, Quantile) or measure.enough_samples(bound) > samples_for_tail(0.5)):
        return LimitState(sign, bound)
    return None


def limit_states(stated: Sequence[Limit | RobustnessMeasure | None]) -> dict[int, LimitState]:
    """By column, the ways to fail that `AnyFailure` joins."""
    return {
        j: state
        for j, each in enumerate(stated)
        if each is not None and not isinstance(each.measure if isinstance(each, Limit) else each, AnyFailure)
        if (state := limit_state(each))
    }
