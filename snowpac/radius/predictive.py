"""The default's trust region, whose size and shape have no units."""

import numpy as np
from attrs import define, frozen

from snowpac._tune import T
from snowpac._types import Array
from snowpac.problem import Problem
from snowpac.radius.base import RadiusRule
from snowpac.state import Outcome, Region, State, Verdict
from snowpac.surrogates.regression import Posterior, posterior_of


@define
class ReachAdvice:
    """A sampler's word on how many radii away a point teaches most about the slopes."""

    distance: float = 1.0


@define
class _Memory:
    centre: Array | None = None
    sizes: Array | float = 0.0


@frozen
class PredictiveRadius(RadiusRule):
    """Shrinks when the model is caught out, grows while it holds, and else follows the most useful points."""

    def start(self, problem: Problem) -> Region:
        axes = natural_sizes(problem) if problem.scale is None else problem.scale / T("r0", 0.4)
        return Region(problem.start, T("r0", 0.4), axes, _floor(problem, problem.start))

    def update(self, state: State, verdict: Verdict) -> Region:
        model, region, problem = posterior_of(state, self), state.region, state.problem
        memory, is_magnitude = state.memory(_Memory), problem.domain.lower > 0
        radius = region.radius * self._factor(state, model, verdict)
        widths = radius * region.axes
        stretches = _stretches(state, model)
        memory.sizes = np.where(stretches == 1, np.maximum(np.abs(region.centre), 0.5 * memory.sizes), memory.sizes)
        ceiling = T("ceil", 3.0) * np.maximum(natural_sizes(problem), memory.sizes)
        if verdict.outcome is Outcome.CRITICAL:
            widths = np.minimum(widths, np.maximum(ceiling, region.radius * region.axes))
        radius = float(np.exp(np.mean(np.log(widths / region.axes))))
        if verdict.outcome is Outcome.CRITICAL or verdict.ratio > 0.7:
            widths = np.where(widths < np.maximum(ceiling, 1.0) / 2, np.minimum(widths * stretches, np.maximum(ceiling, 1.0)), widths)
        if memory.centre is not None:
            widths[is_magnitude] *= (region.centre[is_magnitude] / memory.centre[is_magnitude]) ** T("magfollow", 1.0)
        memory.centre = region.centre
        widths = np.where(is_magnitude, np.minimum(widths, T("magcap", 1.0) * np.abs(region.centre)), widths)
        widths = np.minimum(widths, (problem.domain.upper - problem.domain.lower) * T("cap", 0.6))
        return Region(region.centre, radius, widths / radius, _floor(problem, region.centre))

    def _factor(self, state: State, model: Posterior, verdict: Verdict) -> float:
        region = state.region
        length = float(np.linalg.norm(verdict.step)) / region.radius
        if verdict.outcome in (Outcome.FAILED, Outcome.INFEASIBLE):
            return 0.6
        if verdict.outcome is Outcome.CRITICAL:
            if model.is_exact.all():
                return 0.25
            return float(np.clip(state.memory(ReachAdvice).distance / T("aim", 0.7), 0.3, 3.0) ** T("follow", 0.25))
        if verdict.ratio > 0.7:
            return (
                T("up", 2.0) if length > 0.9 else max(2 * length, 0.5) if length < 0.5 and model.is_exact.all() else 1.0
            )
        if verdict.ratio > 0.1:
            return 1.0
        assert verdict.predicted is not None and verdict.found is not None
        misses, noise = np.abs(verdict.found.values - verdict.predicted.values), model.noise(region.centre)
        if (misses > 2.5 * np.hypot(verdict.predicted.errors, noise)).any():
            return T("down", 0.6)
        return T("mild", 0.8) if (misses > 3 * noise).any() else 1.0


def natural_sizes(problem: Problem) -> Array:
    """A guess at each variable's scale, from its start and its bounds."""
    half = (problem.domain.upper - problem.domain.lower) / 2
    given = np.r_[problem.x0, problem.domain.design(problem.start)[len(problem.x0) :]][problem.domain.free]
    sizes = np.maximum(np.where(given != 0, np.abs(given), 1.0), np.abs(problem.start))
    return np.where(np.isfinite(half) & (problem.domain.lower <= 0), np.minimum(half, np.clip(np.sqrt(sizes * half), sizes, 10 * sizes)), np.minimum(half, sizes))


def _floor(problem: Problem, centre: Array) -> Array:
    return np.where(problem.domain.lower > 0, centre * T("floor", 0.35), -np.inf)


def _stretches(state: State, model: Posterior) -> Array:
    """For each variable, whether no output shows it within the region, so that its axis is too short to learn from."""
    region = state.region
    effects = np.array(
        [np.abs(q.gradient) * region.radius + np.abs(q.hessian).max(axis=1) * region.radius**2 / 2 for q in model.expand(region)]
    )
    threshold = np.maximum(T("felt", 0.5) * model.noise(region.centre) * np.sqrt(model.own_shares), 1e-4 * effects.max(axis=1))
    # The model knows a longer axis only once points were evaluated along it.
    is_explored = np.abs(region.step(state.data.points[model.window.rows])).max(axis=0) > 0.3 * region.radius
    felt = np.max(effects / threshold[:, None], axis=0)
    return np.clip((felt + 1e-9) ** -0.5, 1.0, np.where(is_explored, 4.0, 1.001))
