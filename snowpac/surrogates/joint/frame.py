"""The runs that a model rests on, and the coordinates in which it sees their designs."""

import numpy as np
from attrs import frozen

from snowpac._types import Array, Indices, Mask
from snowpac.state import Region, State

_REACH = 3.0
"""In radii."""


@frozen(eq=False)
class Frame:
    """Designs are measured from the centre, in units of the runs' spread. Magnitudes are taken by their logarithm."""

    centre: Array
    units: Array
    is_magnitude: Mask

    @classmethod
    def around(cls, state: State, points: Array, least: int) -> tuple["Frame", Indices]:
        """With the rows of `points` that are within reach of the region, or else the `least` nearest."""
        region: Region = state.region
        is_magnitude = state.problem.domain.lower > 0
        widths = region.widths / np.where(is_magnitude, region.centre, 1.0)
        distances = np.linalg.norm(cls(region.centre, widths, is_magnitude)(points), axis=1)
        rows = np.flatnonzero(distances <= max(_REACH, np.sort(distances)[:least][-1]))
        spread = max(float(np.quantile(distances[rows], 0.75)), 0.5) / np.sqrt(state.dimension)
        return cls(region.centre, spread * widths, is_magnitude), rows

    def __call__(self, points: Array) -> Array:
        # Finite differences may step a little beyond a bound.
        ratios = np.maximum(points / np.where(self.is_magnitude, self.centre, 1.0), 1e-12)
        return np.where(self.is_magnitude, np.log(ratios), points - self.centre) / self.units
