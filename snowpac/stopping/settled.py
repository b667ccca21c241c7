"""The default's stopping rule."""

import numpy as np
from attrs import field, frozen

from snowpac._checks import positive
from snowpac.state import Outcome, State, Status
from snowpac.stopping.base import StoppingRule
from snowpac.surrogates.regression import posterior_of
from snowpac.surrogates.regression.sensitivity import analyse


@frozen
class Settled(StoppingRule):
    """Stops when the region has shrunk to nothing, or the objective is known to the precision that was asked for.

    Noisy outputs keep the region open, since more evaluations always help them.
    """

    min_radius: float = field(default=1e-7, validator=positive)

    def check(self, state: State) -> Status | None:
        if state.region.radius < self.min_radius:
            return Status.CONVERGED
        recent = state.verdicts[-3:]
        if state.precision is None or len(recent) < 3:
            return None
        model, region = posterior_of(state, self), state.region
        is_resting = all(v.outcome is Outcome.CRITICAL and np.linalg.norm(v.step) < 0.9 * region.radius for v in recent)
        values, errors = model.estimate(region.centre)
        if not is_resting or errors[0] > state.precision or (values[1:] > 0).any():
            return None
        return Status.PRECISION_REACHED if analyse(state, model, region).misplacement < state.precision else None
