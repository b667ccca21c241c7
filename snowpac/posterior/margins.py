"""The safety margins that steps and answers keep from the limits."""

import numpy as np

from snowpac._types import Array
from snowpac.posterior.base import Posterior
from snowpac.state import Region, State

_ROUNDING = 1e-6
"""The margin of a noise-free constraint, as a share of its change over the region."""


def margins(state: State, model: Posterior, region: Region) -> Array:
    """How far each constraint is kept from its limit at the region's centre."""
    changes = np.array([quadratic.variation(region.radius) for quadratic in model.expand(region)])
    errors, is_exact = model.estimate(region.centre).errors, model.is_exact
    # An output such as max(0, overflow) rests on its limit when all is well, and can keep no margin.
    rests_on_limit = is_exact & (np.count_nonzero(state.data.raw.values[model.rows] == 0, axis=0) > state.dimension)
    return np.where(rests_on_limit, -errors, state.margin * errors + _ROUNDING * changes * is_exact)[1:]
