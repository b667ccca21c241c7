"""What the runs of a check say about each measure and its limit."""

import math
import warnings
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from snowpac._types import Array, Mask
from snowpac.goals.distribution import Distribution, functional_of
from snowpac.goals.nodes import effective_count
from snowpac.measures import Estimate, Limit, RobustnessMeasure, ThinTailWarning
from snowpac.measures.series import SerialCorrelation
from snowpac.measures.tails import samples_for_tail
from snowpac.validation.evidence import Evidence, Hits
from snowpac.validation.sample import Sample
from snowpac.validation.tails import NEGLIGIBLE, MeanOfFlags, Share, Tail, share_of

_WELL_SEEN = 10
"""With so many effective runs in a tail, its shape is known."""
_FEWEST_APART = 5
"""Runs that differ from the value which all others have."""
_FEW_FAILED = 1e-3
"""Of the probability that a measure looks at. So few failed runs do not stand in the way of a verdict."""
_FULL = 100.0
"""An output that never leaves this value may be a percentage that saturates, and a rare event may take it to 0."""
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
    threshold: float | None
    """The outcome that parts good runs from bad ones, if the measure has one."""
    side: float
    """1 if the bad runs lie above it, and −1 if below."""
    crashes_fail: bool
    """Whether failed runs count as bad ones, for this measure or for another."""
    is_noisy: bool
    """Whether the simulator has random numbers beside its declared inputs."""

    @cached_property
    def estimate(self) -> Estimate:
        """Over the runs that gave outputs, or over all if one that gives none counts as beyond this limit."""
        outputs = self._counted[self._rows]
        if len(outputs) < self.measure.min_samples:
            return Estimate(math.nan, math.nan)
        if exceedance := self.measure.exceedance():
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
        """The probability of a bad run, without the failed runs and with them."""
        if self.threshold is None:
            return math.nan, math.nan
        return self.bad_runs.share(self.sample.works).value, self.bad_runs.share().value

    @cached_property
    def bad_runs(self) -> Hits:
        """Those beyond the threshold, and those that failed."""
        assert self.threshold is not None
        above = self._above(self.threshold, self._filled)
        return above if self.side > 0 else evolve(above, are_hits=~above.are_hits)

    @property
    def is_undecided_by_failures(self) -> bool:
        """Whether the verdict would rest on what the failed runs might have given."""
        if self.crashes_fail:
            return False
        if self._share is None:
            return bool(self._weights @ ~self.sample.works > _FEW_FAILED * self.probability)
        without, with_them = self.exceedances
        return without <= (self._share.bound if self._share.is_upper else 1 - self._share.bound) < with_them

    @cached_property
    def constant(self) -> float | None:
        """The value of all runs, if they have but one, it meets the limit, and the size of another would matter."""
        outputs = self._counted[self._rows]
        if self.limit is None or np.ptp(outputs) or self.side * (outputs[0] - self.limit.bound) > 0:
            return None
        may_be_no_flag = isinstance(self.measure, MeanOfFlags) and outputs[0] == 0
        return float(outputs[0]) if self._share is None or may_be_no_flag else None

    def chances(self, factor: float) -> tuple[float, float]:
        """The least and the greatest probability that the limit holds, given `factor` times the runs."""
        assert self.limit is not None
        bound, is_upper = (self._share or self.limit).bound, self.limit.is_upper
        worst, best = (case.with_more_runs(factor).chances(bound, is_upper) for case in self._cases)
        return worst[0], best[1]

    @cached_property
    def shortfall(self) -> float:
        """How many times the runs it takes to confirm the limit at all. A share's own evidence allows for that."""
        if self.constant == 0:
            return math.inf  # It may be a rare loss of any size.
        if self._share is not None:
            return 0.0
        if self.is_undecided_by_failures:
            return math.inf
        if self.constant == _FULL and self.side < 0 and self.limit is not None and self.limit.bound > 0:
            return 3 * self._unseen / max(min(1 - self.limit.bound / _FULL, self.probability), 1e-300)
        outputs, weights = self._counted[self._rows], self.sample.weights[self._rows]
        order = np.argsort(outputs)
        usual = outputs[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]]
        if apart := effective_count(weights * (outputs != usual)):
            return max(self._enough * self._unseen, _FEWEST_APART / apart)
        return self._enough * self._unseen * (self.probability < 0.5)  # The constant is one that no input moves.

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
        return share_of(self.limit)

    @cached_property
    def _filled(self) -> Array:
        """The outputs, with those of failed runs beyond the limit and no better than the worst that was seen."""
        assert self.threshold is not None
        side, edge, seen = self.side, self.threshold, self._outputs[self.sample.works]
        beyond = side * edge + NEGLIGIBLE * (np.ptp(np.r_[seen, edge]) or abs(edge) or 1.0)
        return np.where(self.sample.works, self._outputs, side * max((side * seen).max(), beyond))

    @cached_property
    def _counted(self) -> Array:
        """The outputs that the estimate rests on, and NaN for the others."""
        return self._filled if self.crashes_fail and self.threshold is not None else self._outputs

    @cached_property
    def _rows(self) -> Mask:
        return ~np.isnan(self._counted)

    @property
    def _is_plain(self) -> bool:
        return self.sample.mixture.is_plain

    @cached_property
    def _weights(self) -> Array:
        return self.sample.weights if self.tail is None else self.sample.weights_for(self.tail.region(self.sample))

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

    def _above(self, threshold: float, outputs: Array) -> Hits:
        are_hits, unseen = outputs > threshold, self._unseen
        if self.tail is not None:  # An early hit counts for little, and the later rounds may have lost its trail.
            in_tail = (are_hits == (self.tail.side > 0)) & ~np.isnan(outputs)
            unseen = max(unseen, self.sample.weights[in_tail].max(initial=0.0))
        return Hits(are_hits, self._weights, unseen, self._inflation)

    def _share_above(self, threshold: float, outputs: Array) -> Evidence:
        return self._above(threshold, outputs).share(~np.isnan(outputs))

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
