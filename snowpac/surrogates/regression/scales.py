"""Lets the evidence decide which variables the model sees on a log scale."""

from collections.abc import Callable

import numpy as np
from attrs import Factory, define, evolve

from snowpac._types import Array, Mask
from snowpac.state import State
from snowpac.surrogates.regression.evidence import fit_hyperparameters
from snowpac.surrogates.regression.process import Process

_PLAIN = 2.0
"""Log odds beyond this, either way, decide."""
_LEAST_RANGE = 1.2
"""Over a smaller ratio the two scales are the same."""
_WIDEST = 4.0
"""A variable that is so many times smaller than its steps is as good as zero, which has no logarithm."""
_STEPS = 2


@define
class Scales:
    """Which variables are on a log scale. All that can be start there: that mistake is the easier one to notice."""

    of_region: Mask = Factory(lambda: np.ones(1, bool))
    of_outputs: Mask = Factory(lambda: np.ones(1, bool))
    """Shape (1 + m, n)."""

    def restrict(self, state: State) -> None:
        self.of_region = self.of_region & _is_possible(state)
        self.of_outputs = self.of_outputs & np.tile(_is_possible(state), (len(state.problem.measures), 1))

    def revise(self, state: State, fitted: Callable[[], dict[int, Process]]) -> None:
        """One output that asks for a log scale may have a pole, so it decides. One without a view follows."""
        if not _is_possible(state).any():
            return
        odds, processes = np.zeros(self.of_outputs.shape), fitted()
        odds[list(processes)] = [_log_odds(state, process) for process in processes.values()]
        is_for, is_against = odds > _PLAIN, odds < -_PLAIN
        self.of_region = is_for.any(axis=0) | (self.of_region & ~is_against.any(axis=0))
        self.of_outputs = is_for | (self.of_region & ~is_against)


def _is_possible(state: State) -> Mask:
    return (state.problem.domain.lower >= 0) & (state.region.widths < _WIDEST * state.region.centre)


def _log_odds(state: State, process: Process) -> Array:
    """For each variable, by how much a log scale raises the log evidence of a fitted process."""
    odds, window, points = np.zeros(state.dimension), process.window, state.data.points
    near = points[window.rows]
    is_open = _is_possible(state) & (near.max(axis=0) > _LEAST_RANGE * near.min(axis=0))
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
        odds[i], best = loss if chosen[i] else -loss, other if loss < -_PLAIN else best
    return odds
