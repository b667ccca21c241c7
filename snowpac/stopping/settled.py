"""The default's stopping rule."""

import numpy as np
from attrs import field, frozen

from snowpac._checks import positive
from snowpac.posterior import POSTERIOR, Equalities, Posterior, analyse, posterior_of
from snowpac.state import Estimates, Outcome, State, Status, Verdict
from snowpac.stopping.base import StoppingRule

_RESTING_STEPS = 3
_INSIDE = 0.9
"""In radii."""
_SMALL_GAIN = 0.01
"""Of the precision. Along a curved valley the gains of single steps add up to many times their size."""


@frozen
class Settled(StoppingRule):
    """Stops when the region has shrunk to nothing, or the objective is known to the precision that was asked for.

    Noisy outputs keep the region open, since more evaluations always help them. Noise-free ones that are printed
    with few digits have converged when no gain is left that those digits could show.
    """

    needs_for_precision = (POSTERIOR,)

    min_radius: float = field(default=1e-7, validator=positive)

    def check(self, state: State) -> Status | None:
        if state.region.radius < self.min_radius or _has_spent_its_digits(state):
            return Status.CONVERGED
        if state.precision is None or not _is_resting(state, state.precision):
            return None
        model = posterior_of(state)
        estimates = model.estimate(state.region.centre)
        if estimates.errors[0] > state.precision or (Equalities.of(state).excesses(estimates)[1:] > 0).any():
            return None
        return Status.PRECISION_REACHED if analyse(state, model, state.region).misplacement < state.precision else None


def _is_resting(state: State, precision: float) -> bool:
    """Whether the last steps ended inside the region, and were too small to try or made no difference."""
    level = state.model.estimate(state.region.centre).values[0]

    def rests(verdict: Verdict) -> bool:
        tried = verdict.predicted, verdict.found
        is_small = all(e is not None and abs(e.values[0] - level) < _SMALL_GAIN * precision for e in tried)
        is_inside = np.linalg.norm(verdict.step) < _INSIDE * state.region.radius
        return bool(is_inside and (verdict.outcome is Outcome.CRITICAL or is_small))

    return len(state.verdicts) >= _RESTING_STEPS and all(map(rests, state.verdicts[-_RESTING_STEPS:]))


def _has_spent_its_digits(state: State) -> bool:
    model = state.model
    if not (isinstance(model, Posterior) and model.is_exact.all() and model.is_rounded.any() and _is_resting(state, 0)):
        return False
    sensitivity = analyse(state, model, state.region)
    outputs, data = sensitivity.outputs, state.data
    rounding = sensitivity.multipliers @ (model.noise(state.region.centre) * model.is_rounded)[outputs]
    # The answer is an evaluated design, so one of those must be as good as the model's.
    excesses = Equalities.of(state).excesses(Estimates(data.raw.values, np.zeros(model.n_outputs)))
    best = np.min(data.raw.values[:, 0], where=(excesses[:, 1:] <= 0).all(axis=1), initial=np.inf)
    gap = best - model.estimate(state.region.centre).values[0]
    return bool(sensitivity.misplacement < rounding / 2 and gap < 3 * rounding)
