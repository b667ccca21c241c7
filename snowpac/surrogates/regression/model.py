"""The default's surrogate: when to refit, and which points to start from."""

import numpy as np
from attrs import Factory, define, frozen

from snowpac._types import Array
from snowpac.gp import FITC, GPApproximation, Kernel, Matern52
from snowpac.posterior import POSTERIOR
from snowpac.registry import part
from snowpac.state import State
from snowpac.state.correlations import FEWEST_SAMPLES_TO_CORRELATE
from snowpac.state.geometry import TINY_AXIS
from snowpac.surrogates.base import SurrogateModel
from snowpac.surrogates.regression.evidence import Fit, carried_over, fit_hyperparameters, fit_with_warp
from snowpac.surrogates.regression.noise import Noise, noise_kinds
from snowpac.surrogates.regression.posterior import RegressionPosterior
from snowpac.surrogates.regression.process import Process
from snowpac.surrogates.regression.window import Frame, Window, select

_MOST_POINTS_TO_TUNE = 300
_GROWTH = 0.3
"""The hyperparameters are tuned again when the data have grown by this share."""
_STEPS = 7


@define
class _Memory:
    tuned_on: Window | None = None
    rows_when_tuned: int = 0
    fits: list[Fit] = Factory(list)
    posterior: RegressionPosterior | None = None
    rows_when_fitted: int = 0
    first_rounds: int = 0
    probed_axes: Array | None = None


@frozen
class Regression(SurrogateModel):
    """A Gaussian process with a polynomial trend for each output, on the evaluations near the trust region.

    `kernel` and `approximation` are objects or names. FITC is exact up to its number of inducing points.
    It reads the raw estimates, whatever the smoother: values that were smoothed before share their errors,
    and would pass for more evidence than they are.
    """

    offers = (POSTERIOR,)

    kernel: Kernel = part("kernels", default=Matern52())
    approximation: GPApproximation = part("approximations", default=FITC(n_inducing=_MOST_POINTS_TO_TUNE))

    def fit(self, state: State) -> RegressionPosterior:
        memory, data = state.memory(_Memory), state.data
        tuned_on = memory.tuned_on
        if tuned_on is None or _is_stale(state, memory, tuned_on):
            tuned_on = self._tune(state, memory)
        elif memory.posterior is not None and memory.rows_when_fitted == len(data):
            return memory.posterior
        window = select(data, tuned_on.frame, like=tuned_on)
        processes = [
            Process(window, series.warped(fit.warp, window.blocks), fit.logs, self.kernel, self.approximation)
            for series, fit in zip(window.series, memory.fits, strict=True)
        ]
        memory.posterior = RegressionPosterior(window, processes, window.rows, len(processes))
        memory.rows_when_fitted = len(data)
        return memory.posterior

    def missing_points(self, state: State) -> Array:
        """Two points along each new or stretched axis, and repeats of the start if its samples hide the noise."""
        memory, region, n = state.memory(_Memory), state.region, state.dimension
        memory.first_rounds += 1
        if memory.first_rounds == 1 and np.count_nonzero(region.distance(state.data.points) < 3) <= 2 * n:
            samples = state.data.evaluations[0].samples
            repeats = int(samples is None or len(samples) < FEWEST_SAMPLES_TO_CORRELATE)
            return np.vstack([_axis_points(state), *[state.data.points[0]] * repeats])
        if memory.first_rounds == 2 and Noise.UNKNOWN in noise_kinds(state.data):
            return np.tile(state.data.points[0], (3, 1))
        # A start such as 1e-6 makes an axis so short that the model sees nothing to learn along it, and never looks.
        probed = region.axes if memory.probed_axes is None else memory.probed_axes
        has_stretched = (region.axes > 1.2 * probed) & (probed < TINY_AXIS)
        memory.probed_axes = np.where(has_stretched, region.axes, probed)
        return _axis_points(state)[np.tile(has_stretched, 2)] if has_stretched.any() else np.empty((0, n))

    def _tune(self, state: State, memory: _Memory) -> Window:
        frame = Frame(state.region, state.problem.domain.is_magnitude)
        old, new, fits = memory.tuned_on, select(state.data, frame, most=_MOST_POINTS_TO_TUNE), []
        for j, series in enumerate(new.series):
            if old is None or len(old.rows) == 1 or old.series[j].noise is not series.noise:
                fits.append(fit_with_warp(new, series, self.kernel, None, 3 * _STEPS))
                continue
            is_far_from_limit = j > 0 and series.values.max() * new.units[j] + new.offsets[j] < 0
            fit, steps = (fit_hyperparameters, 2) if is_far_from_limit else (fit_with_warp, _STEPS)
            fits.append(fit(new, series, self.kernel, carried_over(memory.fits[j].logs, old, new, j), steps))
        memory.tuned_on, memory.rows_when_tuned, memory.fits = new, len(state.data), fits
        return new


def _is_stale(state: State, memory: _Memory, tuned_on: Window) -> bool:
    frame, region, data = tuned_on.frame.region, state.region, state.data
    was_thinned = len(tuned_on.rows) + len(tuned_on.wild_rows) == _MOST_POINTS_TO_TUNE
    known = memory.rows_when_tuned if was_thinned else len(tuned_on.rows)
    has_grown = len(data) - memory.rows_when_tuned >= max(_GROWTH * known, 2)
    has_moved = frame.distance(region.centre) > 1.2 or np.abs(np.log2(region.widths / frame.widths)).max() > 0.99
    noise_is_new = any(
        series.noise is Noise.NONE and errors.any()
        for series, errors in zip(tuned_on.series, data.raw.errors[memory.rows_when_fitted :].T, strict=True)
    )
    return bool(has_grown or has_moved or noise_is_new)


def _axis_points(state: State) -> Array:
    """A step each way along each axis. Where a limit blocks one, both go the other way."""
    region = state.region
    steps = region.radius * np.eye(state.dimension)
    ahead, behind = state.admit(region.point(steps)), state.admit(region.point(-steps))
    for blocked, other in (ahead, behind), (behind, ahead):
        is_blocked = region.distance(blocked) < 0.3 * region.distance(other)
        blocked[is_blocked] = (region.centre + other[is_blocked]) / 2
    return np.vstack([ahead, behind])
