"""The default's surrogate: when to tune it, and on which data."""

import numpy as np
from attrs import Factory, define, evolve, field, frozen

from snowpac._checks import positive
from snowpac._types import Array
from snowpac.emulator.frame import Frame
from snowpac.emulator.scales import Scales
from snowpac.gp import FITC, ExactGP, GPApproximation, Kernel
from snowpac.gp.kernels import USUAL_KERNEL
from snowpac.posterior import POSTERIOR
from snowpac.posterior.base import pooled_odds
from snowpac.registry import part
from snowpac.state import State
from snowpac.surrogates.base import SurrogateModel
from snowpac.surrogates.joint import JointRegression
from snowpac.surrogates.regression.evidence import (
    Fit,
    carried_over,
    fit_hyperparameters,
    fit_with_warp,
    tuned_for_approximation,
)
from snowpac.surrogates.regression.kinks import kink_odds, rough_parameters, rough_shares
from snowpac.surrogates.regression.noise import Bulks, Noise, noise_kinds
from snowpac.surrogates.regression.posterior import RegressionPosterior
from snowpac.surrogates.regression.probes import Probes, first_design
from snowpac.surrogates.regression.process import NOISE, Process
from snowpac.surrogates.regression.scales import revise_scales
from snowpac.surrogates.regression.window import Series, Window, select

_MOST_POINTS_TO_TUNE = 300
_USUAL = FITC(n_inducing=_MOST_POINTS_TO_TUNE)
_MOST_POINTS_FOR_SCALES = 120
_FIRST_STEPS, _STEPS, _IDLE_STEPS = 21, 7, 2
"""Of the search for hyperparameters: from the prior, from the last ones, and for a constraint far from its limit."""
_MOVED, _RESIZED = 1.2, 1.99
"""The hyperparameters are tuned again when the region has moved by so many radii, or changed by such a factor."""


@define
class _Memory:
    bulks: Bulks | None = None
    scales: Scales = Factory(Scales)
    is_examined: bool = False
    kink_odds: Array | None = None
    rough_parameters: dict[int, Array] = Factory(dict)
    tuned_on: Window | None = None
    rows_when_tuned: int = 0
    kinds_when_tuned: list[Noise] = Factory(list)
    fits: list[Fit] = Factory(list)
    posterior: RegressionPosterior | None = None
    rows_when_fitted: int = 0

    def bulks_of(self, state: State) -> Bulks:
        self.bulks = (self.bulks or Bulks.empty(len(state.problem.measures))).extended(state)
        return self.bulks

    def allow_for_kinks(self, processes: dict[int, Process]) -> None:
        """The odds come from the search's data alone, since the checks are weighed against them."""
        if self.kink_odds is None:
            self.kink_odds = np.zeros(len(self.fits))
            self.kink_odds[list(processes)] = pooled_odds([kink_odds(process) for process in processes.values()])
        shares = rough_shares(self.kink_odds)
        self.rough_parameters = {j: rough_parameters(process) for j, process in processes.items() if shares[j]}


@frozen
class Regression(SurrogateModel):
    """A Gaussian process with a polynomial trend for each output, on the evaluations near the trust region.

    `kernel` and `approximation` are objects or names. FITC is exact up to its number of inducing points.
    It reads the raw estimates, whatever the smoother: values that were smoothed before share their errors,
    and would pass for more evidence than they are.
    """

    offers = (POSTERIOR,)

    kernel: Kernel = part("kernels", default=USUAL_KERNEL)
    approximation: GPApproximation = part("approximations", default=_USUAL)
    reach: float = field(default=10.0, validator=positive, kw_only=True)
    """The model uses the evaluations within this many radii."""
    growth: float = field(default=0.3, validator=positive, kw_only=True)
    """The hyperparameters are tuned again when the model's data have grown by this share."""

    def fit(self, state: State) -> RegressionPosterior:
        memory, data = state.memory(_Memory), state.data
        tuned_on = memory.tuned_on
        if tuned_on is None or self._is_stale(state, memory, tuned_on):
            tuned_on = self._tune(state, memory)
        elif memory.posterior is not None and memory.rows_when_fitted == len(data):
            return evolve(memory.posterior, sizes=data.sizes(state.n_samples)[memory.posterior.rows])
        window = select(state, memory.bulks_of(state), tuned_on.frame, self.reach, like=tuned_on)
        if any(_is_refuted(fit, series) for fit, series in zip(memory.fits, window.series, strict=True)):
            tuned_on = self._tune(state, memory)
            window = select(state, memory.bulks_of(state), tuned_on.frame, self.reach, like=tuned_on)
        processes = [self._process(state, window, j, self.approximation) for j in range(len(window.series))]
        odds = np.zeros(len(processes)) if memory.kink_odds is None else memory.kink_odds
        sizes = data.sizes(state.n_samples)[window.rows]
        memory.posterior = RegressionPosterior(
            window, processes, window.rows, len(processes), sizes, odds, memory.rough_parameters
        )
        memory.rows_when_fitted = len(data)
        return memory.posterior

    def examine(self, state: State) -> RegressionPosterior:
        """From here on, the model allows for kinks."""
        state.memory(_Memory).is_examined = True
        return self.fit(state)

    def for_single_runs(self) -> SurrogateModel | None:
        """The same kind of process over designs and inputs. That has no `reach`, `growth` or hooks of a subclass."""
        if self != Regression(self.kernel, self.approximation):
            return super().for_single_runs()
        return JointRegression(self.kernel, approximation=None if self.approximation is _USUAL else self.approximation)

    def first_points(self, state: State) -> Array:
        return first_design(state, state.region.centre, state.n_samples)

    def missing_points(self, state: State) -> Array:
        """Two points along each new axis, and repeats where single draws hide their noise."""
        return state.memory(Probes).missing(state)

    def _process(self, state: State, window: Window, j: int, approximation: GPApproximation) -> Process:
        memory = state.memory(_Memory)
        fit, scaled = memory.fits[j], window.on_scales(memory.scales.of_outputs[j], state.data.points)
        series = window.series[j].warped(fit.warp, window.blocks)
        return Process(scaled, series, fit.log_parameters, self.kernel, approximation)

    def _tune(self, state: State, memory: _Memory) -> Window:
        data, bulks, scales = state.data, memory.bulks_of(state), memory.scales
        scales.restrict(state.region, state.problem.domain.is_positive, len(state.problem.measures))
        new = select(state, bulks, Frame(state.region, scales.of_region), self.reach, most=_MOST_POINTS_TO_TUNE)
        scaled = [new.on_scales(is_logarithmic, data.points) for is_logarithmic in scales.of_outputs]
        guesses = (
            [carried_over(fit.log_parameters, old, new, j) for j, fit in enumerate(memory.fits)]
            if (old := memory.tuned_on)
            else []
        )
        memory.fits = [self._fit_output(guesses, old, window, j) for j, window in enumerate(scaled)]

        def relevant_processes(most: int) -> dict[int, Process]:
            window = select(state, bulks, new.frame, self.reach, like=new, most=most)
            return {j: self._process(state, window, j, ExactGP()) for j in range(len(scaled)) if not _is_idle(new, j)}

        before = scales.of_outputs
        revise_scales(scales, data.points, lambda: relevant_processes(_MOST_POINTS_FOR_SCALES))
        new = new.on_scales(scales.of_region, data.points)
        for j in np.flatnonzero((scales.of_outputs != before).any(axis=1)).tolist():
            window = new.on_scales(scales.of_outputs[j], data.points)
            memory.fits[j] = fit_with_warp(window, new.series[j], self.kernel, memory.fits[j].log_parameters, _STEPS)
        for j, fit in enumerate(memory.fits):
            process, last = self._process(state, new, j, self.approximation), [guesses[j]] if guesses else []
            memory.fits[j] = fit._replace(log_parameters=tuned_for_approximation(process, last))
        if memory.is_examined and (memory.kink_odds is None or rough_shares(memory.kink_odds).any()):
            memory.allow_for_kinks(relevant_processes(_MOST_POINTS_TO_TUNE))
        memory.tuned_on, memory.rows_when_tuned, memory.kinds_when_tuned = new, len(data), noise_kinds(data)
        return new

    def _fit_output(self, guesses: list[Array], old: Window | None, new: Window, j: int) -> Fit:
        series = new.series[j]
        if old is None or len(old.rows) == 1 or old.series[j].noise is not series.noise:
            return fit_with_warp(new, series, self.kernel, None, _FIRST_STEPS)
        fit, steps = (fit_hyperparameters, _IDLE_STEPS) if _is_idle(new, j) else (fit_with_warp, _STEPS)
        return fit(new, series, self.kernel, guesses[j], steps)

    def _is_stale(self, state: State, memory: _Memory, tuned_on: Window) -> bool:
        frame, region, data = tuned_on.frame.region, state.region, state.data
        was_thinned = len(tuned_on.rows) + len(tuned_on.wild_rows) == _MOST_POINTS_TO_TUNE
        known = memory.rows_when_tuned if was_thinned else len(tuned_on.rows)
        has_grown = len(data) - memory.rows_when_tuned >= max(self.growth * known, 2)
        has_moved = frame.distance(region.centre) > _MOVED
        has_resized = np.abs(np.log(region.widths / frame.widths)).max() > np.log(_RESIZED)
        has_new_noise = noise_kinds(data) != memory.kinds_when_tuned
        # The answer rests on a model that is tuned on all of the search's data, and examined for kinks.
        has_just_ended = memory.is_examined and memory.kink_odds is None and not data.is_noise_free.all()
        return bool(has_grown or has_moved or has_resized or has_new_noise or has_just_ended)


def _is_idle(window: Window, output: int) -> bool:
    """Whether it is a constraint that every evaluation in the window meets."""
    return output > 0 and window.series[output].values.max() * window.units[output] + window.offsets[output] < 0


def _is_refuted(fit: Fit, series: Series) -> bool:
    """Whether repeats have since shown far more noise than was fitted."""
    return series.noise is Noise.UNKNOWN and series.least_noise > 2 * np.exp(fit.log_parameters[NOISE])
