"""The default's trust region, whose size and shape have no units."""

import numpy as np
from attrs import define, field, frozen

from snowpac._checks import positive
from snowpac._types import Array, Mask
from snowpac.posterior import POSTERIOR, Posterior, posterior_of
from snowpac.problem import Problem
from snowpac.radius.base import RadiusRule
from snowpac.state import Outcome, Region, State, Verdict
from snowpac.state.geometry import TINY_AXIS

_FIRST_RADIUS = 0.4
"""In natural sizes, so that the first points keep a positive variable well clear of zero."""
_CEILING = 3.0
"""In natural sizes. Far points teach most about a plain quadratic, but no simulator is one for ever."""
_FLOOR = 0.35
"""The least share of a magnitude that one step leaves, as poles lie at zero."""


@define
class _Memory:
    centre: Array | None = None


@frozen
class PredictiveRadius(RadiusRule):
    """Grows while the model's predictions hold, and shrinks when they are caught out.

    Once steps are too small to be tried, it keeps the points that teach most at `aim` radii. Each axis
    adapts too: it stretches while no output feels it, narrows where the outputs bend most, and keeps
    in proportion to a magnitude.
    """

    needs = (POSTERIOR,)

    aim: float = field(default=0.7, validator=positive)

    def start(self, problem: Problem) -> Region:
        axes = _natural_sizes(problem) if problem.scale is None else problem.scale / _FIRST_RADIUS
        widths = np.minimum(_FIRST_RADIUS * axes, problem.domain.upper - problem.domain.lower)
        return Region(problem.start, _FIRST_RADIUS, widths / _FIRST_RADIUS, _floor(problem, problem.start))

    def update(self, state: State, verdict: Verdict) -> Region:
        model, region, problem = posterior_of(state), state.region, state.problem
        memory, stretches, sizes = state.memory(_Memory), _stretches(state, model), np.abs(region.centre)
        ceiling = _CEILING * np.maximum(_natural_sizes(problem), sizes * (stretches == 1))

        factor = self._factor(state, model, verdict)
        widths = factor * region.widths
        if verdict.outcome is Outcome.CRITICAL:
            widths = np.minimum(widths, np.maximum(ceiling, region.widths))
        else:
            widths *= _reshaping(state, model)
        if verdict.outcome is Outcome.CRITICAL or verdict.ratio > 0.7:
            # A start of 1e-6 often means "about zero", so an axis that nothing feels may reach 1 in any case.
            widths = np.maximum(widths, np.minimum(widths * stretches, np.maximum(ceiling, 1.0)))

        is_magnitude, before = problem.domain.is_magnitude, region.centre if memory.centre is None else memory.centre
        widths[is_magnitude] = sizes[is_magnitude] * np.minimum(widths[is_magnitude] / before[is_magnitude], 1.0)
        widths = np.minimum(widths, problem.domain.upper - problem.domain.lower)
        radius = region.radius * min(factor, max(1.0, *(widths / region.widths)))  # it grows only if some width does
        memory.centre = region.centre
        return Region(region.centre, radius, widths / radius, _floor(problem, region.centre))

    def _factor(self, state: State, model: Posterior, verdict: Verdict) -> float:
        is_exact, length = model.is_exact.all(), float(np.linalg.norm(verdict.step)) / state.region.radius
        if verdict.outcome is Outcome.CRITICAL:
            if length > 0.9 and model.own_shares.min() < 0.1:
                return 2.0  # shared seeds make the slopes sure long before a single trial could confirm a step
            wanted = float(np.clip((state.advice.reach or self.aim) / self.aim, 0.3, 3.0))
            return 0.25 if is_exact else 0.6 if _misses_detail(state, model) else wanted**0.25
        if verdict.outcome is Outcome.INFEASIBLE or verdict.predicted is None or verdict.found is None:
            return 0.6
        if verdict.ratio > 0.7 and length > 0.9:
            return 2.0
        if verdict.ratio > 0.1:
            closes_in = is_exact and verdict.ratio > 0.7 and length < 0.5
            return max(2 * length, 0.5) if closes_in else 1.0
        # A poor step that noise or the model's own doubt explains is a call for data, more than for a small region.
        misses, noise = np.abs(verdict.found.values - verdict.predicted.values), model.noise(state.region.centre)
        is_caught_out = (misses > 2.5 * np.hypot(verdict.predicted.errors, noise)).any()
        return 0.6 if is_caught_out else 0.8 if (misses > 3 * noise).any() else 0.9


def _mattering(state: State, model: Posterior) -> Mask:
    """The objective, and the constraints that a step could violate."""
    constraints = model.expand(state.region)[1:]
    return np.array([True, *(q.value + q.variation(state.region.radius) > 0 for q in constraints)])


def _misses_detail(state: State, model: Posterior) -> bool:
    """Whether an output that matters has a kink or a step so narrow that the model takes it for noise."""
    return bool(model.misses_detail[_mattering(state, model)].any())


def _reshaping(state: State, model: Posterior) -> Array:
    """Factors that draw the widths towards the proportions of the model's lengths, and keep the volume.

    Otherwise the one variable along which an output blows up would set the pace of all.
    """
    if model.lengths is None:
        return np.ones(state.dimension)
    lengths = _centred(np.log(model.lengths[_mattering(state, model)] / state.region.widths))
    shortest = _centred(lengths.min(axis=0))
    return np.exp(0.2 * shortest)


def _centred(logs: Array) -> Array:
    return logs - logs.mean(axis=-1, keepdims=True)


def _natural_sizes(problem: Problem) -> Array:
    """A guess at each variable's scale: its start, or 1 for zero, drawn towards half of its range."""
    domain = problem.domain
    given = np.r_[problem.x0, domain.design(problem.start)[len(problem.x0) :]][domain.free]
    sizes = np.maximum(np.where(given != 0, np.abs(given), 1.0), np.abs(problem.start))
    half = (domain.upper - domain.lower) / 2
    between = np.clip(np.sqrt(sizes * half), sizes, 10 * sizes)
    return np.minimum(half, np.where(np.isfinite(half) & ~domain.is_magnitude, between, sizes))


def _floor(problem: Problem, centre: Array) -> Array:
    return np.where(problem.domain.is_magnitude, _FLOOR * centre, -np.inf)


def _stretches(state: State, model: Posterior) -> Array:
    """For each axis, 1 if some output changes along it by more than its noise hides, and else up to 4."""
    region, radius = state.region, state.region.radius
    # Noise alone makes cross terms, which must not keep a start such as 1e-6 from finding its true scale.
    is_tiny = region.axes < TINY_AXIS
    counts = np.where(is_tiny[:, None], np.eye(state.dimension), 1.0)
    quadratics = model.expand(region)
    slopes, curvatures = np.abs([q.gradient for q in quadratics]), np.abs([q.hessian for q in quadratics]) * counts
    effects = (radius * slopes + radius**2 / 2 * curvatures.max(axis=2)) / np.where(is_tiny, 2.0, 1.0)
    steps = region.step(state.data.points[model.rows]) / radius
    # Noise alone gives a fitted slope of about 1 / √Σu², which is no sign of an effect.
    chance = 0.5 + 2 / np.sqrt(np.maximum(np.sum(steps**2, axis=0), 2.0))
    noise = model.noise(region.centre) * np.sqrt(model.own_shares)
    felt = np.max(effects / np.maximum(np.outer(noise, chance), 1e-4 * effects.max(axis=1, keepdims=True)), axis=0)
    # The model knows a longer axis only once points were evaluated along it.
    is_explored = np.abs(steps).max(axis=0) > 0.3
    return np.clip((felt + 1e-9) ** -1.5, 1.0, np.where(is_explored, 4.0, 1.001))
