"""Allows for kinks, which a smooth kernel would round off without widening its errors."""

import numpy as np
from attrs import evolve, frozen

from snowpac._types import Array
from snowpac.gp import Matern32, RadialKernel
from snowpac.surrogates.regression import trend
from snowpac.surrogates.regression.evidence import fit_hyperparameters
from snowpac.surrogates.regression.process import LENGTHS, Process

_STEPS = 10
_WEIGHT, _HEAD_START = 2.0, 0.5
"""A kernel that expects kinks everywhere understates the evidence for a single one."""
_LEAST_IF_PROMINENT, _LEAST = -1.0, -3.0
"""In log odds. However smooth the data look, they cannot rule out a detail between them."""
_LOCAL_LENGTH = 5.0
"""In radii. A kernel with longer lengths stands in for the trend, and says nothing about kinks."""
_HARMLESS, _ODDS_PER_DOUBLING = 0.5, 3.0
"""The prominence below which a kink would not matter, and how fast the odds may rise beyond it."""
_TIP = 0.01
"""In lengths. The rough kernel is rounded over this distance, so that it has a slope everywhere."""


@frozen
class Rough(RadialKernel):
    """Matérn's kernel with ν = 1/2. It lets no far point vouch for a level, so its errors hold at a kink.

    It expects roughness everywhere, so it explains a single kink too poorly to detect one.
    """

    def profile(self, squared_distance: Array) -> Array:
        return np.exp(-np.sqrt(squared_distance + _TIP**2))

    def slope(self, squared_distance: Array) -> Array:
        distance = np.sqrt(squared_distance + _TIP**2)
        return -np.exp(-distance) / (2 * distance)


def rough_shares(odds: Array) -> Array:
    """The weight of the rough model beside the smooth one, for these log odds of a kink."""
    return np.clip(odds, 0.0, 1.0)


def rough_parameters(process: Process) -> Array:
    """The log hyperparameters of the process with the `Rough` kernel."""
    return fit_hyperparameters(process.window, process.series, Rough(), process.log_parameters, _STEPS).log_parameters


def kink_odds(process: Process) -> float:
    """The log odds of a kink that matters: a rougher kernel must explain the data better, and find something."""
    rough = evolve(process, kernel=Matern32())
    smooth_fit, rough_fit = (
        fit_hyperparameters(each.window, each.series, each.kernel, each.log_parameters, _STEPS)
        for each in (process, rough)
    )
    if np.exp(rough_fit.log_parameters[LENGTHS].min()) > _LOCAL_LENGTH:
        return _LEAST
    by_evidence = max(_WEIGHT * (smooth_fit.cost - rough_fit.cost) + _HEAD_START, _LEAST_IF_PROMINENT)
    prominence = _prominence(evolve(rough, log_parameters=rough_fit.log_parameters))
    return min(by_evidence, max(_ODDS_PER_DOUBLING * np.log2(prominence / _HARMLESS + 1e-9), _LEAST))


def _prominence(process: Process) -> float:
    """How much the nearer half of the data strays from the polynomial trend, in standard errors at the centre."""
    u = process.window.u
    nearer, centre = u[np.argsort(np.sum(u**2, axis=1))[: len(u) // 2 + 1]], 0 * u[:1]
    strays = process.factorization.mean(nearer, process.solved_residuals)
    return float(strays.std() / np.sqrt(process.estimates(centre, trend.features(centre), np.array([-1]))[1][0]))
