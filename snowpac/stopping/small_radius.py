"""The paper's stopping rule, and NOWPAC's detection of noise."""

import numpy as np
from attrs import Factory, define, field, frozen

from snowpac._checks import positive
from snowpac._types import Array
from snowpac.state import State, Status
from snowpac.stopping.base import StoppingRule

_WINDOW = 5
_TOLERATED_SLOPES = 3
# Noise makes the Hessians grow like 1/ρ², a kink only like 1/ρ.
_NOISY_SLOPE = -1.5


@define
class _Curvatures:
    """log ρ and each output's log ‖Hessian‖, taken whenever the radius reached a clear new low."""

    log_radii: list[float] = Factory(list)
    log_norms: list[Array] = Factory(list)


@frozen
class SmallRadius(StoppingRule):
    """Stops when the radius falls below `min_radius`, or a black box that was declared exact proves noisy.

    With a `precision`, it also stops when the objective's smoothed error is that small and has stopped falling.
    """

    min_radius: float = field(default=1e-3, validator=positive)

    def check(self, state: State) -> Status | None:
        if state.data.is_exact and _finds_noise(state):
            return Status.NOISE_DETECTED
        if state.region.radius < self.min_radius:
            return Status.CONVERGED
        if state.precision is not None and _is_precise(state, state.precision):
            return Status.PRECISION_REACHED
        return None


def _finds_noise(state: State) -> bool:
    """A smooth function's models keep their curvature as the region shrinks, and those of noise do not."""
    seen, radius = state.memory(_Curvatures), state.region.radius
    if not seen.log_radii or np.log(radius / 0.7) < seen.log_radii[-1]:
        norms = np.array([np.linalg.norm(q.hessian) for q in state.model.expand(state.region)])
        is_rounding = norms * radius**2 <= 1e-11 * np.abs(state.data.raw.values).max(axis=0)
        seen.log_radii.append(np.log(radius))
        seen.log_norms.append(np.log(np.where(is_rounding, np.nan, norms)))
    if len(seen.log_radii) < _WINDOW:
        return False
    windows = np.lib.stride_tricks.sliding_window_view
    radii, norms = windows(np.array(seen.log_radii), _WINDOW), windows(np.array(seen.log_norms), _WINDOW, axis=0)
    radii = radii - radii.mean(axis=1, keepdims=True)
    slopes = np.einsum("kw,kjw->kj", radii, norms) / np.sum(radii**2, axis=1, keepdims=True)
    return bool((np.sum(slopes < _NOISY_SLOPE, axis=0) > _TOLERATED_SLOPES).any())


def _is_precise(state: State, precision: float) -> bool:
    count = 2 * state.dimension + 3
    if len(state.verdicts) < count:
        return False
    values, errors = state.model.estimate(state.region.centre)
    is_feasible = (values[1:] + state.margin * np.nan_to_num(errors[1:]) <= 0).all()
    is_resting = np.ptp([iterate.values[0] for iterate in state.iterates[-count:]]) <= 2 * precision
    return bool(errors[0] <= precision and is_feasible and is_resting)
