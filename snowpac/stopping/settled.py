"""The default's stopping rule."""

import numpy as np
from attrs import field, frozen

from snowpac._checks import positive
from snowpac._types import Array
from snowpac.posterior import POSTERIOR, Equalities, Posterior, analyse, posterior_of
from snowpac.state import Estimates, Outcome, State, Status, Verdict
from snowpac.stopping.base import StoppingRule

_RESTING_STEPS = 3
_INSIDE = 0.9
"""In radii."""
_SMALL_GAIN = 0.01
"""Of the precision. Along a curved valley the gains of single steps add up to many times their size."""
_LENIENCE = 0.5
"""In standard errors. An answer that falls so little short of its margin counts as safe."""


@frozen
class Settled(StoppingRule):
    """Stops when the region has shrunk to nothing, or the answer is within the precision of the best safe design.

    Noisy outputs keep the region open, since more evaluations always help them. Noise-free ones that are printed
    with few digits have converged when no gain is left that those digits could show.
    """

    needs_for_precision = (POSTERIOR,)

    min_radius: float = field(default=1e-7, validator=positive)

    def check(self, state: State) -> Status | None:
        if state.region.radius < self.min_radius or _has_spent_its_digits(state):
            return Status.CONVERGED
        # Earlier runs may be of another simulator, so some of its own must have tested them.
        if state.precision is None or state.nfev < _RESTING_STEPS or not _is_resting(state, state.precision):
            return None
        misplacement = analyse(state, posterior_of(state), state.region).misplacement
        return Status.PRECISION_REACHED if misplacement < state.precision else None

    def is_precise(self, state: State, answer: Estimates) -> bool:
        if state.precision is None or not isinstance(state.model, Posterior):
            return super().is_precise(state, answer)
        equalities, errors = Equalities.of(state), np.nan_to_num(answer.errors)
        margins = max(state.margin - _LENIENCE, 0.0) * errors * ~equalities.is_held
        is_safe = (equalities.excesses(answer) + margins <= 0)[1:].all()
        return bool(is_safe and super().is_precise(state, answer) and _loss(state, errors) < state.precision)


def _loss(state: State, errors: Array) -> float:
    """What the answer may lose to the best safe design: by its place along the limits, and by its margins from them.

    A margin is wider than it was meant to be if the limit lies further out than its estimate, so one more error counts.
    """
    sensitivity = analyse(state, posterior_of(state), state.region)
    prices = (sensitivity.multipliers * errors[sensitivity.outputs])[1:]
    has_margin = ~Equalities.of(state).is_held[sensitivity.outputs[1:]]
    return float(sensitivity.misplacement + state.margin * prices @ has_margin + np.linalg.norm(prices))


def _is_resting(state: State, precision: float) -> bool:
    """Whether the last steps ended inside the region, and were too small to try or made no difference."""
    level = state.model.estimate(state.region.centre).values[0]

    def rests(verdict: Verdict) -> bool:
        if not np.linalg.norm(verdict.step) < _INSIDE * state.region.radius:
            return False
        if not verdict.could_be_tried:
            objective = state.model.expand(state.region)[0]
            return bool(abs(objective(verdict.step) - objective.value) <= precision)
        tried = verdict.predicted, verdict.found
        is_small = all(e is not None and abs(e.values[0] - level) < _SMALL_GAIN * precision for e in tried)
        return verdict.outcome is Outcome.CRITICAL or is_small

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
