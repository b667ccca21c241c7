"""Which outcomes a measure asks about: the share beyond a threshold, or a rare tail."""

from typing import NamedTuple

import numpy as np
from attrs import evolve, frozen
from scipy import special

from snowpac._types import Array, Mask
from snowpac.goals.distribution import Distribution, functional_of
from snowpac.measures import Chance, Equality, Limit, Mean, Quantile, RobustnessMeasure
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


class MeanOfFlags(Chance):
    """Stands in for the mean of an output that has only been 0 or 1."""


def with_flags_as_chances(problem: Problem, outputs: Array) -> Problem:
    """A limited mean of flags is a chance, as long as none of the `outputs` so far is another number."""

    def restated(limit: Limit, seen: Array) -> Limit:
        is_a_share = 0 <= limit.bound < 1 if limit.is_upper else 0 < limit.bound <= 1
        is_of_flags = _is_like(limit.measure, Mean) and np.isin(seen[~np.isnan(seen)], (0, 1)).all()
        is_chance = is_a_share and is_of_flags and not isinstance(limit, Equality)
        return evolve(limit, measure=MeanOfFlags(threshold=0.5)) if is_chance else limit

    return evolve(problem, limits=problem.limits and tuple(map(restated, problem.limits, outputs.T[1:])))


def share_of(limit: Limit | None) -> Share | None:
    """A quantile is at most a bound just if few enough outcomes exceed that bound, even where outcomes tie."""
    if limit is None or isinstance(limit, Equality):
        return None
    if exceedance := (measure := limit.measure).exceedance():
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

    def region(self, sample: Sample) -> Mask:
        """The runs that are weighted as a tail."""
        return self.outermost(sample.outputs, sample.weights, RARE)

    @property
    def _edge(self) -> float:
        assert self.threshold is not None
        return self.threshold if self.side > 0 else float(np.nextafter(-self.threshold, -np.inf))


def rare_tails(problem: Problem) -> list[Tail]:
    tails = []
    for j, (limit, probability) in enumerate(zip((None, *(problem.limits or ())), tail_shares(problem), strict=True)):
        share = share_of(limit)
        if share is not None and 0 < (rarer := min(share.bound, 1 - share.bound)) < RARE:
            threshold = share.threshold if problem.measures[j].exceedance() else None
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
