"""Lets the evidence decide which variables the model sees on a log scale."""

from collections.abc import Callable

import numpy as np
from attrs import evolve

from snowpac._types import Array, Mask
from snowpac.state import State
from snowpac.surrogates.regression.evidence import fit_hyperparameters
from snowpac.surrogates.regression.process import Process
from snowpac.surrogates.scales import PLAIN_ODDS, Scales, has_logarithm, open_scales

_STEPS = 2


def revise_scales(scales: Scales, state: State, fitted: Callable[[], dict[int, Process]]) -> None:
    if has_logarithm(state).any():
        odds, processes = np.zeros(scales.of_outputs.shape), fitted()
        odds[list(processes)] = [_log_odds(state, process) for process in processes.values()]
        scales.revise(odds)


def _log_odds(state: State, process: Process) -> Array:
    """For each variable, by how much a log scale raises the log evidence of a fitted process."""
    odds, window, points = np.zeros(state.dimension), process.window, state.data.points
    is_open = open_scales(state, points[window.rows])
    if not is_open.any():
        return odds

    def refitted(is_logarithmic: Mask) -> tuple[float, Process]:
        scaled = window.on_scales(is_logarithmic, points)
        fit = fit_hyperparameters(scaled, process.series, process.kernel, process.log_parameters, _STEPS)
        return fit.cost, evolve(process, window=scaled, log_parameters=fit.log_parameters)

    # One variable's scale hardly shows while the others' are wrong, so the search starts from the best whole choice.
    current = window.frame.is_logarithmic
    choices = sorted({tuple(mask) for mask in (current, current | is_open, current & ~is_open)})
    best = min((refitted(np.array(choice)) for choice in choices), key=lambda pair: pair[0])[1]
    for i in np.flatnonzero(is_open):
        chosen = best.window.frame.is_logarithmic
        other = evolve(best, window=window.on_scales(chosen ^ (np.arange(len(chosen)) == i), points))
        # The fit must improve too. The evidence alone would favour whatever squeezes a variable that has no effect.
        losses = (
            other.negative_log_evidence - best.negative_log_evidence,
            (other.squared_misses - best.squared_misses) / 2,
        )
        loss = np.median([*losses, 0.0])
        odds[i], best = loss if chosen[i] else -loss, other if loss < -PLAIN_ODDS else best
    return odds
