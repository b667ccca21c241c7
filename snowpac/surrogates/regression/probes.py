"""The points that the model asks for before it can be trusted."""

import numpy as np
from attrs import define
from scipy.spatial import KDTree

from snowpac._types import Array, Mask
from snowpac.posterior import posterior_of, unexplored_axes
from snowpac.state import State
from snowpac.state.correlations import FEWEST_SAMPLES_TO_CORRELATE

_NEARBY = 3.0
"""In radii."""
_BLOCKED = 0.3
"""A step counts as blocked if a limit leaves less than this share of the opposite one."""
_NEW_LENGTH = 3.0
"""An axis that has changed by this factor since it was probed counts as a new one."""
_MOST_REPEATS = 4
_FIRST_AUDIT = 12
_JUMP = 10.0
"""A value that stands out from its neighbours this many times more steeply than is usual may be noise."""


@define
class Probes:
    """One run's notes on what it has asked for."""

    rounds: int = 0
    axes: Array | None = None
    audits: int = 0
    rows_at_audit: int = _FIRST_AUDIT // 2

    def missing(self, state: State) -> Array:
        self.rounds += 1
        return self._first_design(state) if self.rounds == 1 else np.vstack([self._repeats(state), self._new(state)])

    def _first_design(self, state: State) -> Array:
        data, n, self.axes = state.data, state.dimension, state.region.axes
        if np.count_nonzero(state.region.distance(data.points) < _NEARBY) > 2 * n:
            return self._repeats(state)
        return first_design(state, data.points[0], data.counts[0])

    def _new(self, state: State) -> Array:
        """Along an axis that has leapt, the model sees nothing to learn, and the sampler would never look."""
        axes, probed = state.region.axes, np.asarray(self.axes)
        is_unexplored = unexplored_axes(state, posterior_of(state))
        is_new = is_unexplored & (np.abs(np.log(axes / probed)) > np.log(_NEW_LENGTH))
        self.axes = np.where(is_new | ~is_unexplored, axes, probed)
        return _axis_points(state, is_new)

    def _repeats(self, state: State) -> Array:
        """Where single draws come without errors, only repeats show whether there is noise, and how much."""
        data = state.data
        is_untold = np.isnan(data.raw.errors).any(axis=0) | data.contradicts_itself
        if not is_untold.any():
            return data.points[:0]
        if self.rounds <= 2:
            is_open = is_untold & ~data.repeats.differ
            wanted = max((data.repeats_for_proof(int(j)) for j in np.flatnonzero(is_open)), default=2)
            return np.tile(data.points[0], (max(min(wanted, _MOST_REPEATS) - data.repeats.total, 0), 1))
        return self._audit(state, is_untold)

    def _audit(self, state: State, outputs: Mask) -> Array:
        """A single draw that stands out is either a feature or a spike of noise, and only a repeat tells which.

        An output that has merely proved noise-free is also audited whenever the data have doubled.
        There are at most log₂ K audits in K evaluations.
        """
        data = state.data
        if len(data) < _FIRST_AUDIT or self.audits >= np.log2(len(data)) - 1:
            return data.points[:0]
        steps, values = state.region.step(data.points), data.raw.values[:, outputs]
        distances, rows = KDTree(steps).query(steps, k=[2, 3, 4])
        jumps, noise = np.abs(values - np.median(values[rows], axis=1)), posterior_of(state).noise(state.region.centre)
        slopes = jumps / np.where(distances[:, -1:] > 0, distances[:, -1:], np.inf)
        usual = np.quantile(slopes, 0.75, axis=0) + 1e-9 * slopes.max(axis=0) + 1e-300
        oddities = np.max(slopes / usual * (jumps > _JUMP * noise[outputs]), axis=1)
        oddities[data.repeats.rows] = 0.0
        is_due = (outputs & data.is_noise_free).any() and len(data) >= 2 * self.rows_at_audit
        if oddities.max() < _JUMP and not is_due:
            return data.points[:0]
        self.audits, self.rows_at_audit = self.audits + 1, len(data)
        return data.points[[np.argmax(oddities)]]


def first_design(state: State, start: Array, n_samples: int) -> Array:
    """Two points along each axis, and the start again if its samples cannot tell whether it uses its seed."""
    is_untold = bool(n_samples < FEWEST_SAMPLES_TO_CORRELATE)
    return np.vstack([_axis_points(state, np.ones(state.dimension, bool)), *[start] * is_untold])


def _axis_points(state: State, axes: Mask) -> Array:
    """A step each way along some axes. Where a limit blocks one, both go the other way."""
    region = state.region
    steps = region.radius * np.eye(state.dimension)[axes]
    ahead, behind = state.admit(region.point(steps)), state.admit(region.point(-steps))
    for blocked, other in (ahead, behind), (behind, ahead):
        is_blocked = region.distance(blocked) < _BLOCKED * region.distance(other)
        blocked[is_blocked] = (region.centre + other[is_blocked]) / 2
    return np.vstack([ahead, behind])
