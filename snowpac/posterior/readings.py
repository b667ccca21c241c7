"""Questions that several of the default's parts ask of a posterior."""

import numpy as np

from snowpac._types import Array, Mask
from snowpac.posterior.base import Posterior
from snowpac.state import Estimates, State

_AT_ONCE = 200
_EXPLORED = 0.3
"""In radii."""
_EXCESS_NOISE = 1.5
"""In standard deviations. Chance hardly makes the fitted noise this many times the samples' own."""
_WORTH_SHARING = 0.7
"""Of an output's noise."""


def relevant_outputs(state: State, model: Posterior) -> Mask:
    """The objective, and the constraints that a step could violate."""
    constraints = model.expand(state.region)[1:]
    is_near = np.array([True, *(q.value + q.variation(state.region.radius) > 0 for q in constraints)])
    return is_near | state.problem.is_equality


def unexplored_axes(state: State, model: Posterior) -> Mask:
    """The axes along which the model's data hardly leave the centre, so that it knows nothing about them."""
    steps = state.region.step(state.data.points[model.rows])
    return np.abs(steps).max(axis=0) <= _EXPLORED * state.region.radius


def misses_detail(model: Posterior, point: Array) -> Mask:
    """For each output, whether it has kinks or steps so narrow that the model takes them for noise."""
    return model.noise(point) > _EXCESS_NOISE * model.sampling_noise(point)


def wary_estimate(model: Posterior, point: Array) -> Estimates:
    return Estimates(*(part[0] for part in model.wary_estimates(point[None])))


def estimates_in_parts(model: Posterior, points: Array) -> Estimates:
    """At any number of points, in bounded memory."""
    parts = [model.estimates(points[first : first + _AT_ONCE]) for first in range(0, len(points), _AT_ONCE)]
    return Estimates(*map(np.vstack, zip(*parts, strict=True)))


def own_noise(model: Posterior, point: Array) -> Array:
    """For each output, the standard error of an evaluation that a shared seed leaves."""
    return model.noise(point) * np.sqrt(model.own_shares)


def shares_noise(model: Posterior) -> Mask:
    """For each output, whether one seed takes a good part of the noise out of its differences."""
    return model.own_shares < _WORTH_SHARING
