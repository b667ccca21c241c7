"""Fits one output's hyperparameters and warp by their posterior density."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from attrs import evolve
from scipy import optimize
from scipy.linalg import blas, lapack

from snowpac._types import Array
from snowpac.gp import ExactGP, Kernel
from snowpac.gp.exact import DenseFactorization
from snowpac.surrogates.regression import trend
from snowpac.surrogates.regression.noise import Noise
from snowpac.surrogates.regression.prior import prior_for
from snowpac.surrogates.regression.process import AMPLITUDE, FAR, LENGTHS, NOISE, OWN_SHARE, TREND, Process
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
    if series.noise is Noise.UNKNOWN or series.values.max() <= -_LOPSIDED * series.values.min():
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


def fit_hyperparameters(window: Window, series: Series, kernel: Kernel, guess: Array | None, steps: int) -> Fit:
    """Climb about `steps` steps from `guess`. Inference is exact here, as the window is thinned for it."""
    prior = prior_for(window, series)
    process = Process(window, series, prior.centres, kernel, ExactGP())

    @lru_cache
    def assess(log_parameters: tuple[float, ...]) -> tuple[float, Array, Array]:
        value, gradient, usage = _negative_log_evidence(evolve(process, log_parameters=np.array(log_parameters)))
        penalty, pulls = prior.penalty(np.array(log_parameters))
        # MacKay's fixed point for a variance: multiply it by the use that the data make of it over the use expected.
        expected = np.maximum(usage + 2 * gradient, 0.0)
        up, down = usage + 2 * np.maximum(-pulls, 0), expected + 2 * np.maximum(pulls, 0)
        jumps = np.log((up + _DAMPING) / (down + _DAMPING))
        jumps[LENGTHS] = 0.0
        return value + penalty, gradient + pulls, _OVERSHOOT * jumps

    starts = [prior.centres] if guess is None else [np.clip(guess, prior.lower, prior.upper), prior.centres]
    log_parameters = min(map(tuple, starts), key=lambda log_parameters: assess(log_parameters)[0])
    # Jumps cross many orders of magnitude at once, where a quasi-Newton method would crawl.
    for _ in range(steps):
        value, _, jumps = assess(log_parameters)
        jumped = tuple(np.clip(log_parameters + jumps, prior.lower, prior.upper))
        gain = value - assess(jumped)[0] if np.abs(np.subtract(jumped, log_parameters)).max() > 1 else 0.0
        log_parameters = jumped if gain > 0 else log_parameters
        if gain < _WORTH_ANOTHER_JUMP:
            break

    # A unit move should matter alike in each direction. Powers of two scale without rounding, so the cache still hits.
    stride = 2.0 ** np.round(np.log2(np.minimum(prior.widths, 2.0)))

    def loss(position: Array) -> tuple[float, Array]:
        value, gradient, _ = assess(tuple(position * stride))
        return value, gradient * stride

    bounds = np.transpose([prior.lower, prior.upper]) / stride[:, None]
    best, cost, _ = optimize.fmin_l_bfgs_b(
        loss, log_parameters / stride, bounds=bounds, maxfun=steps, factr=1e11, pgtol=0.3
    )
    return Fit(stride * best, series.warp, cost)


def carried_over(log_parameters: Array, old: Window, new: Window, output: int) -> Array:
    """The hyperparameters that say the same in a new window's units."""
    stretch = np.log(new.frame.region.widths / old.frame.region.widths)
    gain, growth = 2 * np.log(old.units[output] / new.units[output]), stretch.mean()
    changes = np.zeros(len(log_parameters))
    changes[[AMPLITUDE, FAR]] = gain, gain + 6 * growth
    changes[NOISE] = gain * (new.series[output].noise is Noise.UNKNOWN)
    changes[TREND] = np.r_[gain + 2 * growth * np.array(list(trend.DEGREES.values())), -stretch]
    return log_parameters + changes


def _negative_log_evidence(process: Process) -> tuple[float, Array, Array]:
    """With its gradient, ½ tr(W ∂C) for W = C⁻¹ − ααᵀ, and each variance's usage, αᵀ ∂C α."""
    u, weights, alpha = process.window.u, process.weights, process.solved_residuals
    factorization, factor = process.factorization, process.weight_factor
    assert isinstance(factorization, DenseFactorization)

    inverse_factor = lapack.dtrtri(factor, lower=True)[0]
    explained = blas.dtrmm(1.0, inverse_factor, process.solved_design, side=1, lower=True, trans_a=True)
    explained = np.column_stack([explained, alpha])
    w = factorization.inverse() - explained @ explained.T
    diagonal = w.diagonal()
    by_weight = 0.5 * (1 - np.sum(inverse_factor**2, axis=0) - weights**2)
    by_term, by_blocks = by_weight[: len(process.term_sizes)], by_weight[len(process.term_sizes) :].sum()

    gradient = np.zeros(len(process.log_parameters))
    covariance, far = process.covariance, process.misfits(u)
    gradient[FAR] = 0.5 * diagonal @ far
    gradient[NOISE] = 0.5 * diagonal @ process.own_variances + by_blocks
    unshared = process.own_share * process.noise_variances * process.window.blocks.any(axis=1)
    if process.series.correlation:
        by_own = 0.5 * diagonal @ unshared
        gradient[OWN_SHARE] = by_own - by_blocks * process.own_share / (1 - process.own_share)
    # Scaling all variances at once has the gradient (N − yᵀC⁻¹y) / 2, which spares a second kernel matrix.
    gradient[AMPLITUDE] = 0.5 * (len(u) - process.squared_misses) - by_term.sum() - gradient[[FAR, NOISE]].sum()
    gradient[TREND] = by_term @ trend.loadings(u.shape[1])
    scaled = u / covariance.lengths
    gradient[LENGTHS] += 0.5 * covariance.variance * covariance.kernel.length_gradient(scaled, scaled, w)

    usage, squares = np.zeros(len(gradient)), alpha**2
    usage[[NOISE, FAR]] = squares @ process.own_variances, squares @ far
    usage[OWN_SHARE] = squares @ unshared
    usage[AMPLITUDE] = max(process.residuals @ alpha - usage[[NOISE, FAR]].sum(), 0.0)
    usage[NOISE] += np.sum(weights[len(by_term) :] ** 2)
    usage[TREND] = np.maximum(weights[: len(by_term)] ** 2 @ trend.loadings(u.shape[1]), 0.0)
    return process.negative_log_evidence, gradient, usage
