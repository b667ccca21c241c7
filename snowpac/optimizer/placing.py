"""Where a search begins that inherits single runs from all over, of which none tells how good its design is."""

import numpy as np

from snowpac._types import Array
from snowpac.posterior import Equalities, joint_posterior_of
from snowpac.state import Estimates, Region, State

_CANDIDATES = 32
_SPAN = 2.0
"""The distance of the furthest run from the middle one, in radii."""


def over_all(region: Region, points: Array) -> Region:
    """A region in which one model sees all of these designs."""
    spans = np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), region.widths)
    centre = points[np.argmin(np.linalg.norm((points - points.mean(axis=0)) / spans, axis=1))]
    widths = spans * max(np.linalg.norm((points - centre) / spans, axis=1).max(), 1.0) / _SPAN
    return Region(centre, region.radius, widths / region.radius)


def cautious_values(state: State) -> tuple[Array, Array]:
    """Some of the designs that were run, spread evenly, and their measures as the model would vouch for them."""
    model, points = joint_posterior_of(state), state.data.points
    steps, rows = state.region.step(points), [int(np.argmin(state.region.distance(points)))]
    gaps = np.linalg.norm(steps - steps[rows[0]], axis=1)
    while len(rows) < _CANDIDATES and gaps.any():
        rows.append(int(np.argmax(gaps)))
        gaps = np.minimum(gaps, np.linalg.norm(steps - steps[rows[-1]], axis=1))
    values, errors = np.swapaxes([model.at(point).estimate(point) for point in points[rows]], 0, 1)
    return points[rows], Equalities.of(state).excesses(Estimates(values, errors)) + errors
