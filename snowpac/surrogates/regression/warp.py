"""A monotone change of an output's scale that tames a steep rise, such as a pole's or an exponential's."""

import numpy as np
from attrs import frozen

from snowpac._types import Array


@frozen
class Warp:
    """log(1 + bend · y) for y ≥ 0, continued below by its parabola: Yeo and Johnson's transform with λ = 0.

    It is scaled to keep 0 and 1 in place. Without a bend it changes nothing.
    """

    bend: float = 0.0

    @property
    def curvature(self) -> float:
        """−f″ / f′², which is the same for all y ≥ 0."""
        return float(np.log1p(self.bend))

    def __call__(self, values: Array) -> Array:
        if not self.bend:
            return values
        above, below = self.bend * np.maximum(values, 0), self.bend * np.minimum(values, 0)
        return (np.log1p(above) + below - below**2 / 2) / self.curvature

    def slope(self, values: Array) -> Array:
        if not self.bend:
            return np.ones_like(values)
        above, below = self.bend * np.maximum(values, 0), self.bend * np.minimum(values, 0)
        return (1 / (1 + above) - below) * self.bend / self.curvature

    def undo(self, warped: Array) -> Array:
        if not self.bend:
            return warped
        above, below = np.clip(warped * self.curvature, 0, 50), np.minimum(warped * self.curvature, 0)
        return (np.expm1(above) + 2 * below / (1 + np.sqrt(1 - 2 * below))) / self.bend
