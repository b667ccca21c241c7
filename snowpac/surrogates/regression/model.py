"""The default's surrogate: when to refit, and which points to start from."""

from functools import partial

import numpy as np
from attrs import Factory, define, field, frozen

from snowpac._tune import T
from snowpac._types import Array
from snowpac.gp import ExactGP, GPApproximation, Kernel, SquaredExponential
from snowpac.registry import resolve
from snowpac.seeds.shared import FEWEST_SAMPLES_TO_CORRELATE
from snowpac.state import Region, State
from snowpac.surrogates.base import SurrogateModel
from snowpac.surrogates.regression.evidence import carried_over, fit_hyperparameters
from snowpac.surrogates.regression.posterior import Posterior
from snowpac.surrogates.regression.process import Process
from snowpac.surrogates.regression.window import Frame, Noise, Window, noise_kinds, select

_MOST_POINTS_TO_TUNE = 300


@define
class _Memory:
    tuned_on: Window | None = None
    rows_when_tuned: int = 0
    logs: list[Array] = Factory(list)
    posterior: Posterior | None = None
    rows_when_fitted: int = 0
    first_rounds: int = 0


@frozen
class Regression(SurrogateModel):
    """A Gaussian process with a polynomial trend for each output, on the evaluations near the trust region."""

    kernel: Kernel = field(default=SquaredExponential(), converter=partial(resolve, "kernels"))
    approximation: GPApproximation = field(default=ExactGP(), converter=partial(resolve, "approximations"))

    def fit(self, state: State) -> Posterior:
        memory, data = state.memory(_Memory), state.data
        if self._is_stale(state, memory):
            self._tune(state, memory)
        elif memory.posterior is not None and memory.rows_when_fitted == len(data):
            return memory.posterior
        assert memory.tuned_on is not None
        window = select(data, memory.tuned_on.frame, like=memory.tuned_on)
        processes = [
            Process(window, series, logs, self.kernel, self.approximation)
            for series, logs in zip(window.series, memory.logs, strict=True)
        ]
        memory.posterior, memory.rows_when_fitted = Posterior(window, processes), len(data)
        return memory.posterior

    def missing_points(self, state: State) -> Array:
        """Two points along each axis, and repeats of the start if its samples do not tell the noise."""
        memory, region, n = state.memory(_Memory), state.region, state.dimension
        memory.first_rounds += 1
        if memory.first_rounds == 1 and np.count_nonzero(region.distance(state.data.points) < 3) <= 2 * n:
            samples = state.data.evaluations[0].samples
            repeats = int(samples is None or len(samples) < FEWEST_SAMPLES_TO_CORRELATE)
            return np.vstack([_axis_points(state), *[state.data.points[0]] * repeats])
        if memory.first_rounds == 2 and Noise.UNKNOWN in noise_kinds(state.data):
            return np.tile(state.data.points[0], (3, 1))
        return np.empty((0, n))

    def _is_stale(self, state: State, memory: _Memory) -> bool:
        if memory.tuned_on is None:
            return True
        frame, region, tuned = memory.tuned_on.frame.region, state.region, memory.tuned_on
        stretch = np.abs(np.log2(_widths(region) / _widths(frame))).max()
        news = len(state.data) - memory.rows_when_tuned
        has_grown = news >= max(
            T("grow", 0.25)
            * min(len(tuned.rows) if len(tuned.rows) < _MOST_POINTS_TO_TUNE else np.inf, memory.rows_when_tuned),
            2,
        )
        latest = (state.data.raw.values[memory.rows_when_fitted :] - tuned.offsets) / tuned.units
        is_wild = (np.abs(latest) > [10 * max(np.abs(series.values).max(), 1.0) for series in tuned.series]).any()
        return bool(has_grown or is_wild or stretch >= 1 or frame.distance(region.centre) > T("moved", 1.2))

    def _tune(self, state: State, memory: _Memory) -> None:
        window = select(state.data, Frame(state.region, state.problem.domain.lower > 0), most=_MOST_POINTS_TO_TUNE)
        logs = []
        for j, series in enumerate(window.series):
            guess = None
            if (
                memory.tuned_on is not None
                and memory.rows_when_tuned > 1
                and series.noise is memory.tuned_on.series[j].noise
            ):
                guess = carried_over(memory.logs[j], memory.tuned_on, window, j)
            is_idle = j and series.values.max() * window.units[j] + window.offsets[j] < 0
            steps = 20 if guess is None else 3 if is_idle else int(T("steps", 7))
            logs.append(fit_hyperparameters(window, series, self.kernel, guess, steps))
        memory.tuned_on, memory.rows_when_tuned, memory.logs = window, len(state.data), logs


def _widths(region: Region) -> Array:
    return region.radius * region.axes


def _axis_points(state: State) -> Array:
    """A step each way along each axis. Where a limit blocks one, both go the other way."""
    region = state.region
    steps = region.radius * np.eye(state.dimension)
    ahead, behind = state.admit(region.point(steps)), state.admit(region.point(-steps))
    for blocked, other in (ahead, behind), (behind, ahead):
        is_blocked = region.distance(blocked) < 0.3 * region.distance(other)
        blocked[is_blocked] = (region.centre + other[is_blocked]) / 2
    return np.vstack([ahead, behind])
