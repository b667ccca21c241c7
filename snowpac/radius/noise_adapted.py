"""The paper's radius update, with the floor that noise sets (Algorithm 2)."""

import math

import numpy as np
from attrs import evolve, field, frozen

from snowpac._checks import number, positive, probability
from snowpac.problem import Problem
from snowpac.radius.base import RadiusRule
from snowpac.state import Outcome, Region, State, Verdict

_KEEP_FROM, _GROW_FROM, _GROW_BELOW = 0.2, 0.7, 2.0
"""Acceptance ratios."""


@frozen(kw_only=True)
class NoiseAdaptedRadius(RadiusRule):
    """Follows the acceptance ratio, but stays above λ_t·√ε̃, where models of noisy values are still fully linear.

    The region is a ball in the user's units, or in units of `scale` if that is given.
    """

    initial: float = field(default=1.0, validator=positive)
    largest: float = field(default=1.0, validator=positive)
    noise_factor: float = field(default=math.sqrt(2), validator=positive)
    """λ_t."""
    grow: float = field(default=1.4, validator=number("at least 1", lambda factor: 1 <= factor < math.inf))
    shrink: float = field(default=0.8, validator=probability)
    shrink_if_critical: float = field(default=0.4, validator=probability)
    shrink_if_infeasible: float = field(default=0.5, validator=probability)

    def __attrs_post_init__(self) -> None:
        if self.initial > self.largest:
            raise ValueError(f"NoiseAdaptedRadius: initial ({self.initial}) is above largest ({self.largest}).")

    def start(self, problem: Problem) -> Region:
        axes = np.ones(problem.domain.dimension) if problem.scale is None else problem.scale
        return Region(problem.start, self.initial, axes)

    def update(self, state: State, verdict: Verdict) -> Region:
        region = state.region
        half_width = 2 * np.nan_to_num(state.model.estimate(region.centre).errors).max()
        floor = min(self.noise_factor * math.sqrt(half_width), 2 * region.radius)
        return evolve(region, radius=min(max(self._factor(verdict) * region.radius, floor), self.largest))

    def _factor(self, verdict: Verdict) -> float:
        if verdict.outcome is Outcome.CRITICAL:
            return self.shrink_if_critical
        if verdict.outcome is Outcome.INFEASIBLE:
            return self.shrink_if_infeasible
        if verdict.outcome is not Outcome.ACCEPTED or verdict.ratio < _KEEP_FROM:
            return self.shrink
        return self.grow if _GROW_FROM <= verdict.ratio < _GROW_BELOW else 1.0
