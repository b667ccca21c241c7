"""Fits one output's hyperparameters and warp by their posterior density."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from attrs import evolve, frozen
from scipy import optimize

from snowpac._types import Array
from snowpac.gp import Kernel
from snowpac.gp.fitting import refine
from snowpac.surrogates.regression import trend
from snowpac.surrogates.regression.gradient import ForGradients, evidence_gradient
from snowpac.surrogates.regression.noise import Noise
from snowpac.surrogates.regression.prior import Prior, prior_for
from snowpac.surrogates.regression.process import AMPLITUDE, FAR, LENGTHS, NOISE, TREND, Process
from snowpac.surrogates.regression.warp import Warp
from snowpac.surrogates.regression.window import Series, Window

_BENDS = (4.0, 16.0, 64.0, 256.0)
"""About how many times flatter a warp is at the highest value than at the centre's."""
_COST_OF_WARPING = 8.0
"""In log density. A warp spoils a plain sum of terms, so it has to earn its place."""
_LOPSIDED = 1.5
"""A warp is tried only if an output rises this many times further than it falls."""
_SHARPEST = 0.03
"""The most by which a warp's slope may change over one standard error of the noise."""
_DAMPING, _OVERSHOOT = 0.3, 1.5
"""Of MacKay's jumps, which are wild where the data say little, and too short where they say much."""
_WORTH_ANOTHER_JUMP = 2.0
"""In log density."""


class Fit(NamedTuple):
    log_parameters: Array
    warp: Warp
    cost: float
    """The negative log posterior density."""


def fit_with_warp(window: Window, series: Series, kernel: Kernel, guess: Array | None, steps: int) -> Fit:
    """Bend a steeply rising output for as long as that explains it better. No bend may be as sharp as the noise."""
    plain = fit_hyperparameters(window, series, kernel, guess, steps)
    if series.noise in (Noise.UNKNOWN, Noise.CENSORED) or series.values.max() <= -_LOPSIDED * series.values.min():
        return plain
    noise, fits = np.sqrt(np.median(series.variances)) * (series.noise is Noise.ESTIMATED), [plain]
    for bend in np.array(_BENDS) / max(series.values.max(), 1.0):
        if bend * noise > _SHARPEST:
            break
        fit = fit_hyperparameters(window, series.warped(Warp(bend), window.blocks), kernel, guess, steps)
        fit = fit._replace(cost=fit.cost - np.log(fit.warp.slope(series.values)).sum())
        if fit.cost > fits[-1].cost:
            break
        fits.append(fit)
    return fits[-1] if fits[-1].cost + _COST_OF_WARPING < plain.cost else plain


@frozen(eq=False, slots=False)
class _Trial:
    """One choice of hyperparameters. Its gradient costs as much again as its cost, and is left until it is needed."""

    process: Process
    prior: Prior

    @cached_property
    def cost(self) -> float:
        return self.process.negative_log_evidence + self._penalty[0]

    @property
    def gradient(self) -> Array:
        return self._gradient_and_usage[0] + self._penalty[1]

    @property
    def jumps(self) -> Array:
        """To MacKay's fixed point, which multiplies a variance by the use made of it over the use expected."""
        (gradient, usage), pulls = self._gradient_and_usage, self._penalty[1]
        expected = np.maximum(usage + 2 * gradient, 0.0)
        up, down = usage + 2 * np.maximum(-pulls, 0), expected + 2 * np.maximum(pulls, 0)
        jumps = np.log((up + _DAMPING) / (down + _DAMPING))
        jumps[LENGTHS] = 0.0
        return _OVERSHOOT * jumps

    @cached_property
    def _penalty(self) -> tuple[float, Array]:
        return self.prior.penalty(self.process.log_parameters)

    @cached_property
    def _gradient_and_usage(self) -> tuple[Array, Array]:
        return evidence_gradient(self.process)


def fit_hyperparameters(window: Window, series: Series, kernel: Kernel, guess: Array | None, steps: int) -> Fit:
    """Climb about `steps` steps from `guess`, by the exact evidence. The window is thinned for it."""
    prior = prior_for(window, series)

    @lru_cache(maxsize=2)
    def trial(log_parameters: tuple[float, ...]) -> _Trial:
        return _Trial(Process(window, series, np.array(log_parameters), kernel, ForGradients()), prior)

    starts = [prior.centres] if guess is None else [np.clip(guess, prior.lower, prior.upper), prior.centres]
    log_parameters = min(map(tuple, starts), key=lambda log_parameters: trial(log_parameters).cost)
    # Jumps cross many orders of magnitude at once, where a quasi-Newton method would crawl.
    for _ in range(steps):
        here = trial(log_parameters)
        jumped = tuple(np.clip(log_parameters + here.jumps, prior.lower, prior.upper))
        gain = here.cost - trial(jumped).cost if np.abs(np.subtract(jumped, log_parameters)).max() > 1 else 0.0
        log_parameters = jumped if gain > 0 else log_parameters
        if gain < _WORTH_ANOTHER_JUMP:
            break

    # A unit move should matter alike in each direction. Powers of two scale without rounding, so the cache still hits.
    stride = 2.0 ** np.round(np.log2(np.minimum(prior.widths, 2.0)))

    def loss(position: Array) -> tuple[float, Array]:
        here = trial(tuple(position * stride))
        return here.cost, here.gradient * stride

    bounds = np.transpose([prior.lower, prior.upper]) / stride[:, None]
    best, cost, _ = optimize.fmin_l_bfgs_b(
        loss, log_parameters / stride, bounds=bounds, maxfun=steps, factr=1e11, pgtol=0.3
    )
    return Fit(stride * best, series.warp, cost)


def tuned_for_approximation(process: Process, guesses: list[Array]) -> Array:
    """From the exact evidence's hyperparameters, those by the approximation's own likelihood, unless it is exact."""
    if process.factorization.is_exact:
        return process.log_parameters
    prior, pinned = prior_for(process.window, process.series), process.approximation.pinned(*process.observed)

    def cost(log_parameters: Array) -> float:
        trial = evolve(process, log_parameters=log_parameters, approximation=pinned)
        of_trend = trial.weights @ trial.weights / 2 + np.log(trial.weight_factor.diagonal()).sum()
        return of_trend - trial.factorization.log_likelihood(trial.residuals) + prior.penalty(log_parameters)[0]

    return refine(cost, [process.log_parameters, *guesses], prior.lower, prior.upper)


def carried_over(log_parameters: Array, old: Window, new: Window, output: int) -> Array:
    """The hyperparameters that say the same in a new window's units."""
    stretch = np.log(new.frame.region.widths / old.frame.region.widths)
    gain, growth = 2 * np.log(old.units[output] / new.units[output]), stretch.mean()
    changes = np.zeros(len(log_parameters))
    changes[[AMPLITUDE, FAR]] = gain, gain + 6 * growth
    changes[NOISE] = gain * (new.series[output].noise is Noise.UNKNOWN)
    changes[TREND] = np.r_[gain + 2 * growth * np.array(list(trend.DEGREES.values())), -stretch]
    return log_parameters + changes
