"""The paper's enrichment points."""

import numpy as np
from attrs import field, frozen

from snowpac._checks import positive
from snowpac._types import Array
from snowpac.samplers.base import Sampler
from snowpac.state import State


@frozen
class GaussianSampler(Sampler):
    """Draws points from a normal distribution about the centre."""

    spread: float = field(default=0.3, validator=positive)
    """ζ₂, the standard deviation of each coordinate in radii."""

    def propose(self, state: State, count: int, pending: Array) -> Array:
        region, domain = state.region, state.problem.domain
        points = region.point(state.rng.normal(0, self.spread * region.radius, (count, state.dimension)))
        # Mirrored at the bounds: clipping would put many of them on a centre that sits in a corner.
        return state.admit(2 * np.clip(points, domain.lower, domain.upper) - points)
