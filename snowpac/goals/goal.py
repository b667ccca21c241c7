"""A goal: a measure of an output, perhaps with a limit, in the form that is best to steer by."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from attrs import evolve, field, frozen
from scipy import special

from snowpac._types import Array
from snowpac.emulator.censoring import resting_values
from snowpac.emulator.output import View
from snowpac.goals.distribution import RAREST, Distribution, Functional, functional_of
from snowpac.measures import Estimate, Quantile, RobustnessMeasure
from snowpac.problem import Problem
from snowpac.problem.tails import limits_a_tail, tail_shares


class _Exceedance(NamedTuple):
    threshold: float
    allowance: float


@frozen(eq=False)
class Goal:
    """A measure as it is. The solver steers by sign · (value − offset)."""

    measure: RobustnessMeasure
    sign: float
    offset: float
    view: View
    """How the emulator should see its output."""
    counts_crashes: bool = field(default=False, kw_only=True)
    """Whether a run that gives no outputs counts as beyond the limit."""
    is_blind: bool = field(default=False, kw_only=True)
    """Whether it looks at a tail of an output that has never varied, so that no model can tell where that begins."""

    @property
    def is_mean(self) -> bool:
        """A mean needs neither the spread of what is unknown nor any tail."""
        return _is_mean(self.measure) and not self.view.is_censored

    @property
    def level(self) -> float:
        """The outcome that parts good runs from bad ones."""
        return self.offset

    def read(self, outcomes: Sequence[Array], spreads: Sequence[float]) -> Array:
        """What the measure sees of its output, and of the process of crashes if it gets that too."""
        own = self._continued(outcomes[0])
        if len(outcomes) == 1:
            return own
        # Only the sign of that process has a meaning. On the output's scale, neither of the two hides the other.
        return self.level + self.sign * np.maximum(
            self.sign * (own - self.level), outcomes[1] * (spreads[0] or 1.0) / spreads[1]
        )

    def functional(self, distribution: Distribution) -> Functional:
        return functional_of(self.measure, distribution)

    def report(self, estimate: Estimate, distribution: Distribution) -> Estimate:
        """In the user's terms, from an estimate in standard form near the design of `distribution`."""
        return Estimate(self.sign * estimate.value + self.offset, estimate.error)

    def _continued(self, outcomes: Array) -> Array:
        return self.view.clipped(outcomes)


@frozen(eq=False)
class _Crossing(Goal):
    """All that counts is how often the output crosses a level. Its continuation beyond a rest shows the way."""

    def _continued(self, outcomes: Array) -> Array:
        return outcomes


@frozen(eq=False)
class _QuantileLimit(_Crossing):
    bound: float

    def report(self, estimate: Estimate, distribution: Distribution) -> Estimate:
        value, error = super().report(estimate, distribution)
        value = value if self.offset == self.bound else self.bound + round(value - self.bound)
        return Estimate(float(self.view.clipped(np.array(value))), error)


@frozen(eq=False)
class _QuantileForChance(_Crossing):
    """A limit on a chance, as the limit on a quantile that means the same and is not flat on both sides."""

    chance: _Exceedance
    allowed: float

    def report(self, estimate: Estimate, distribution: Distribution) -> Estimate:
        if self.is_blind and estimate.value < 0:  # No failure was seen, which is as sure as the estimate is.
            return Estimate(-self.chance.allowance, self.allowed * estimate.error / -estimate.value)
        quantile = self.functional(distribution)(distribution.values, distribution.weights)
        threshold, limit = quantile - self.sign * estimate.value, distribution.score(quantile)
        score, error = distribution.score(threshold), estimate.error / distribution.slope(limit)
        # The runs were made at the limit's quantile, and say less about the distribution far from it.
        return _chance(self.chance, -score, float(np.hypot(error, (score - limit) / 10)))


@frozen(eq=False)
class _IndexForChance(_Crossing):
    """A chance as the objective, by its normal score: the reliability index with its sign turned."""

    chance: _Exceedance

    @property
    def level(self) -> float:
        return self.chance.threshold

    def functional(self, distribution: Distribution) -> Functional:
        score = distribution.score(self.chance.threshold)
        within = np.clip(score, *np.clip(distribution.scores[[0, -1]], -5.5, 5.5))
        quantile = Quantile(float(special.ndtr(within)))
        level, slope = quantile.weighted(distribution.values, distribution.weights), distribution.slope(score)
        return lambda values, weights: (quantile.weighted(values, weights) - level) / slope - score

    def report(self, estimate: Estimate, distribution: Distribution) -> Estimate:
        return _chance(self.chance, self.sign * estimate.value, estimate.error)


def goals_of(problem: Problem, runs: Array, outputs: Array) -> list[Goal]:
    """The objective's and then each constraint's, given the designs, inputs and outputs of the runs so far."""
    goals, has_tail = [], tail_shares(problem) < 0.5
    for j, (measure, sign, bound) in enumerate(
        zip(problem.measures, problem.signs, problem.measure_bounds, strict=True)
    ):
        view = View(j, not _is_mean(measure), *resting_values(outputs[:, j], runs))
        goal = _goal(measure, sign, bound, view, outputs[:, j])
        counts_crashes, is_blind = (
            problem.crashes_fail and limits_a_tail(problem)[j],
            j and has_tail[j] and not np.ptp(outputs[:, j]),
        )
        goals.append(evolve(goal, counts_crashes=bool(counts_crashes), is_blind=bool(is_blind)))
    return goals


def _goal(measure: RobustnessMeasure, sign: float, bound: float | None, view: View, outcomes: Array) -> Goal:
    if (exceedance := measure.exceedance()) is not None:
        chance = _Exceedance(_between_counts(exceedance[0], 1.0, outcomes), exceedance[1])
        values, counts = np.unique(outcomes, return_counts=True)
        if len(values) == 2 and counts.min() > 1 and values[0] <= exceedance[0] < values[1]:  # a flag
            chance = chance._replace(threshold=float(values.mean()))
            view = evolve(view, floor=chance.threshold, ceiling=chance.threshold)
        if bound is None:
            return _IndexForChance(measure, sign, 0.0, view, chance)
        allowed = float(np.clip(bound + chance.allowance, RAREST, 1 - RAREST))
        return _QuantileForChance(Quantile(1 - allowed), sign, chance.threshold, view, chance, allowed)
    if isinstance(measure, Quantile) and bound is not None and view.floor <= bound <= view.ceiling:
        is_always_met = bound == (view.ceiling if sign > 0 else view.floor)
        if not is_always_met:
            return _QuantileLimit(measure, sign, _between_counts(bound, sign, outcomes), view, bound)
    return Goal(measure, sign, bound or 0.0, view)


def _between_counts(level: float, side: float, outcomes: Array) -> float:
    """A count that ties with its level is on the safe side, so the border lies half a step beyond."""
    if not (outcomes == level).any() or ((outcomes - level) % 1).any():
        return level
    return level + side * (0.5 if np.ptp(outcomes) else max(abs(level), 0.5))


def _is_mean(measure: RobustnessMeasure) -> bool:
    """No other average shifts with its output."""
    return measure.is_average and measure.takes_control_variates


def _chance(chance: _Exceedance, score: float, error: float) -> Estimate:
    """Two errors reach as far as they do for the score, on the side where that is further."""
    low, share, high = special.ndtr(score + 2 * error * np.arange(-1, 2))
    return Estimate(float(share) - chance.allowance, float(max(high - share, share - low)) / 2)
