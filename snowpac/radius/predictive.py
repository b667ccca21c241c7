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


@frozen
class PredictiveRadius(RadiusRule):
    """Shrinks when the model is caught out, grows while it holds, and else follows the most useful points."""

    def start(self, problem: Problem) -> Region:
        if problem.scale is not None:
            return Region(problem.start, T("r0", 0.4), problem.scale / T("r0", 0.4))
        return Region(problem.start, T("r0", 0.4), natural_sizes(problem))

    def update(self, state: State, verdict: Verdict) -> Region:
        model, region = posterior_of(state, self), state.region
        radius = region.radius * self._factor(state, model, verdict)
        axes = _reshaped(state, model)
        domain = state.problem.domain
        widths = np.minimum(radius * axes, (domain.upper - domain.lower) * T("cap", 0.6))
        if verdict.outcome is Outcome.CRITICAL:
            ceiling = T("ceil", 3.0) * np.maximum(natural_sizes(state.problem), np.abs(region.centre))
            widths = np.minimum(widths, np.maximum(ceiling, region.radius * region.axes))
        radius = float(np.exp(np.mean(np.log(widths / region.axes))))
        return Region(region.centre, radius, widths / radius)

    def _factor(self, state: State, model: Posterior, verdict: Verdict) -> float:
        region = state.region
        length = float(np.linalg.norm(verdict.step)) / region.radius
        if verdict.outcome is Outcome.FAILED:
            return 0.7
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
        surprise = np.abs(verdict.found.values - verdict.predicted.values) / (model.noise(region.centre) + 1e-300)
        return T("down", 0.6) if surprise.max() > 3 else 1.0


def natural_sizes(problem: Problem) -> Array:
    """A guess at each variable's scale, from its start and its bounds."""
    half = (problem.domain.upper - problem.domain.lower) / 2
    sizes = np.where(np.abs(problem.start) > 1e-12 * np.minimum(half, 1e-12), np.abs(problem.start), 1.0)
    return np.where(np.isfinite(half), np.minimum(half, np.clip(np.sqrt(sizes * half), sizes, 10 * sizes)), sizes)


def _reshaped(state: State, model: Posterior) -> Array:
    return state.region.axes
