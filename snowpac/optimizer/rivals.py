"""What the loop does for discrete variables once its steps no longer change them."""

from typing import Any

import numpy as np
from attrs import Factory, define, evolve

from snowpac._types import Array, Mask
from snowpac.answers import Answer, labels
from snowpac.answers.neighbours import Neighbours
from snowpac.optimizer.optimizer import Optimizer
from snowpac.posterior import posterior_of
from snowpac.state import Outcome, Region, State, Verdict

_NARROW = 0.3
"""Of a first region's width. A narrower one cannot follow a continuous variable from one combination to the next."""
_TRIES = 3
"""For a row that has never worked."""


@define
class _Memory:
    of_wide_view: dict[Any, Any] = Factory(dict)
    latest: Neighbours | None = None


def is_stalled(state: State, verdict: Verdict) -> bool:
    """Whether steps have done what they can for the discrete variables."""
    is_travelling = verdict.outcome is Outcome.ACCEPTED and np.linalg.norm(verdict.step) > state.region.radius / 2
    return bool(
        state.is_coarse.any() and (verdict.outcome is Outcome.CRITICAL or (state.is_held.any() and not is_travelling))
    )


def look_around(parts: Optimizer, state: State) -> tuple[Array, Region | None]:
    """The combination that is worth an evaluation, shape (0 or 1, n), and its region if it is better."""
    view = _wide_view(parts, state)
    neighbours = state.memory(_Memory).latest = Neighbours.of(evolve(view), posterior_of(view), parts.solver)
    if best := neighbours.best():
        return neighbours.points[[best]], evolve(view.region, centre=neighbours.points[best])
    if (rival := labels.owed(view, neighbours.points[neighbours.is_next])) is None:
        rival = neighbours.rival()
    return np.reshape([] if rival is None else rival, (-1, state.dimension)), None


def runners_up(parts: Optimizer, state: State, answer: Answer) -> list[tuple[State, Answer]]:
    """From the latest look around, since a new one would change the state. Each comes with a state to report it by."""
    latest = state.memory(_Memory).latest
    found = [] if latest is None else latest.runners_up(state, answer.point, parts.solver)
    return [(evolve(state, model=model), each) for each, model in found]


def with_room(state: State, region: Region) -> Region:
    """The gaps between entries differ from place to place, and a region that has jumped must fit its new one."""
    least, is_row = state.problem.domain.least_widths(region.centre) / region.radius, state.problem.domain.is_row
    return evolve(region, axes=np.where(is_row | (region.axes < 0.99 * least), least, region.axes))


def _wide_view(parts: Optimizer, state: State) -> State:
    """The state itself, or one with the same data, a region as wide as a first one, and a model of its own."""
    region, first = state.region, parts.radius.start(evolve(state.problem, start=state.region.centre))
    if (state.problem.domain.is_discrete | (region.widths > _NARROW * first.widths)).all():
        return state
    widths = np.where(state.problem.domain.is_discrete, region.widths, np.maximum(region.widths, first.widths))
    wide = evolve(first, axes=widths / first.radius)
    view = evolve(state, region=wide, memories=state.memory(_Memory).of_wide_view)
    view.model = parts.surrogate.fit(view)
    return view


def is_exact(state: State) -> bool:
    return bool(state.problem.domain.is_discrete.any() and posterior_of(state).is_exact.all())


def _are_unknown(state: State, points: Array) -> Mask:
    """Combinations recur, and without noise a second evaluation tells nothing."""
    return state.are_new(points) if len(points) and is_exact(state) else np.ones(len(points), bool)


def are_worth_adding(state: State, points: Array) -> Mask:
    """The same for points that nobody waits for, which need not repeat one that is under way either."""
    pending = state.pending_points if len(points) else points
    return _are_unknown(state, np.vstack([pending, points]))[len(pending) :] & _may_work(state, points)


def _may_work(state: State, points: Array) -> Mask:
    """A model learns nothing from a row that always fails, and so would ask for it again and again."""
    may, data = np.ones(len(points), bool), state.data
    for at, _ in state.problem.domain.tables if len(data.failed_points) else ():
        good, bad = ((points[:, None, at] == each[:, at]).all(axis=2) for each in (data.points, data.failed_points))
        may &= good.any(axis=1) | (bad.sum(axis=1) < _TRIES)
    return may


def unknown(state: State, points: Array) -> Array:
    return points[_are_unknown(state, points)]


def distinct(state: State, points: Array) -> Array:
    """The same for points that a surrogate asks for. It may want one again, to test that there is no noise."""
    points = points[_may_work(state, state.admit(points))] if state.problem.domain.tables else points
    return np.unique(state.admit(points), axis=0) if is_exact(state) else points
