"""The levels beyond which a run counts as a failure of the design, and the output that flags any such failure."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from attrs import evolve

from snowpac.measures import AnyFailure, Equality, Limit, RobustnessMeasure
from snowpac.measures.tails import samples_for_tail
from snowpac.problem.evaluation import Observation
from snowpac.problem.tables import Labels

ANY_FAILURE = "any failure"


class LimitState(NamedTuple):
    sign: float
    """1 if outcomes above the level fail, and -1 if those below it do."""
    level: float
    tie_fails: bool = False


def limit_states(stated: Sequence[Limit | RobustnessMeasure | None]) -> dict[int, LimitState]:
    """By column, those of each chance and of each limit on a tail. A mean or a spread has none."""
    found = {}
    for j, each in enumerate(stated):
        limit = each if isinstance(each, Limit) else None
        measure, sign = (
            each.measure if isinstance(each, Limit) else each,
            1.0 if limit is None or limit.is_upper else -1.0,
        )
        if measure is None or isinstance(measure, AnyFailure) or isinstance(limit, Equality):
            continue
        if (exceedance := measure.exceedance()) is not None:
            found[j] = LimitState(sign, exceedance[0], tie_fails=sign < 0)
        elif limit is not None and measure.enough_samples(limit.bound) > samples_for_tail(0.5):
            found[j] = LimitState(sign, limit.bound)
    return found


def with_any_failure(observation: Observation, states: dict[int, LimitState]) -> Observation:
    """With one more column, which is 1 in the runs that fail in any way."""
    table, labels = np.asarray(observation.samples), observation.labels
    signs, levels, ties_fail = np.transpose([*states.values()])
    excesses = signs * (table[:, [*states]] - levels)
    flags = ((excesses > 0) | ((excesses == 0) & (ties_fail > 0))).any(axis=1)
    return evolve(observation, samples=np.c_[table, flags], labels=labels and Labels((*labels.names, ANY_FAILURE)))
