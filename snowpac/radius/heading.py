"""A trust region for steps that are taken untried."""

import numpy as np
from attrs import define, field, frozen

from snowpac._checks import positive
from snowpac._types import Array
from snowpac.problem import Problem
from snowpac.radius.base import RadiusRule
from snowpac.radius.predictive import PredictiveRadius
from snowpac.state import Region, State, Verdict

_FLOOR = 0.35
"""The least share of a magnitude that one step leaves, as poles lie at zero."""
_SMALLEST = 1e-4


@define
class _Memory:
    centre: Array | None = None
    move: Array | None = None


@frozen
class HeadingRadius(RadiusRule):
    """Grows while full steps keep their heading, and shrinks when they turn back.

    A single run cannot confirm a step. But the runs around its end decide the next one, which turns back if it went
    too far. Once steps are short, the region keeps the runs that teach most about the slopes at `aim` radii.
    """

    aim: float = field(default=0.7, validator=positive)

    def start(self, problem: Problem) -> Region:
        return PredictiveRadius().start(problem)

    def update(self, state: State, verdict: Verdict) -> Region:
        region, domain, memory = state.region, state.problem.domain, state.memory(_Memory)
        before = state.iterates[-1].x[domain.free] if memory.centre is None else memory.centre
        move = (region.centre - before) / region.widths
        length = float(np.linalg.norm(move))
        heading = 0.0
        if memory.move is not None:
            heading = float(move @ memory.move) / (length * float(np.linalg.norm(memory.move)) or 1.0)
        if length > 0.8 and heading > -0.3:
            factor = 1.6 if heading > 0.5 else 1.0
        elif length > 0.4 and heading < -0.3:
            factor = 0.7
        else:
            factor = float(np.clip(((state.advice.reach or self.aim) / self.aim) ** 0.5, 0.7, 1.2))
        memory.centre, memory.move = region.centre, move

        widths, is_magnitude = max(factor, _SMALLEST / region.radius) * region.widths, domain.lower > 0
        most = np.sqrt(state.dimension) * 0.4
        shares = np.minimum(widths[is_magnitude] / before[is_magnitude], most)
        widths[is_magnitude] = region.centre[is_magnitude] * shares
        widths = np.minimum(widths, (domain.upper - domain.lower) * most)
        radius = region.radius * min(max(factor, _SMALLEST / region.radius), max(1.0, *(widths / region.widths)))
        return Region(region.centre, radius, widths / radius, np.where(is_magnitude, _FLOOR * region.centre, -np.inf))
