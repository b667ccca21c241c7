"""A goal: a measure of an output, perhaps with a limit, in the form that is best to steer by."""

from typing import NamedTuple

import numpy as np
from attrs import evolve, field, frozen
from scipy import special

from snowpac._types import Array
from snowpac.emulator.censoring import resting_values
from snowpac.emulator.learning import CRASHES
from snowpac.emulator.output import View
from snowpac.goals.combined import Combined, Trials
from snowpac.goals.distribution import RAREST, Distribution, Functional, functional_of
from snowpac.goals.readings import Flag, Margin, Own, Reading, Worst
from snowpac.measures import AnyFailure, Chance, Estimate, Quantile, RobustnessMeasure
from snowpac.problem import Problem
from snowpac.problem.limit_states import LimitState
from snowpac.problem.tails import tail_shares

_SOUGHT_FOR_A_MEAN, _RAREST_SOUGHT = 1e-3, 1e-9
"""Runs further out than the latter would tell an engineer nothing, and may be absurd to the simulator."""


class _Exceedance(NamedTuple):
    threshold: float
    allowance: float


@frozen(eq=False)
class Goal:
    """A measure as it is. The solver steers by sign · (value − offset)."""

    measure: RobustnessMeasure
    sign: float
    offset: float
    reading: Reading
    output: Reading | None = field(default=None, kw_only=True)
    """The output as the simulator gives it, where `reading` may be one that is better to steer by."""
    is_blind: bool = field(default=False, kw_only=True)
    """Whether it looks at a tail of an output that has never varied, so that no model can tell where that begins."""

    @property
    def is_mean(self) -> bool:
        """A mean needs neither the spread of what is unknown nor any tail."""
        return _is_mean(self.measure) and self.reading.is_linear

    def spread(self, distribution: Distribution) -> float:
        """Of single runs, in the units of its value."""
        return distribution.spread

    def tail_share(self, distribution: Distribution) -> float | None:
        """The probability of the tail that it looks at, if that depends on the outcomes."""
        return _SOUGHT_FOR_A_MEAN if self.is_blind and self.is_mean else None

    @property
    def level(self) -> float:
        """The outcome that parts good runs from bad ones."""
        return self.offset

    def functional(self, distribution: Distribution) -> Functional:
        return functional_of(self.measure, distribution)

    def report(self, estimate: Estimate, distribution: Distribution) -> Estimate:
        """In the user's terms, from an estimate in standard form near the design of `distribution`."""
        return Estimate(self.sign * estimate.value + self.offset, estimate.error)


@frozen(eq=False)
class _QuantileLimit(Goal):
    """All that counts is how often the output crosses the bound. Its continuation beyond a rest shows the way."""

    bound: float

    def report(self, estimate: Estimate, distribution: Distribution) -> Estimate:
        value, error = super().report(estimate, distribution)
        value = value if self.offset == self.bound else self.bound + round(value - self.bound)
        return Estimate(self.reading.clipped(value), error)


@frozen(eq=False)
class _QuantileForChance(Goal):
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
class _IndexForChance(Goal):
    """A chance as the objective, by its normal score: the reliability index with its sign turned."""

    chance: _Exceedance

    @property
    def level(self) -> float:
        return self.chance.threshold

    def spread(self, distribution: Distribution) -> float:
        return 1.0

    def tail_share(self, distribution: Distribution) -> float:
        return max(float(special.ndtr(-abs(distribution.score(self.level)))), _RAREST_SOUGHT)

    def functional(self, distribution: Distribution) -> Functional:
        score = distribution.score(self.chance.threshold)
        within = np.clip(score, *np.clip(distribution.scores[[0, -1]], special.ndtri(RAREST), -special.ndtri(RAREST)))
        quantile = Quantile(float(special.ndtr(within)))
        level, slope = quantile.weighted(distribution.values, distribution.weights), distribution.least_slope(score)
        return lambda values, weights: (quantile.weighted(values, weights) - level) / slope - score

    def report(self, estimate: Estimate, distribution: Distribution) -> Estimate:
        unexplored = max(abs(estimate.value) + special.ndtri(_RAREST_SOUGHT), 0.0)  # as no run goes that far
        return _chance(self.chance, self.sign * estimate.value, float(np.hypot(estimate.error, unexplored / 4)))


def goals_of(problem: Problem, runs: Array, outputs: Array, trials: Trials | None = None) -> list[Goal]:
    """The objective's and then each constraint's, given the designs, inputs and outputs of the runs so far.

    Goals that read the same output in the same way share one process.
    """
    goals, has_tail, first_readers = list[Goal](), tail_shares(problem) < 0.5, dict[object, int]()
    stated = zip(problem.measures, problem.signs, problem.measure_bounds, strict=True)
    for j, (measure, sign, bound) in enumerate(stated):
        bound = None if problem.is_assessment else bound
        if isinstance(measure, AnyFailure):
            goals.append(any_failure(problem, goals, sign, bound))
            continue
        way = outputs[:, j].tobytes(), _is_mean(measure), measure.exceedance()
        view = View(first_readers.setdefault(way, j), not _is_mean(measure), *resting_values(outputs[:, j], runs))
        combined = None if trials is None else trials.reading(j)
        goal = _goal(measure, sign, bound, view, combined, outputs[:, j])
        # A zero may be a loss that no run has met, whose mean an assessment must not vouch for.
        may_hide = (has_tail[j] or not outputs[0, j]) if problem.is_assessment else j and has_tail[j]
        is_blind = may_hide and combined is None and not np.ptp(outputs[:, j])
        goals.append(evolve(goal, is_blind=bool(is_blind), output=goal.output or combined or Own(view)))
    return goals


def with_crashes(problem: Problem, goals: list[Goal]) -> list[Goal]:
    """Runs that give no outputs count as beyond the level of each goal that has one."""
    levels = problem.levels
    return [_with_crashes(goal, levels[j]) if j in levels else goal for j, goal in enumerate(goals)]


def any_failure(problem: Problem, goals: list[Goal], sign: float = 1.0, bound: float | None = None) -> Goal:
    """The chance that a run is beyond the level of any of these goals that have one."""
    margins = []
    for j, state in problem.limit_states.items():
        level, tie_is_above = _level(goals[j], state), state.tie_fails == (state.sign > 0)
        margins.append(Margin(goals[j].reading.crossing(level, tie_is_above), state.sign, level))
    is_blind = all(goals[j].is_blind for j in problem.limit_states)
    return evolve(_for_chance(_Exceedance(0.0, 0.0), sign, bound, Worst(tuple(margins), 1.0, 0.0)), is_blind=is_blind)


def _with_crashes(goal: Goal, state: LimitState) -> Goal:
    level = _level(goal, state)
    margins = Margin(goal.reading, state.sign, level), Margin(Own(CRASHES, is_continued=True), 1.0, 0.0)
    return evolve(goal, reading=Worst(margins, state.sign, level))


def _level(goal: Goal, state: LimitState) -> float:
    """A goal in another form than its measure's may have moved the level to between two counts."""
    return state.level if type(goal) is Goal else goal.level


def _goal(
    measure: RobustnessMeasure, sign: float, bound: float | None, view: View, combined: Combined | None, outcomes: Array
) -> Goal:
    values, counts = np.unique(outcomes, return_counts=True)
    is_share = combined is None and _is_mean(measure) and values.tolist() == [0, 1] and (bound is None or 0 < bound < 1)
    is_flag = is_share or (combined is None and len(values) == 2 and counts.min() > 1)
    if (exceedance := (0.0, 0.0) if is_share else measure.exceedance()) is not None:
        chance = _Exceedance(*exceedance)
        if is_flag and values[0] <= chance.threshold < values[1]:
            chance = chance._replace(threshold=float(values.mean()))
            view = evolve(view, floor=chance.threshold, ceiling=chance.threshold)
            return evolve(_for_chance(chance, sign, bound, Own(view, is_continued=True)), output=Flag(view, *values))
        if combined is None or (np.ptp(outcomes) and not combined.rests):
            chance = chance._replace(threshold=_between_counts(chance.threshold, 1.0, outcomes))
        return _for_chance(chance, sign, bound, (combined or Own(view)).crossing(chance.threshold))
    if isinstance(measure, Quantile) and bound is not None and view.floor <= bound <= view.ceiling:
        is_always_met = bound == (view.ceiling if sign > 0 else view.floor)
        # Where a combination is flat, a quantile of it would show no way.
        if not is_always_met and (combined is None or (combined.rests and combined.sides)):
            level = _between_counts(bound, sign, outcomes)
            return _QuantileLimit(measure, sign, level, Own(view).crossing(level), bound)
    return Goal(measure, sign, bound or 0.0, combined or Own(view))


def _for_chance(chance: _Exceedance, sign: float, bound: float | None, reading: Reading) -> Goal:
    if bound is None:
        return _IndexForChance(Chance(), sign, 0.0, reading, chance)
    allowed = float(np.clip(bound + chance.allowance, RAREST, 1 - RAREST))
    return _QuantileForChance(Quantile(1 - allowed), sign, chance.threshold, reading, chance, allowed)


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
