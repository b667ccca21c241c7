"""The runs that a model rests on, and the coordinates in which it sees their designs."""

import numpy as np
from attrs import evolve, frozen

from snowpac._types import Array, Indices, Mask
from snowpac.state import Region

_REACH = 3.0
"""In radii."""
_LEAST_RATIO = 1e-10
"""To the centre. A smaller value is as good as zero."""


@frozen(eq=False)
class Frame:
    region: Region
    is_logarithmic: Mask

    def __call__(self, points: Array) -> Array:
        changes, sizes = points - self.region.centre, self.region.centre[self.is_logarithmic]
        ratios = np.maximum(changes[..., self.is_logarithmic] / sizes, _LEAST_RATIO - 1)
        changes[..., self.is_logarithmic] = sizes * np.log1p(ratios)
        return changes / self.region.widths


@frozen(eq=False)
class Window:
    rows: Indices
    points: Array
    region: Region
    """In which the spread of the points is about 1."""

    @classmethod
    def around(cls, region: Region, points: Array, least: int, is_logarithmic: Mask) -> "Window":
        """The points that are within reach of the region, or else the `least` nearest."""
        distances = np.linalg.norm(Frame(region, is_logarithmic)(points), axis=1)
        rows = np.flatnonzero(distances <= max(_REACH, np.sort(distances)[:least][-1]))
        spread = max(float(np.quantile(distances[rows], 0.75)), 0.5) / np.sqrt(points.shape[1])
        return cls(rows, points[rows], evolve(region, radius=spread * region.radius))

    def frame(self, is_logarithmic: Mask) -> Frame:
        return Frame(self.region, is_logarithmic)
