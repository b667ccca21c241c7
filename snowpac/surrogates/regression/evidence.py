"""Fits one output's hyperparameters by their posterior density."""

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
    """Climb at most `steps` steps from `guess`. Inference is exact here, as the window is thinned for it."""
    centres, widths, lower, upper = _prior(window, series)
    process = Process(window, series, centres, kernel, ExactGP())
    stride = np.minimum(widths, 2.0)  # so that a unit move matters about as much in each direction

    def loss(position: Array) -> tuple[float, Array]:
        logs = position * stride
        value, gradient = _negative_log_evidence(evolve(process, logs=logs))
        # Normal near its centre with exponential tails, so that strong evidence can go a long way.
        offsets = (logs - centres) / widths
        mean_offset = offsets[LENGTHS].mean()
        offsets[LENGTHS] -= mean_offset
        roots = np.sqrt(1 + offsets**2)
        pulls = offsets / roots
        pulls[LENGTHS] += T("lenpull", 4) * mean_offset / len(window.u.T) - pulls[LENGTHS].mean()
        return value + roots.sum() + T("lenpull", 4) / 2 * mean_offset**2, (gradient + pulls / widths) * stride

    start = np.clip(centres if guess is None else guess, lower, upper) / stride
    found = optimize.fmin_l_bfgs_b(
        loss, start, bounds=list(zip(lower / stride, upper / stride, strict=True)), maxfun=steps, factr=1e11, pgtol=0.15
    )
    return found[0] * stride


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


def _negative_log_evidence(process: Process) -> tuple[float, Array]:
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
    return float(value), gradient
