"""The coordinates in which the model sees the variables."""

import numpy as np
from attrs import frozen

from snowpac._types import Array, Mask
from snowpac.state import Region

_LEAST_RATIO = 1e-12


@frozen(eq=False)
class Frame:
    """Maps points to u: radii from the centre of a recent region, on a log scale for some variables.

    Both scales agree near the centre, so a model keeps its meaning there when a variable changes from one to the other.
    """

    region: Region
    is_logarithmic: Mask

    def __call__(self, points: Array) -> Array:
        changes, sizes = points - self.region.centre, self.region.centre[self.is_logarithmic]
        ratios = np.maximum(changes[..., self.is_logarithmic] / sizes, _LEAST_RATIO - 1)
        # On a log scale no radius spans more than a factor of e.
        changes[..., self.is_logarithmic] = np.maximum(sizes, self.region.widths[self.is_logarithmic]) * np.log1p(
            ratios
        )
        return changes / self.region.widths
