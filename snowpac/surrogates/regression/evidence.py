"""Fits one output's hyperparameters by their posterior density."""

from functools import lru_cache

import numpy as np
from attrs import evolve
from scipy import optimize
from scipy.linalg import blas, lapack

from snowpac._tune import T
from snowpac._types import Array
from snowpac.gp import ExactGP, Kernel
from snowpac.gp.exact import DenseFactorization
from snowpac.surrogates.regression import trend
from snowpac.surrogates.regression.process import AMPLITUDE, FAR, LENGTHS, NOISE, OWN_SHARE, STEEP, TREND, Process
from snowpac.surrogates.regression.window import Noise, Series, Window

_RESOLUTION = 1e-14
"""The least noise variance, for values of size 1."""


def fit_hyperparameters(window: Window, series: Series, kernel: Kernel, guess: Array | None, steps: int) -> Array:
    """Climb about `steps` steps from `guess`. Inference is exact here, as the window is thinned for it."""
    centres, widths, lower, upper = _prior(window, series)
    process = Process(window, series, centres, kernel, ExactGP())

    @lru_cache
    def assess(logs: tuple[float, ...]) -> tuple[float, Array, Array]:
        value, gradient, usage = _negative_log_evidence(evolve(process, logs=np.array(logs)))
        penalty, pulls = _negative_log_prior((logs - centres) / widths)
        pulls /= widths
        # MacKay's fixed point for a variance: multiply it by the use that the data make of it over the use expected.
        expected = np.maximum(usage + 2 * gradient, 0.0)
        jumps = np.log((usage + 2 * np.maximum(-pulls, 0) + 0.3) / (expected + 2 * np.maximum(pulls, 0) + 0.3))
        jumps[LENGTHS] = 0.0
        return value + penalty, gradient + pulls, jumps

    starts = [centres] if guess is None else [np.clip(guess, lower, upper), *[centres] * (steps > 3)]
    logs = min(map(tuple, starts), key=lambda logs: assess(logs)[0])
    # Jumps cross many orders of magnitude at once, where a quasi-Newton method would crawl.
    for _ in range(steps):
        value, _, jumps = assess(logs)
        jumped = tuple(np.clip(logs + T("over", 1.5) * jumps, lower, upper))
        if np.abs(np.subtract(jumped, logs)).max() < 1 or assess(jumped)[0] > value:
            break
        logs = jumped
        if assess(logs)[0] > value - 2:
            break

    stride = 2.0 ** np.round(np.log2(np.minimum(widths, 2.0)))  # so that a unit move matters alike in each direction

    def loss(position: Array) -> tuple[float, Array]:
        value, gradient, _ = assess(tuple(position * stride))
        return value, gradient * stride

    bounds = list(zip(lower / stride, upper / stride, strict=True))
    return stride * optimize.fmin_l_bfgs_b(loss, logs / stride, bounds=bounds, maxfun=steps, factr=1e11, pgtol=T("pg", 0.3))[0]


def carried_over(logs: Array, old: Window, new: Window, output: int) -> Array:
    """The hyperparameters that say the same in a new window's units."""
    stretch = np.log(new.frame.widths / old.frame.widths)
    gain, growth = 2 * np.log(old.units[output] / new.units[output]), stretch.mean()
    changes = np.zeros(len(logs))
    changes[[AMPLITUDE, FAR, STEEP]] = gain, gain + 6 * growth, -gain
    changes[NOISE] = gain * (new.series[output].noise is Noise.UNKNOWN)
    changes[TREND] = np.r_[gain + 2 * growth * np.array(trend.DEGREES), -stretch]
    return logs + changes


def _negative_log_prior(offsets: Array) -> tuple[float, Array]:
    """Normal near its centre, with exponential tails so that strong evidence can go a long way.

    The lengths keep near their own mean, and only that mean keeps near the centre.
    """
    mean = offsets[LENGTHS].mean()
    offsets[LENGTHS] -= mean
    roots = np.sqrt(1 + offsets**2)
    pulls = offsets / roots
    pulls[LENGTHS] += T("lenpull", 4) * mean / len(pulls[LENGTHS]) - pulls[LENGTHS].mean()
    return roots.sum() + T("lenpull", 4) / 2 * mean**2, pulls


def _prior(window: Window, series: Series) -> tuple[Array, Array, Array, Array]:
    """The centre, the width and the two bounds of each log hyperparameter.

    The lower bounds keep every term just large enough to be felt. Below that its gradient vanishes
    and it could not come back, and the model would claim a certainty that the data cannot give.
    """
    n = window.u.shape[1]
    noise = np.median(series.variances) if series.noise is Noise.ESTIMATED else _RESOLUTION
    own = max(1 - series.correlation, 1e-12)
    floor = max(noise * own, _RESOLUTION)
    farthest = max(np.max(np.sum(window.u**2, axis=1)) ** 3, 1.0)
    steepest = max(np.max(series.values**4), 1.0)
    # Where the values scatter no more than their noise explains, expect little signal.
    scatter = np.mean((series.values - np.median(series.values)) ** 2 / series.variances)
    excess = scatter / (1 + 2 * np.sqrt(2 / len(series.values))) - 1
    signal = np.clip(excess, T("minsig", 0.003), 1.0) if series.noise is Noise.ESTIMATED and not series.correlation else 1.0
    rows = [
        (T("amp0", 0.1) * signal, 3.0, T("ampfloor", 0.1) * floor * np.sqrt(signal), 1e6),
        {
            Noise.ESTIMATED: (1.0, 0.15, 0.5, 1e6),
            Noise.UNKNOWN: (0.03, 4.0, _RESOLUTION, 10.0),
            Noise.NONE: (_RESOLUTION, 4.0, _RESOLUTION, 1.0),
        }[series.noise],
        (min(own, 0.95), 1.0, own / 30, 0.999),
        (1e-6 * signal, 5.0, 0.01 * floor / farthest, 1e2),
        (1e-4 * signal, 5.0, 0.01 * floor / steepest, 1e2),
        (signal, 2.0, 1e-3 * floor, 1e8),
        (0.1 * signal, 3.0, 1e-4 * floor, 1e8),
        (0.03 * signal, 3.0, 1e-4 * floor, 1e8),
        (1e-3 * signal, 4.0, 1e-6 * floor, 1e4),
        (1e-4 * signal, 4.0, 1e-7 * floor, 1e4),
        *[(T("len0", 2.5), T("lenw", 0.7), 0.3, 100.0)] * n,
    ]
    centres, widths, lower, upper = np.transpose(rows)
    lower = np.minimum(lower, upper)
    return np.log(np.clip(centres, lower, upper)), widths, np.log(lower), np.log(upper)


def _negative_log_evidence(process: Process) -> tuple[float, Array, Array]:
    """With its gradient, by ∂/∂θ = ½ tr(W ∂C/∂θ) for W = C⁻¹ − ααᵀ."""
    u, weights, alpha = process.window.u, process.weights, process.solved_residuals
    factorization, factor = process.factorization, process.weight_factor
    assert isinstance(factorization, DenseFactorization)
    misfit = process.residuals @ alpha + weights @ weights
    value = 0.5 * (misfit + factorization.log_determinant) + np.log(factor.diagonal()).sum()

    inverse_factor = lapack.dtrtri(factor, lower=True)[0]
    explained = blas.dtrmm(1.0, inverse_factor, process.solved_design, side=1, lower=True, trans_a=True)
    explained = np.column_stack([explained, alpha])
    w = factorization.inverse() - explained @ explained.T
    diagonal = w.diagonal()
    by_weight = 0.5 * (1 - np.sum(inverse_factor**2, axis=0) - weights**2)
    by_term, by_blocks = by_weight[: len(process.term_sizes)], by_weight[len(process.term_sizes) :].sum()

    gradient = np.zeros(len(process.logs))
    covariance, (far, steep) = process.covariance, process.misfits(u, process.series.values)
    gradient[FAR], gradient[STEEP] = 0.5 * diagonal @ far, 0.5 * diagonal @ steep
    gradient[NOISE] = 0.5 * diagonal @ process.own_variances + by_blocks
    if process.series.correlation:
        by_own = 0.5 * diagonal @ (process.own_variances * process.window.blocks.any(axis=1))
        gradient[OWN_SHARE] = by_own - by_blocks * process.own_share / (1 - process.own_share)
    # Scaling all variances at once has the gradient (N − misfit) / 2, which spares a second kernel matrix.
    gradient[AMPLITUDE] = 0.5 * (len(u) - misfit) - by_term.sum() - gradient[[FAR, STEEP, NOISE]].sum()
    gradient[TREND] = by_term @ trend.loadings(u.shape[1])
    scaled = u / covariance.lengths
    gradient[LENGTHS] += 0.5 * covariance.variance * covariance.kernel.length_gradient(scaled, scaled, w)

    usage, squares = np.zeros(len(gradient)), alpha**2
    usage[[NOISE, FAR, STEEP]] = squares @ process.own_variances, squares @ far, squares @ steep
    usage[OWN_SHARE] = squares @ (process.own_variances * process.window.blocks.any(axis=1))
    usage[AMPLITUDE] = max(process.residuals @ alpha - usage[[NOISE, FAR, STEEP]].sum(), 0.0)
    usage[NOISE] += np.sum(weights[len(by_term) :] ** 2)
    usage[TREND] = np.maximum(weights[: len(by_term)] ** 2 @ trend.loadings(u.shape[1]), 0.0)
    return float(value), gradient, usage
