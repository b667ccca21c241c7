"""How well the runs near a design have looked for failure modes that no model of them would show."""

from functools import lru_cache

import numpy as np
from attrs import frozen
from scipy import special

from snowpac._types import Array
from snowpac.posterior.joint import joint_posterior_of
from snowpac.problem import Inputs
from snowpac.state import State

_OBLIQUE = 256
_FURTHER, _MARGIN = 1.15, 0.2
"""A scout goes so much further than the limit's reliability index, and so sees the directions around its own too."""
_AXES_FIRST = 1.0
"""Most failure modes are due to one input, so those directions come before all others."""
_SAME_DESIGN = 0.03
"""Of a variable's value. However small the region is, a run that near speaks for its centre."""


@frozen(eq=False)
class Directions:
    """Each direction in the inputs stands for a flat failure mode that is as likely as the rarest limit allows.

    A run beyond that plane would have shown the mode.
    """

    inputs: Inputs
    index: float
    """The limit's reliability index."""
    feet: Array
    """The inputs' coordinates at which each plane is nearest."""
    reached: Array
    """The share of the way to each plane that the furthest run has gone."""

    @classmethod
    def around(cls, state: State, point: Array, with_pending: bool = False) -> "Directions | None":
        """None if no measure has a tail. The runs under way have shown nothing yet, but need not be made again."""
        inputs, data = state.problem.inputs, state.data
        index = -special.ndtri(joint_posterior_of(state).tail_shares(state.problem).min())
        if inputs is None or index <= 0:
            return None
        widths = np.maximum(state.region.widths, _SAME_DESIGN * np.abs(point))
        runs = [run.inputs for run in (*data.evaluations, *data.failures)] + [run.inputs for run in state.pending]
        points = np.vstack([data.points, data.failed_points, *[state.pending_points] * with_pending])
        is_near = np.linalg.norm((points - point) / widths, axis=1) <= 1
        values = np.reshape([runs[row] for row in np.flatnonzero(is_near)], (-1, len(inputs)))
        feet = inputs.coordinates(index * _directions(inputs.n_scores))
        return cls(inputs, index, feet, _reached(inputs.standardised(values), feet))

    @property
    def coverage(self) -> float:
        """The share of all directions in which a mode would have shown."""
        return float(np.mean(self.reached[-_OBLIQUE:] >= 1))

    def scouts(self, count: int) -> Array:
        """The inputs of at most so many runs, each in the direction that is furthest from having been looked in."""
        directions, reached, scores = _directions(self.inputs.n_scores), self.reached.copy(), list[Array]()
        head_start = _AXES_FIRST * (np.arange(len(reached)) < len(reached) - _OBLIQUE)
        while len(scores) < count and (reached < 1).any():
            worst = np.argmin(np.where(reached < 1, reached - head_start, np.inf))
            scores.append((_FURTHER * self.index + _MARGIN) * directions[worst])
            reached = np.maximum(reached, _reached(self.inputs.coordinates(scores[-1][None]), self.feet))
            reached[worst] = 1.0
        return self.inputs.values(np.reshape(scores, (-1, self.inputs.n_scores)))


def _reached(coordinates: Array, feet: Array) -> Array:
    """A plane through the origin, as of an input that stays at one value there, needs no run."""
    squares = np.sum(feet**2, axis=1)
    return np.where(squares > 0, np.max(coordinates @ feet.T, axis=0, initial=0.0) / (squares + 1e-300) + 1e-6, 1.0)


@lru_cache(maxsize=4)
def _directions(dimension: int) -> Array:
    """Both ways along each axis, and then oblique ones."""
    oblique = np.random.default_rng(0).standard_normal((_OBLIQUE, dimension))
    return np.vstack([np.eye(dimension), -np.eye(dimension), oblique / np.linalg.norm(oblique, axis=1, keepdims=True)])
