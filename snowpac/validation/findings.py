"""What the runs of a check say about each measure and its limit."""

import math
import warnings
from functools import cached_property

import numpy as np
from attrs import frozen

from snowpac._types import Array, Mask
from snowpac.goals.distribution import Distribution, functional_of
from snowpac.goals.nodes import effective_count
from snowpac.measures import Estimate, Limit, RobustnessMeasure, ThinTailWarning
from snowpac.measures.series import SerialCorrelation
from snowpac.measures.tails import samples_for_tail
from snowpac.validation.evidence import Evidence
from snowpac.validation.sample import Sample
from snowpac.validation.tails import NEGLIGIBLE, Share, Tail, exceedance_of, share_of

_WELL_SEEN = 10
"""With so many effective runs in a tail, its shape is known."""
_FEWEST_APART = 5
"""Runs that differ from the value which all others have."""
_FEW_FAILED = 1e-3
"""Of the probability that a measure looks at. So few failed runs do not stand in the way of a verdict."""
_HIDDEN_INPUTS = 20
"""What a simulator's own random numbers count for."""


@frozen(eq=False, slots=False)
class Finding:
    """About one column of the outputs."""

    sample: Sample
    column: int
    measure: RobustnessMeasure
    limit: Limit | None
    tail: Tail | None
    """If it is rare."""
    crashes_fail: bool
    is_noisy: bool
    """Whether the simulator has random numbers beside its declared inputs."""

    @cached_property
    def estimate(self) -> Estimate:
        """Over the runs that gave outputs, or over all if one that gives none counts as beyond this limit."""
        outputs = self._counted[self._rows]
        if len(outputs) < self.measure.min_samples:
            return Estimate(math.nan, math.nan)
        if exceedance := exceedance_of(self.measure, self.limit, self._outputs):
            evidence = self._share_above(exceedance[0], self._counted)
            return Estimate(evidence.value - exceedance[1], evidence.error)
        if self._is_plain or not np.ptp(outputs):
            # A mean of rare losses has the smaller standard error the fewer it has met, and so the lower it is.
            is_of_rare_losses = self.measure.is_average and np.mean(outputs == np.median(outputs)) > 0.5
            return Estimate(self._own.value, self._evidence.error if is_of_rare_losses else self._own.error)
        if self.tail is not None and self._effective_hits < _FEWEST_APART:
            message = f"The tail is too thin: few runs reached that of {self.measure!r}, so its error is a rough guess."
            warnings.warn(f"{message} Use more samples.", ThinTailWarning, stacklevel=2)
        return Estimate(self._weighted.value, self._weighted.error)

    @cached_property
    def exceedances(self) -> tuple[float, float]:
        """The probability of the wrong side of the limit's threshold, without the failed runs and with them."""
        if (share := self._share) is None:
            return math.nan, math.nan
        above = (self._share_above(share.threshold, outputs).value for outputs in (self._outputs, self._filled))
        without, with_them = (each if share.is_upper else 1 - each for each in above)
        return without, with_them

    def chances(self, factor: float) -> tuple[float, float]:
        """The least and the greatest probability that the limit holds, given `factor` times the runs."""
        assert self.limit is not None
        bound, is_upper = (self._share or self.limit).bound, self.limit.is_upper
        worst, best = (case.with_more_runs(factor).chances(bound, is_upper) for case in self._cases)
        return worst[0], best[1]

    @cached_property
    def shortfall(self) -> float:
        """How many times the runs it takes to confirm the limit at all. A share's own evidence allows for that."""
        if self._share is not None:
            return 0.0
        if not self.crashes_fail and self._weights @ ~self.sample.works > _FEW_FAILED * self.probability:
            return math.inf  # Nobody knows what those runs would add.
        outputs, weights = self._counted[self._rows], self.sample.weights[self._rows]
        order = np.argsort(outputs)
        usual = outputs[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]]
        if apart := effective_count(weights * (outputs != usual)):
            return max(self._enough * self._unseen, _FEWEST_APART / apart)
        # An output that is always 0 may be a rare loss of any size. Another constant is one that no input moves.
        return math.inf if outputs[0] == 0 else self._enough * self._unseen * (self.probability < 0.5)

    @property
    def probability(self) -> float:
        """Of the part of the distribution that the measure looks at; ½ for the whole."""
        if self._share is not None and 0 < self._share.bound < 1:
            return min(self._share.bound, 1 - self._share.bound)
        return min(samples_for_tail(1.0) / self._enough, 0.5)

    @property
    def _enough(self) -> int:
        return self.measure.enough_samples(None if self.limit is None else self.limit.bound)

    @property
    def _outputs(self) -> Array:
        return self.sample.outputs[:, self.column]

    @cached_property
    def _share(self) -> Share | None:
        return None if self.limit is None else share_of(self.limit, self._outputs)

    @cached_property
    def _filled(self) -> Array:
        """The outputs, with those of failed runs beyond the limit and no better than the worst that was seen."""
        assert self.limit is not None
        side, seen = 1.0 if self.limit.is_upper else -1.0, self._outputs[self.sample.works]
        edge = self.limit.bound if self._share is None else self._share.threshold
        beyond = side * edge + NEGLIGIBLE * (np.ptp(np.r_[seen, edge]) or abs(edge) or 1.0)
        return np.where(self.sample.works, self._outputs, side * max((side * seen).max(), beyond))

    @cached_property
    def _counted(self) -> Array:
        """The outputs that the estimate rests on, and NaN for the others."""
        limits_tail = self._share is not None or (self.limit is not None and self.probability < 0.5)
        return self._filled if self.crashes_fail and limits_tail else self._outputs

    @cached_property
    def _rows(self) -> Mask:
        return ~np.isnan(self._counted)

    @property
    def _is_plain(self) -> bool:
        return self.sample.mixture.is_plain

    @cached_property
    def _weights(self) -> Array:
        return self.sample.weights if self.tail is None else self.tail.weights(self.sample)

    @cached_property
    def _inflation(self) -> float:
        """Only a simulator that draws its own numbers can return a time series."""
        correlation = SerialCorrelation()
        if not self.sample.scores.size:
            correlation.add(self._outputs[self.sample.works])
        return correlation.inflation

    @cached_property
    def _effective_hits(self) -> float:
        assert self.tail is not None
        outputs, weights = self.sample.outputs, self._weights
        past = self.tail.past_threshold(outputs)
        outermost = self.tail.outermost(outputs, weights, self.tail.probability)
        return max(effective_count(weights * hits) for hits in (past, past | outermost))

    @cached_property
    def _unseen(self) -> float:
        """The weight of one run in a failure mode that no run has met.

        Once a tail is well seen, another mode is taken for a half-space. While nothing is seen, it may need all inputs
        to be adverse at once, which wide runs are far less sure to find.
        """
        mixture = self.sample.mixture
        if self._is_plain:
            return self._inflation / len(self.sample)
        most = self.sample.scores.shape[1] + _HIDDEN_INPUTS * self.is_noisy
        if self.tail is None:
            return mixture.unseen(most)
        unseen = mixture.unseen(most ** max(1 - self._effective_hits / _WELL_SEEN, 0.0))
        return max(unseen, NEGLIGIBLE * self.tail.probability / 3)  # No run is made beyond the inputs' reach.

    def _share_above(self, threshold: float, outputs: Array) -> Evidence:
        rows = ~np.isnan(outputs)
        total, hits = self._weights[rows].sum(), outputs[rows] > threshold
        weights = self._weights[rows] / total
        unseen = self._unseen
        if self.tail is not None:  # An early hit counts for little, and the later rounds may have lost its trail.
            unseen = max(unseen, self.sample.weights[rows][hits == (self.tail.side > 0)].max(initial=0.0))
        value = float(hits.mean() if self._is_plain else min(weights @ hits, 1.0))
        return Evidence.of_runs(value, weights * math.sqrt(self._inflation), 1.0 * hits, unseen / total, (0.0, 1.0))

    @cached_property
    def _own(self) -> Estimate:
        """The measure's, for runs of equal weight."""
        value, error = self.measure(self._counted[self._rows])
        return Estimate(value, error * math.sqrt(self._inflation))

    @cached_property
    def _weighted(self) -> Evidence:
        """By the measure's influence function: how far each run pulls it, for each unit of the run's weight."""
        order = np.argsort(self._counted)[: self._rows.sum()]
        values, weights = self._counted[order], self._weights[order] / self._weights[order].sum()
        distribution = Distribution(values, weights)
        functional = functional_of(self.measure, distribution)
        slopes = distribution.influence(functional) / weights
        pulls = np.r_[0.0, np.cumsum(np.diff(values) * (slopes[1:] + slopes[:-1]) / 2)]
        ends = NEGLIGIBLE * self.probability
        likely = pulls[(np.cumsum(weights) > ends) & (np.cumsum(weights[::-1])[::-1] > ends)]
        unseen = 0.0 if self.tail is None else self._unseen
        return Evidence.of_runs(functional(values, weights), weights, pulls, unseen, (likely.min(), likely.max()))

    @cached_property
    def _cases(self) -> tuple[Evidence, Evidence]:
        """The worst and the best that the failed runs allow."""
        if (share := self._share) is None:
            return self._evidence, self._evidence
        return self._share_above(share.threshold, self._filled), self._share_above(share.threshold, self._counted)

    @cached_property
    def _evidence(self) -> Evidence:
        """A plain sample has the measure's own estimate and error, and only their shape comes from the runs' pulls."""
        if not self._is_plain and np.ptp(self._counted[self._rows]):
            return self._weighted
        value, error = self._own
        has_shape = error > 0 and self.measure.weighted(np.arange(2.0), np.full(2, 0.5)) is not None
        if has_shape and self._weighted.deviation:
            return self._weighted.with_estimate(value, error)
        return Evidence(value, error)
