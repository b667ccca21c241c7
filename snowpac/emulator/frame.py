"""The runs that a model rests on, and the coordinates in which it sees their designs."""

import numpy as np
from attrs import evolve, frozen

from snowpac._types import Array, Indices, Mask
from snowpac.state import Region

_REACH = 3.0
"""In radii."""
_LEAST_RATIO = 1e-12
"""To the centre. A smaller value is as good as zero."""


@frozen(eq=False)
class Frame:
    """Maps points to radii from the centre of a region, on a log scale for some variables.

    Both scales agree near the centre, so a model keeps its meaning there when a variable changes from one to the other.
    """

    region: Region
    is_logarithmic: Mask

    def __call__(self, points: Array) -> Array:
        changes, logs, widths = points - self.region.centre, self.is_logarithmic, self.region.widths
        sizes = self.region.centre[logs]
        ratios = np.maximum(changes[..., logs] / sizes, _LEAST_RATIO - 1)
        # On a log scale no radius spans more than a factor of e.
        changes[..., logs] = np.maximum(sizes, widths[logs]) * np.log1p(ratios)
        return changes / widths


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
        spread = max(float(np.quantile(distances[rows], 0.75)), 0.5) / np.sqrt(points.shape[1] or 1)
        return cls(rows, points[rows], evolve(region, radius=spread * region.radius))

    def frame(self, is_logarithmic: Mask) -> Frame:
        return Frame(self.region, is_logarithmic)
