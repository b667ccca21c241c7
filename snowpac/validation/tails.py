"""Which outcomes a measure asks about: the share beyond a threshold, or a rare tail."""

from typing import NamedTuple

import numpy as np
from attrs import frozen
from scipy import special

from snowpac._types import Array, Mask
from snowpac.goals.distribution import Distribution, functional_of
from snowpac.measures import Equality, Limit, Mean, Quantile, RobustnessMeasure
from snowpac.problem import Problem
from snowpac.problem.tails import tail_shares
from snowpac.validation.sample import Sample

RARE = 0.03
"""Importance sampling pays for its search in a tail of less than this probability."""
NEGLIGIBLE = 0.01
"""Of a tail's probability."""


class Share(NamedTuple):
    """A limit as one on the probability that the output exceeds `threshold`."""

    threshold: float
    bound: float
    is_upper: bool


def exceedance_of(measure: RobustnessMeasure, limit: Limit | None, outputs: Array) -> tuple[float, float] | None:
    """As the measure's `exceedance`. A limited mean of flags is a chance too, if no output so far is another number."""
    limits_flags = limit is not None and (0 <= limit.bound < 1 if limit.is_upper else 0 < limit.bound <= 1)
    if limits_flags and _is_like(measure, Mean) and np.isin(outputs[~np.isnan(outputs)], (0, 1)).all():
        return 0.5, 0.0
    return measure.exceedance()


def share_of(limit: Limit, outputs: Array) -> Share | None:
    """A quantile is at most a bound just if few enough outcomes exceed that bound, even where outcomes tie."""
    measure = limit.measure
    if isinstance(limit, Equality):
        return None
    if exceedance := exceedance_of(measure, limit, outputs):
        return Share(exceedance[0], limit.bound + exceedance[1], limit.is_upper)
    if isinstance(measure, Quantile) and _is_like(measure, Quantile):
        threshold = limit.bound if limit.is_upper else np.nextafter(float(limit.bound), -np.inf)
        return Share(threshold, 1 - measure.level, limit.is_upper)
    return None


def _is_like(measure: RobustnessMeasure, kind: type[RobustnessMeasure]) -> bool:
    return type(measure).estimate is kind.estimate


@frozen
class Tail:
    """The end of one output's distribution that its measure looks at."""

    column: int
    probability: float
    side: float
    """1 for the upper end, and −1 for the lower."""
    threshold: float | None
    """Where the tail begins, if the measure says so."""

    @property
    def index(self) -> float:
        """The reliability index: how far out a half-space of this probability lies."""
        return float(-special.ndtri(self.probability))

    def depths(self, outputs: Array) -> Array:
        """How far out each run lies. One that failed may lie anywhere, so it is taken for the furthest."""
        return np.nan_to_num(self.side * outputs[:, self.column], nan=np.inf)

    def past_threshold(self, outputs: Array) -> Mask:
        if self.threshold is None:
            return np.isnan(outputs[:, self.column])
        return self.depths(outputs) > self._edge

    def outermost(self, outputs: Array, weights: Array, probability: float, fewest: int = 0) -> Mask:
        """The runs that lie furthest out and have this probability together, or else the `fewest` furthest.

        A value that the output rests on, such as 0 for an overflow, is no part of a tail.
        """
        depths = self.depths(outputs)
        order = np.argsort(-depths)
        count, middle = np.searchsorted(np.cumsum(weights[order]), [probability, 0.5])
        edge, usual = depths[order[np.minimum([max(count, fewest - 1), middle], len(order) - 1)]]
        return (depths >= edge) & (depths > usual)

    def weights(self, sample: Sample) -> Array:
        return sample.weights_for(self.outermost(sample.outputs, sample.weights, RARE))

    @property
    def _edge(self) -> float:
        assert self.threshold is not None
        return self.threshold if self.side > 0 else float(np.nextafter(-self.threshold, -np.inf))


def rare_tails(problem: Problem, outputs: Array) -> list[Tail]:
    """`outputs` are those of the runs so far. They tell which means are of flags."""
    tails = []
    for j, (limit, probability) in enumerate(zip((None, *(problem.limits or ())), tail_shares(problem), strict=True)):
        share = share_of(limit, outputs[:, j]) if limit is not None else None
        if share is not None and 0 < (rarer := min(share.bound, 1 - share.bound)) < RARE:
            assert limit is not None
            threshold = share.threshold if exceedance_of(limit.measure, limit, outputs[:, j]) else None
            tails.append(Tail(j, rarer, 1.0 if share.bound < 0.5 else -1.0, threshold))
        elif share is None and probability < RARE:
            tails.append(Tail(j, probability, _side(problem.measures[j]), None))
    return tails


def _side(measure: RobustnessMeasure) -> float:
    """The half of a normal distribution whose stretching sways the measure more."""
    scores = np.linspace(-7, 7, 281)
    normal = Distribution(scores, special.softmax(-(scores**2) / 2))
    functional = functional_of(measure, normal)
    low, base, high = (
        functional(scores + np.clip(scores, *ends), normal.weights) for ends in ((-7, 0), (0, 0), (0, 7))
    )
    return 1.0 if abs(high - base) >= abs(low - base) else -1.0
