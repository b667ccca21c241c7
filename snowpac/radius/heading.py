"""A trust region for steps that are taken untried."""

import numpy as np
from attrs import define, field, frozen

from snowpac._checks import positive, probability
from snowpac._types import Array, Mask
from snowpac.posterior import POSTERIOR, Posterior, posterior_of
from snowpac.posterior.joint import untried_axes
from snowpac.problem import Problem
from snowpac.radius.base import RadiusRule
from snowpac.radius.predictive import PredictiveRadius
from snowpac.radius.scales import FIRST_RADIUS, sizes_of_zero
from snowpac.state import Region, State, Verdict

_FULL, _LONG = 0.8, 0.4
"""Lengths of a move, in radii."""
_AHEAD, _BACK = 0.5, -0.3
"""Cosines between two moves."""
_SMALLEST = 1e-4
_LEAST_SHARE = 0.35
"""What one step leaves of a variable on a log scale, since poles lie at zero."""
_WIDEST = 0.4
"""Of a variable's range, or of its size on a log scale. The region is a ball, so that grows with the root of n."""
_CLEAR = 10.0
"""A limit should lie this many of its errors within the region, so that the answer has room for its margin."""
_TINY, _FELT, _MOST_LEAP = 0.05, 0.1, 100.0
_SURE, _ROUNDING = 3.0, 1e-4
"""In standard errors, and as a share of an output's change over the region."""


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

    needs = (POSTERIOR,)

    aim: float = field(default=0.5, validator=positive)
    growth: float = field(default=1.6, validator=positive)
    shrinkage: float = field(default=0.7, validator=probability)

    def start(self, problem: Problem) -> Region:
        return PredictiveRadius().start(problem)

    def update(self, state: State, verdict: Verdict) -> Region:
        model, region, domain, memory = posterior_of(state), state.region, state.problem.domain, state.memory(_Memory)
        before = domain.point(state.iterates[-1].x) if memory.centre is None else memory.centre
        move = (region.centre - before) / region.widths
        factor = max(self._factor(state, model, move, memory.move), _SMALLEST / region.radius)
        memory.centre, memory.move = region.centre, move

        leaps, widest = _leaps(state, model), _WIDEST * np.sqrt(state.dimension)
        is_size = model.is_logarithmic & (before > 0) & (region.centre > 0) & (leaps == 1)
        wanted = leaps * factor * region.widths * np.where(is_size, region.centre, 1.0) / np.where(is_size, before, 1.0)
        widths = np.minimum(
            wanted, widest * np.minimum(domain.upper - domain.lower, np.where(is_size, region.centre, np.inf))
        )
        widths = np.maximum(widths, np.minimum(wanted, 2 * domain.least_widths(region.centre)))
        radius = region.radius * factor * float(np.median(widths / wanted))
        floor = np.where(is_size, _LEAST_SHARE * region.centre, -np.inf)
        return Region(region.centre, radius, widths / radius, floor)

    def _factor(self, state: State, model: Posterior, move: Array, last: Array | None) -> float:
        length = float(np.linalg.norm(move))
        heading = 0.0 if last is None else float(move @ last) / (length * float(np.linalg.norm(last)) or 1.0)
        if length > _FULL and heading > _BACK:
            return self.growth if heading > _AHEAD else 1.0
        wanted = np.sqrt((state.advice.reach or self.aim) / self.aim)
        if length > _LONG and heading < _BACK:
            wanted = min(wanted, 1 / self.shrinkage) * self.shrinkage
        return float(np.clip(wanted, 1.0 if _is_hazy(state, model) else self.shrinkage, self.growth**0.4))


def _is_hazy(state: State, model: Posterior) -> bool:
    """Whether a constraint that may be active changes little over the region, beside its error."""
    values, errors = model.estimate(state.region.centre)
    changes = np.array([quadratic.variation(state.region.radius) for quadratic in model.expand(state.region)])
    return bool(((np.abs(values) < 2 * errors) & (changes < _CLEAR * errors))[1:].any())


def _leaps(state: State, model: Posterior) -> Array:
    """A start such as 1e-9 often means "about zero". So an axis that is tiny beside that of a start at zero leaps,
    until a constraint changes along it by the share `_FELT` of its size, or the objective both changes and bends so,
    or any output surely bends so.
    """
    region, problem = state.region, state.problem
    radius = max(region.radius, FIRST_RADIUS)  # a region that closes in has not lost its scale
    room = FIRST_RADIUS * np.minimum(sizes_of_zero(problem), 1.0) / (radius * region.axes)
    can_leap = (_TINY * room > 1) & ~untried_axes(state, model)
    if problem.scale is not None or not can_leap.any():
        return np.ones(state.dimension)
    quadratics = model.expand(region)
    slopes = radius * np.abs([q.gradient for q in quadratics])
    bends = radius**2 / 2 * np.abs([q.hessian.diagonal() for q in quadratics])
    felt = (slopes + bends) / (np.abs([q.value for q in quadratics]) + model.noise(region.centre))[:, None]
    bent = bends / (slopes + 1e-300)
    felt[0] = np.minimum(felt[0], bent[0])
    felt = np.maximum(felt, bent * _surely_bends(model, region))
    leaps = np.minimum(_FELT / np.maximum(felt.max(axis=0), _FELT / _MOST_LEAP), room)
    return np.where(can_leap & (leaps > 2), leaps, 1.0)


def _surely_bends(model: Posterior, region: Region) -> Mask:
    """Whether each output's second difference along each axis stands out from its error, shape (1 + m, n)."""
    steps = np.diag(region.widths / 2)
    points = region.centre + np.vstack([0 * steps[0], steps, -steps])
    differences = np.c_[np.full(len(steps), -2.0), np.eye(len(steps)), np.eye(len(steps))]
    covariances = model.covariances(points, np.arange(model.n_outputs))
    variances = np.maximum(np.sum(differences @ covariances * differences, axis=-1), 0.0)
    means = model.means(points)
    return _SURE * np.sqrt(variances) + _ROUNDING * np.ptp(means, axis=0)[:, None] < np.abs(differences @ means).T
