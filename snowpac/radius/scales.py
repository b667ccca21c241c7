"""How far each variable may move: a first guess from its start, and revisions from what the outputs feel."""

from typing import NamedTuple

import numpy as np
from attrs import define

from snowpac._types import Array
from snowpac.posterior import Posterior, relevant_outputs, unexplored_axes
from snowpac.problem import Problem
from snowpac.state import State

FIRST_RADIUS = 0.4
"""In natural sizes, so that the first points keep a positive variable well clear of zero."""
_LARGEST_GUESS = 10.0
_MOST_STRETCH = 4.0
_EAGERNESS = 1.5
"""A stretch is the shortfall of the axis's effect to this power, so that the effect ends above the noise."""
_TOKEN_STRETCH = 1.001
"""It marks an axis that no data have explored as not felt, without lengthening it."""
_LEAST_LEAP, _MOST_LEAP = 4.0, 500.0
"""A leap costs two evaluations, so a small one does not pay. A huge one may meet a rise that the noise had hidden."""
_SHARE_OF_VALUE, _SHARE_OF_LARGEST, _TIMES_THE_DOUBT = 0.03, 0.3, 10.0
"""A leap aims at the largest of three changes: of the output's value, of its largest effect, and of its noise."""
_OVERSHOT = 30.0
"""A leap that changes an output this many times more than it aimed at is taken half back."""
_BEYOND_CHANCE = 3.0
"""Times what noise alone would make of an effect."""
_TOWARDS_TURN = 0.5
"""A leap goes at most this share of the way to where an output's parabola turns."""
_NEGLIGIBLE = 1e-4
"""Of an output's largest effect."""
_RESHAPING = 0.2
"""The share of the way to the model's proportions that one step goes."""


def natural_sizes(problem: Problem) -> Array:
    """A guess at each variable's scale: its start, unless that is zero."""
    if problem.scale is not None:
        return problem.scale / FIRST_RADIUS
    domain = problem.domain
    given = domain.point(np.r_[problem.x0, domain.design(problem.start)[len(problem.x0) :]])
    sizes = np.maximum(np.where(given != 0, np.abs(given), sizes_of_zero(problem)), np.abs(problem.start))
    return np.minimum(sizes, (domain.upper - domain.lower) / 2)


def sizes_of_zero(problem: Problem) -> Array:
    """The guess for a variable that starts at zero: 1, drawn towards half of its range."""
    if problem.scale is not None:
        return problem.scale / FIRST_RADIUS
    half = (problem.domain.upper - problem.domain.lower) / 2
    return np.minimum(half, np.where(np.isfinite(half), np.clip(np.sqrt(half), 1.0, _LARGEST_GUESS), 1.0))


class _Effects(NamedTuple):
    """How much each output changes along each axis over some radius, shape (1 + m, n)."""

    slopes: Array
    curvatures: Array
    crossings: Array
    """The largest of its second-order terms, those with other axes included."""
    doubts: Array
    """What noise alone would make of them."""


def _effects(state: State, model: Posterior, radius: float, own_shares: Array | float) -> _Effects:
    region = state.region
    quadratics = model.expand(region)
    hessians = radius**2 / 2 * np.abs([q.hessian for q in quadratics])
    steps = region.step(state.data.points[model.rows]) / region.radius
    # Noise alone gives a fitted slope of about 1 / √Σu², which is no sign of an effect.
    chance = 0.5 + 2 / np.sqrt(np.maximum(np.sum(steps**2, axis=0), 2.0))
    doubts = np.outer(model.sampling_noise(region.centre) * np.sqrt(own_shares), chance)
    doubts *= (radius / region.radius) ** 2
    slopes = radius * np.abs([q.gradient for q in quadratics])
    return _Effects(slopes, np.einsum("jii->ji", hessians), hessians.max(axis=2), doubts)


def stretches(state: State, model: Posterior) -> Array:
    """For each axis, 1 if some output changes along it by more than its noise hides, and else a larger factor."""
    slopes, _, crossings, doubts = _effects(state, model, state.region.radius, model.own_shares)
    effects = slopes + crossings
    felt = np.max(effects / np.maximum(doubts, _NEGLIGIBLE * effects.max(axis=1, keepdims=True)), axis=0)
    most = np.where(unexplored_axes(state, model), _TOKEN_STRETCH, _MOST_STRETCH)
    return np.clip((felt + 1e-9) ** -_EAGERNESS, 1.0, most)


def reshaping(state: State, model: Posterior) -> Array:
    """Factors that draw the widths towards the proportions of the model's lengths, and keep the volume.

    Otherwise the one variable along which an output blows up would set the pace of all.
    """
    if model.lengths is None:
        return np.ones(state.dimension)
    lengths = _centred(np.log(model.lengths[relevant_outputs(state, model)] / state.region.widths))
    return np.exp(_RESHAPING * _centred(lengths.min(axis=0)))


def _centred(exponents: Array) -> Array:
    return exponents - exponents.mean(axis=-1, keepdims=True)


@define
class Leaps:
    """A start such as 1e-9 often means "about zero". So an axis leaps by orders of magnitude while no output bends
    along it or changes much, up to the length that a start at zero would have given it. These are one run's notes.
    """

    last: Array | float = 1.0
    aims: Array | float = np.inf
    limits: Array | float = np.inf
    """The widths to which leaps that overshot were taken back."""

    def factors(self, state: State, model: Posterior) -> Array:
        radius = max(state.region.radius, FIRST_RADIUS)  # a region that closes in has not lost its scale
        widths, is_unexplored = radius * state.region.axes, unexplored_axes(state, model)
        # The points that probe a leap may have seeds of their own, so all of the noise can pass for a bend.
        slopes, curvatures, _, doubts = _effects(state, model, radius, own_shares=1.0)
        values, effects = np.abs(model.estimate(state.region.centre).values)[:, None], slopes + curvatures

        is_violent = (effects > _OVERSHOT * self.aims + _BEYOND_CHANCE * doubts).any(axis=0)
        has_overshot = (self.last > 1) & (is_unexplored | is_violent)
        back = np.where(has_overshot, self.last**-0.5, 1.0)
        self.limits = np.where(has_overshot, back * widths, self.limits)

        largest = effects.max(axis=1, keepdims=True)
        aims = np.maximum(np.maximum(_SHARE_OF_VALUE * values, _SHARE_OF_LARGEST * largest), _TIMES_THE_DOUBT * doubts)
        # A constraint that rests on its limit must not hold back a leap that all axes take together.
        aims = np.maximum(aims, largest * np.min(aims[0] / (effects + doubts)[0]))
        to_the_turn = np.where(
            curvatures > doubts, _TOWARDS_TURN * slopes / (2 * np.maximum(curvatures, doubts)), np.inf
        )
        leaps = np.minimum(aims / (effects + doubts), to_the_turn).min(axis=0)
        room = np.minimum(FIRST_RADIUS * sizes_of_zero(state.problem), self.limits) / widths
        leaps = np.minimum(np.minimum(leaps, room), _MOST_LEAP)
        leaps = np.where((leaps < _LEAST_LEAP) | is_unexplored | has_overshot, 1.0, leaps)
        self.last, self.aims = (
            np.where(has_overshot & (back < 1 / _LEAST_LEAP), 1 / back, leaps),
            np.maximum(aims, values),
        )
        return leaps * back
