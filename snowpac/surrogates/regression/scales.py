"""Lets the evidence decide which variables the model sees on a log scale."""

from collections.abc import Callable
from functools import partial

import numpy as np
from attrs import evolve

from snowpac._types import Array, Mask
from snowpac.emulator.scales import Scales, Scores, log_odds
from snowpac.surrogates.regression.evidence import fit_hyperparameters
from snowpac.surrogates.regression.process import Process

_STEPS = 2


def revise_scales(scales: Scales, points: Array, fitted: Callable[[], dict[int, Process]]) -> None:
    if np.any(scales.has_logarithm):
        odds = np.zeros(scales.of_outputs.shape)
        for j, process in fitted().items():
            is_open = scales.are_open(points[process.window.rows])
            odds[j] = log_odds(process.window.frame.is_logarithmic, is_open, partial(_refitted, process, points))
        scales.revise(odds)


def _refitted(process: Process, points: Array, is_logarithmic: Mask) -> tuple[float, Scores]:
    window = process.window.on_scales(is_logarithmic, points)
    fit = fit_hyperparameters(window, process.series, process.kernel, process.log_parameters, _STEPS)

    def scores(other: Mask) -> tuple[float, float]:
        """The fit must improve too. The evidence alone would favour whatever squeezes a variable that has no effect."""
        scaled = evolve(process, window=window.on_scales(other, points), log_parameters=fit.log_parameters)
        return -scaled.negative_log_evidence, -scaled.squared_misses / 2

    return -fit.cost, scores
