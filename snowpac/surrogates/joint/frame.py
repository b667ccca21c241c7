"""The runs that a model rests on, and the coordinates in which it sees their designs."""

import numpy as np
from attrs import evolve, frozen

from snowpac._types import Array, Indices, Mask
from snowpac.state import Region, State

_REACH = 3.0
"""In radii."""
_WIDEST = 4.0
"""A variable that is so many times smaller than its steps is as good as zero, which has no logarithm."""
_LEAST_RATIO = 0.01


@frozen(eq=False)
class Frame:
    region: Region
    is_logarithmic: Mask

    def __call__(self, points: Array) -> Array:
        changes, sizes = points - self.region.centre, self.region.centre[self.is_logarithmic]
        ratios = np.maximum(changes[..., self.is_logarithmic] / sizes, _LEAST_RATIO - 1)
        changes[..., self.is_logarithmic] = sizes * np.log1p(ratios)
        return changes / self.region.widths


def window(state: State, points: Array, least: int) -> tuple[Indices, Frame]:
    """The rows of `points` that are within reach of the region, or else the `least` nearest.

    In the frame their spread is about 1, and every variable that can be is on a log scale.
    """
    region = state.region
    could_be = state.problem.domain.is_positive & (region.widths < _WIDEST * region.centre)
    distances = np.linalg.norm(Frame(region, could_be)(points), axis=1)
    rows = np.flatnonzero(distances <= max(_REACH, np.sort(distances)[:least][-1]))
    spread = max(float(np.quantile(distances[rows], 0.75)), 0.5) / np.sqrt(state.dimension)
    is_logarithmic = could_be & (points[rows].min(axis=0) > _LEAST_RATIO * region.centre)
    return rows, Frame(evolve(region, radius=spread * region.radius), is_logarithmic)
