"""The default's trust region, whose size and shape have no units."""

import numpy as np
from attrs import define, field, frozen

from snowpac._checks import positive, probability
from snowpac._types import Array
from snowpac.posterior import (
    POSTERIOR,
    Posterior,
    misses_detail,
    own_noise,
    posterior_of,
    relevant_outputs,
    shares_noise,
)
from snowpac.problem import Problem
from snowpac.radius.base import RadiusRule
from snowpac.radius.scales import FIRST_RADIUS, Leaps, natural_sizes, reshaping, sizes_of_zero, stretches
from snowpac.state import Outcome, Region, State, Verdict

_AT_BOUNDARY = 0.9
"""In radii."""
_SURPRISE = 2.5
"""In standard errors of a prediction."""
_BEYOND_NOISE = 3.0
_DOUBTFUL_SHRINKAGE, _NOISY_SHRINKAGE = 0.8, 0.9
"""After a poor step that the model's own doubt explains, and after one that noise explains."""
_PATIENCE = 4.0
"""The radius takes about this many rounds to follow the sampler's advice, which is noisy."""
_NARROW, _NARROW_ON_THE_WAY, _DRAWING_IN = 0.25, 0.6, 0.8
"""The widths on shared seeds, in the variables' sizes, and the factor by which a step approaches them."""
_SURE_GAIN, _GROWTH_ON_THE_WAY = 1.5, 1.5
"""The first is in standard errors of what a shared seed leaves of the noise."""
_AS_GOOD_AS_ZERO = 0.01
"""In widths. A variable that has come so near to zero without a sign of a pole may go all the way."""
_FINE = 1e-3
"""Rounding does not matter while it is under this share of an output's change over the region."""


@define
class _Memory:
    centre: Array | None = None


@frozen
class PredictiveRadius(RadiusRule):
    """Grows while the model's predictions hold, and shrinks when they fail.

    Once steps are too small to be tried, it keeps the points that teach most at `aim` radii. Each axis adapts too.
    It lengthens while no output responds to its variable, shortens where the outputs bend most, and keeps
    in proportion to a variable that the model sees on a log scale.
    """

    needs = (POSTERIOR,)

    aim: float = field(default=0.7, validator=positive)
    growth: float = field(default=2.0, validator=positive, kw_only=True)
    """The factor after a good step to the boundary."""
    shrinkage: float = field(default=0.6, validator=probability, kw_only=True)
    """The factor after a step that failed, or whose outcome the model had ruled out."""
    closing: float = field(default=0.25, validator=probability, kw_only=True)
    """The factor when a noise-free model promises no gain."""
    good_ratio: float = field(default=0.7, validator=probability, kw_only=True)
    """A step is good if it achieves this share of the gain that it promised."""
    poor_ratio: float = field(default=0.1, validator=probability, kw_only=True)
    """A step is poor if it achieves less than this share."""
    ceiling: float = field(default=3.0, validator=positive, kw_only=True)
    """Without a good step, no width grows beyond this many times its variable's size: no simulator is a quadratic."""
    least_share: float = field(default=0.35, validator=probability, kw_only=True)
    """What one step leaves of a variable that is on a log scale or may not reach zero, since poles lie there."""

    def start(self, problem: Problem) -> Region:
        widths = np.minimum(FIRST_RADIUS * natural_sizes(problem), problem.domain.upper - problem.domain.lower)
        widths = np.maximum(widths, problem.domain.least_widths(problem.start))
        floor = np.where(problem.domain.is_positive, self.least_share * problem.start, -np.inf)
        return Region(problem.start, FIRST_RADIUS, widths / FIRST_RADIUS, floor)

    def update(self, state: State, verdict: Verdict) -> Region:
        model, region, domain = posterior_of(state), state.region, state.problem.domain
        is_on_the_way = _is_on_the_way(state, model, verdict)
        factor, leaps = self._factor(state, model, verdict, is_on_the_way), state.memory(Leaps).factors(state, model)
        widths = self._in_proportion(state, model, self._widths(state, model, verdict, factor, is_on_the_way))
        widest = np.maximum(domain.upper - domain.lower, 2 * domain.least_widths(region.centre))
        widths = np.minimum(np.where(leaps == 1, widths, leaps * factor * region.widths), widest)
        radius = region.radius * min(factor, max(1.0, *(widths / region.widths)))  # it grows only if some width does
        may_have_pole = domain.is_positive & (domain.lower > 0) & (region.centre > _AS_GOOD_AS_ZERO * widths)
        is_held = (model.is_logarithmic | may_have_pole) & (leaps == 1)
        floor = np.where(is_held, self.least_share * region.centre, -np.inf)
        return Region(region.centre, radius, widths / radius, floor)

    def _factor(self, state: State, model: Posterior, verdict: Verdict, is_on_the_way: bool) -> float:
        # A step between entries has reached the boundary if the next longer one would be half beyond it.
        spare = state.problem.domain.gaps(state.region.centre)[1] * (verdict.step != 0) / (2 * state.region.axes)
        length = float(np.linalg.norm(np.abs(verdict.step) + spare)) / state.region.radius
        is_exact = _is_exact(state, model)
        if verdict.outcome is Outcome.CRITICAL:
            return self.closing if is_exact else self._factor_for_learning(state, model, is_on_the_way)
        if verdict.outcome is Outcome.INFEASIBLE or verdict.predicted is None or verdict.found is None:
            return self.shrinkage
        is_good, is_poor = verdict.ratio > self.good_ratio, not verdict.ratio > self.poor_ratio
        if is_good and length > _AT_BOUNDARY:
            return self.growth
        if is_good and is_exact:  # short good steps close in on the optimum, and the region follows them
            return float(np.clip(2 * length, 0.5, 1.0))
        if not is_poor:
            return 1.0
        # A poor step that noise or the model's own doubt explains is a call for data, more than for a small region.
        misses, noise = np.abs(verdict.found.values - verdict.predicted.values), model.noise(state.region.centre)
        if (misses > _SURPRISE * np.hypot(verdict.predicted.errors, noise)).any():
            return self.shrinkage
        return _DOUBTFUL_SHRINKAGE if (misses > _BEYOND_NOISE * noise).any() else _NOISY_SHRINKAGE

    def _factor_for_learning(self, state: State, model: Posterior, is_on_the_way: bool) -> float:
        """When the step was too small to try, and the next points serve the model."""
        wall = state.wall(state.region)
        if wall is not None and wall.reach < 2:
            return self.shrinkage  # the border of failures is curved, and passes for a plane only close by
        if misses_detail(model, state.region.centre)[relevant_outputs(state, model)].any():
            return self.shrinkage
        if is_on_the_way:
            return _GROWTH_ON_THE_WAY
        return float(np.clip((state.advice.reach or self.aim) / self.aim, 0.3, 3.0) ** (1 / _PATIENCE))

    def _widths(self, state: State, model: Posterior, verdict: Verdict, factor: float, is_on_the_way: bool) -> Array:
        region, problem, wanted = state.region, state.problem, stretches(state, model)
        is_untried, widths = verdict.outcome is Outcome.CRITICAL, factor * region.widths
        # On one seed, near points differ by less noise than far ones, so a wide region would only blur the optimum.
        # Then a variable whose start tells its size is drawn in to a small part of that.
        is_sharing = state.advice.shares_seeds and shares_noise(model).any()
        stays_narrow = (problem.domain.lower >= 0) & (problem.start > 0) & is_sharing
        narrow = _NARROW_ON_THE_WAY if is_on_the_way else _NARROW
        sizes = np.maximum(natural_sizes(problem), np.abs(region.centre) * (wanted == 1))
        ceiling = np.where(stays_narrow, narrow, self.ceiling) * sizes
        if is_untried:
            widths = np.minimum(widths, np.maximum(ceiling, np.where(stays_narrow, _DRAWING_IN, 1.0) * region.widths))
            widths *= np.where(stays_narrow, np.minimum(reshaping(state, model), 1.0), 1.0)
        else:
            widths *= reshaping(state, model)
        if is_untried or verdict.ratio > self.good_ratio:
            widths = np.maximum(widths, np.minimum(widths * wanted, np.maximum(ceiling, sizes_of_zero(problem))))
        return widths

    def _in_proportion(self, state: State, model: Posterior, widths: Array) -> Array:
        """On a log scale, a width follows its variable, and is at most as large."""
        memory, centre = state.memory(_Memory), state.region.centre
        before, memory.centre = centre if memory.centre is None else memory.centre, centre
        has_fallen_to_zero = centre < _AS_GOOD_AS_ZERO * before  # as it may after a leap
        is_logarithmic = model.is_logarithmic & (before > 0) & ~has_fallen_to_zero
        followed = centre * np.minimum(widths / np.where(is_logarithmic, before, 1.0), 1.0)
        return np.where(is_logarithmic & ~state.is_coarse, followed, widths)


def _is_on_the_way(state: State, model: Posterior, verdict: Verdict) -> bool:
    """Whether an untried step to the boundary has a gain that shared seeds make sure, though no trial could show it."""
    region = state.region
    is_full = verdict.outcome is Outcome.CRITICAL and np.linalg.norm(verdict.step) > _AT_BOUNDARY * region.radius
    if not (is_full and shares_noise(model).any()):
        return False
    objective = model.expand(region)[0]
    return bool(objective(-verdict.step) - objective.value > _SURE_GAIN * own_noise(model, region.centre)[0])


def _is_exact(state: State, model: Posterior) -> bool:
    """Whether a smaller region can only make the model better. Coarse rounding acts as noise does."""
    region = state.region
    changes = np.array([quadratic.variation(region.radius) for quadratic in model.expand(region)])
    is_coarse = model.is_rounded & (model.noise(region.centre) > _FINE * changes) & relevant_outputs(state, model)
    return bool(model.is_exact.all() and not is_coarse.any())
