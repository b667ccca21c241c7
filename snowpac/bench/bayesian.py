"""Constrained Bayesian optimization (Gardner et al., 2014) on scikit-learn's Gaussian processes."""

from typing import Any

import numpy as np
from scipy import special
from scipy.stats import qmc

from snowpac._extras import require
from snowpac._types import Array
from snowpac.bench.peers import search_box
from snowpac.bench.trial import Trial

_REFIT_GROWTH = 1.5
_CANDIDATES = 200


def cbo(trial: Trial) -> Array:
    """Evaluate where expected improvement times the probability of feasibility is largest."""
    case, rng = trial.case, np.random.default_rng(trial.seed)
    lower, upper = search_box(case)
    n = len(lower)
    start = (case.problem.x0 - lower) / np.where(upper > lower, upper - lower, 1.0)
    points = np.vstack([start, qmc.LatinHypercube(n, seed=trial.seed).random(2 * n + 1)])[: case.budget]
    values = np.array([trial.estimate(lower + point * (upper - lower)) for point in points])
    processes, refit_at = [_process(n) for _ in case.measures], 0.0
    while True:
        for process, column in zip(processes, values.T, strict=True):
            _fit(process, points, column, refit=len(points) >= refit_at)
        if len(points) >= refit_at:
            refit_at = _REFIT_GROWTH * len(points)
        # Under noise the incumbent is the best posterior mean, not the luckiest draw.
        means = np.transpose([process.predict(points) for process in processes])
        best = np.lexsort((means[:, 0], np.maximum(means[:, 1:], 0.0).sum(axis=1)))[0]
        if len(points) == case.budget:
            return lower + points[best] * (upper - lower)
        point = _next_point(processes, points[best], means[best], rng)
        points = np.vstack([points, point])
        values = np.vstack([values, trial.estimate(lower + point * (upper - lower))])


def _process(n: int) -> Any:
    """The paper's squared-exponential kernel with a length for each variable, and a fitted level of noise."""
    gp = require("sklearn.gaussian_process", "bench")
    signal = gp.kernels.ConstantKernel(1.0, (1e-2, 1e4)) * gp.kernels.RBF(np.ones(n), (1e-2, 1e2))
    return gp.GaussianProcessRegressor(signal + gp.kernels.WhiteKernel(1e-4, (1e-9, 1.0)), normalize_y=True)


def _fit(process: Any, points: Array, values: Array, refit: bool) -> None:
    process.set_params(kernel=getattr(process, "kernel_", process.kernel), optimizer="fmin_l_bfgs_b" if refit else None)
    process.fit(points, values)


def _next_point(processes: list[Any], incumbent: Array, means: Array, rng: np.random.Generator) -> Array:
    """Search the whole box and about the incumbent, and then about the best candidate."""

    def near(centre: Array) -> Array:
        spreads = 10 ** rng.uniform(-3.5, -0.7, (_CANDIDATES, 1))
        return np.clip(centre + spreads * rng.normal(size=(_CANDIDATES, len(centre))), 0.0, 1.0)

    def best_of(candidates: Array) -> Array:
        (mean, std), *limits = (process.predict(candidates, return_std=True) for process in processes)
        score = sum(special.log_ndtr(-level / np.maximum(spread, 1e-12)) for level, spread in limits)
        if (means[1:] <= 0).all():
            z = (means[0] - mean) / np.maximum(std, 1e-12)
            improvement = std * (z * special.ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))
            score += np.log(np.maximum(improvement, 1e-300))
        return candidates[np.argmax(score)]

    point = best_of(np.vstack([rng.random((_CANDIDATES, len(incumbent))), near(incumbent)]))
    return best_of(np.vstack([point, near(point)]))
