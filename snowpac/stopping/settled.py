"""The default's stopping rule."""

import numpy as np
from attrs import field, frozen

from snowpac._checks import positive
from snowpac.posterior import POSTERIOR, analyse, posterior_of
from snowpac.state import Outcome, State, Status, Verdict
from snowpac.stopping.base import StoppingRule


@frozen
class Settled(StoppingRule):
    """Stops when the region has shrunk to nothing, or the objective is known to the precision that was asked for.

    Noisy outputs keep the region open, since more evaluations always help them.
    """

    needs_for_precision = (POSTERIOR,)

    min_radius: float = field(default=1e-7, validator=positive)

    def check(self, state: State) -> Status | None:
        if state.region.radius < self.min_radius:
            return Status.CONVERGED
        recent, precision = state.verdicts[-3:], state.precision
        if precision is None or len(recent) < 3:
            return None
        model, region = posterior_of(state), state.region
        values, errors = model.estimate(region.centre)

        def is_resting(verdict: Verdict) -> bool:
            """Whether a step ended inside the region, and was too small to try or made no difference."""
            tried = verdict.predicted, verdict.found
            # Along a curved valley the gains of single steps add up to many times their size.
            is_small = all(e is not None and abs(e.values[0] - values[0]) < precision / 100 for e in tried)
            is_inside = np.linalg.norm(verdict.step) < 0.9 * region.radius
            return bool(is_inside and (verdict.outcome is Outcome.CRITICAL or is_small))

        if not all(map(is_resting, recent)) or errors[0] > precision or (values[1:] > 0).any():
            return None
        return Status.PRECISION_REACHED if analyse(state, model, region).misplacement < precision else None
