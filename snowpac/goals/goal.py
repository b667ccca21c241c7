"""A goal: a measure of an output, perhaps with a limit, in the form that is best to steer by."""

from typing import NamedTuple

import numpy as np
from attrs import frozen
from scipy import special

from snowpac._types import Array
from snowpac.emulator.output import View
from snowpac.goals.distribution import RAREST, Distribution, Functional, functional_of
from snowpac.measures import Estimate, Mean, Quantile, RobustnessMeasure
from snowpac.problem import Problem


class _Exceedance(NamedTuple):
    threshold: float
    allowance: float


@frozen(eq=False)
class Goal:
    """A measure as it is. The solver steers by sign · (value − offset)."""

    measure: RobustnessMeasure
    sign: float
    offset: float

    @property
    def is_mean(self) -> bool:
        """A mean needs neither the spread of what is unknown nor any tail. No other average shifts with its output."""
        return self.measure.is_average and self.measure.takes_control_variates

    def view(self, column: int) -> View:
        """How the emulator should see the output for it."""
        return View(column, may_bend=not self.is_mean)

    def functional(self, distribution: Distribution) -> Functional:
        return functional_of(self.measure, distribution)

    def least_error(self, runs: int) -> float:
        return 0.0

    def report(self, estimate: Estimate, distribution: Distribution) -> Estimate:
        """In the user's terms, from an estimate in standard form near the design of `distribution`."""
        return Estimate(self.sign * estimate.value + self.offset, estimate.error)


@frozen(eq=False)
class _QuantileForChance(Goal):
    """A limit on a chance, as the limit on a quantile that means the same and is not flat on both sides."""

    chance: _Exceedance

    def report(self, estimate: Estimate, distribution: Distribution) -> Estimate:
        quantile = self.functional(distribution)(distribution.values, distribution.weights)
        threshold, limit = quantile - self.sign * estimate.value, distribution.score(quantile)
        score, error = distribution.score(threshold), estimate.error / distribution.slope(limit)
        # The runs were made at the limit's quantile, and say less about the distribution far from it.
        return _chance(self.chance, -score, float(np.hypot(error, (score - limit) / 10)))


@frozen(eq=False)
class _IndexForChance(Goal):
    """A chance as the objective, by its normal score: the reliability index with its sign turned."""

    chance: _Exceedance

    def functional(self, distribution: Distribution) -> Functional:
        score = distribution.score(self.chance.threshold)
        within = np.clip(score, *np.clip(distribution.scores[[0, -1]], -5.5, 5.5))
        quantile = Quantile(float(special.ndtr(within)))
        level, slope = quantile.weighted(distribution.values, distribution.weights), distribution.slope(score)
        return lambda values, weights: (quantile.weighted(values, weights) - level) / slope - score

    def report(self, estimate: Estimate, distribution: Distribution) -> Estimate:
        return _chance(self.chance, self.sign * estimate.value, estimate.error)


@frozen(eq=False)
class _ShareForChance(Goal):
    """An output that rests on the threshold, such as a flag, has no useful quantile. Its hits are averaged."""

    chance: _Exceedance

    def view(self, column: int) -> View:
        return View(column, may_bend=False, threshold=self.chance.threshold)

    def least_error(self, runs: int) -> float:
        """No hit seen is not no hit possible."""
        return 1 / runs

    def report(self, estimate: Estimate, distribution: Distribution) -> Estimate:
        share = float(np.clip(self.sign * estimate.value + self.offset, 0.0, 1.0))
        return Estimate(share - self.chance.allowance, estimate.error)


def goals_of(problem: Problem, outputs: Array) -> list[Goal]:
    """The objective's and then each constraint's, given the outputs of the runs so far."""
    return [
        _goal(*each) for each in zip(problem.measures, problem.signs, problem.measure_bounds, outputs.T, strict=True)
    ]


def _goal(measure: RobustnessMeasure, sign: float, bound: float | None, outputs: Array) -> Goal:
    if (exceedance := measure.exceedance()) is None:
        return Goal(measure, sign, bound or 0.0)
    chance = _Exceedance(*exceedance)
    allowed = 0.0 if bound is None else bound + chance.allowance
    if np.count_nonzero(outputs == chance.threshold) > 1 or len(np.unique(outputs)) <= min(2, len(outputs) / 3):
        return _ShareForChance(Mean(), sign, allowed, chance)
    if bound is None:
        return _IndexForChance(measure, sign, 0.0, chance)
    level = 1 - float(np.clip(allowed, RAREST, 1 - RAREST))
    return _QuantileForChance(Quantile(level), sign, chance.threshold, chance)


def _chance(chance: _Exceedance, score: float, error: float) -> Estimate:
    """Two errors reach as far as they do for the score, on the side where that is further."""
    low, share, high = special.ndtr(score + 2 * error * np.arange(-1, 2))
    return Estimate(float(share) - chance.allowance, float(max(high - share, share - low)) / 2)
