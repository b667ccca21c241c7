"""Pictures of what the emulator tells about a design."""

import math
from typing import Any

import numpy as np
from scipy import special

from snowpac._types import Array
from snowpac.measures import Mean, Quantile
from snowpac.plots._common import BLUE, GREY, ORANGE, RED, NoSuchPicture, Source, legend, plain, read, titled_panels
from snowpac.problem import Problem
from snowpac.state.insight import Insight, Quantiles

_MOST_BARS = 10
_LEAST = 0.005
"""A smaller share may be the emulator's own roughness."""
_MOST_TICKS = 4
"""Powers of ten on either side of the median."""


def sobol(source: Source) -> Any:
    """For each output that the inputs move, their first-order and total Sobol' indices, with two standard errors."""
    found = _insight(source)[0].sobol
    sizes, bars = np.maximum(found.first, found.total), min(len(found.inputs), _MOST_BARS)
    if not len(shown := np.flatnonzero(found.is_moved)):
        raise NoSuchPicture("There are no Sobol' indices to draw: no input moves an output at this design.")
    figure, panels = titled_panels([plain(found.outputs[j]) for j in shown], (5.2, 0.9 + 0.36 * bars))
    kinds = ("first-order", found.first, found.first_errors, BLUE), ("total", found.total, found.total_errors, ORANGE)
    for panel, j in zip(panels, shown, strict=True):
        order = np.argsort(-sizes[j], kind="stable")[:bars]
        for shift, (label, indices, errors, colour) in zip((-0.19, 0.19), kinds, strict=True):
            style = {"xerr": 2 * errors[j, order], "color": colour, "error_kw": {"linewidth": 1, "capsize": 2}}
            panel.barh(np.arange(bars) + shift, indices[j, order], 0.38, label=label, **style)
        panel.set_yticks(range(bars), [plain(found.inputs[i]) for i in order])
        panel.set(xlim=(0, 1.02), ylim=(bars - 0.5, -0.5), xlabel="share of the variance, ± 2 errors")
        panel.spines[["top", "right"]].set_visible(False)
    return legend(figure)


def distributions(source: Source) -> Any:
    """Each output that scatters, on normal probability paper, with a band of two standard errors and its limits."""
    insight, problem = _insight(source)
    return draw_distributions(scattering(insight), problem)


def scattering(insight: Insight) -> Quantiles:
    """The distributions of those outputs that scatter."""
    found, spans = insight.distributions, np.ptp(insight.leave_one_out.observed, axis=0)
    return found.of(insight.sobol.is_moved | (np.ptp(found.values, axis=1) > _LEAST * spans))


def draw_distributions(found: Quantiles, problem: Problem) -> Any:
    if not found.outputs:
        raise NoSuchPicture("There is no distribution to draw: no output scatters at this design.")
    figure, panels = titled_panels([*map(plain, found.outputs)], (5.2, 3.3))
    scores = special.ndtri(found.probabilities)
    for j, panel in enumerate(panels):
        values, band = found.values[j], 2 * found.errors[j]
        panel.fill_betweenx(scores, values - band, values + band, color=BLUE, alpha=0.25, lw=0, label="± 2 errors")
        panel.plot(values, scores, color=BLUE, label="distribution")
        _draw_limits(panel, problem, found.outputs[j])
        _probability_axis(panel)
    return legend(figure, columns=2 * min(len(found.outputs), 2))


def leave_one_out(source: Source) -> Any:
    """Each run against what the emulator predicts for it from all other runs, with bars of two standard errors."""
    found = _insight(source)[0].leave_one_out
    misses = np.abs(found.predicted - found.observed)
    is_inexact = misses.max(axis=0) > 1e-12 * np.abs(found.observed).max(axis=0)
    shown = np.flatnonzero(is_inexact if is_inexact.any() else ~is_inexact)
    is_covered = (misses <= 2 * found.errors) | ~is_inexact
    titles = [f"{plain(found.outputs[j])}: {is_covered[:, j].sum()} of {len(misses)} within 2 errors" for j in shown]
    figure, panels = titled_panels(titles, (4.6, 3.6))
    for panel, j in zip(panels, shown, strict=True):
        observed, predicted, bars = found.observed[:, j], found.predicted[:, j], 2 * found.errors[:, j]
        for runs, colour, label in (is_covered[:, j], BLUE, "within 2 errors"), (~is_covered[:, j], RED, "beyond"):
            if runs.any():
                panel.errorbar(observed[runs], predicted[runs], bars[runs], fmt=".", color=colour, lw=0.8, label=label)
        panel.axline((observed[0],) * 2, slope=1, color=GREY, linewidth=0.8, zorder=0)
        _frame(panel, np.r_[observed, predicted])
        panel.set(xlabel="the run's output", ylabel="predicted without it")
    return legend(figure)


def _insight(source: Source) -> tuple[Insight, Problem]:
    result = read(source).result
    if result.insight is None:
        raise NoSuchPicture("There is no emulator to draw. It takes runs at declared inputs, and a run that has ended.")
    return result.insight, result.problem


def _draw_limits(panel: Any, problem: Problem, output: str) -> None:
    """The level beyond which a run fails, and on it the probability that a limit allows."""
    for j, (measure, bound) in enumerate(zip(problem.measures, problem.measure_bounds, strict=True)):
        if problem.names.output(j) != output:
            continue
        if (state := problem.limit_states.get(j)) is not None:
            panel.axvline(state.level, color=RED, linewidth=1, label="limit")
            below = measure.level if isinstance(measure, Quantile) else math.nan
            if bound is not None and (exceedance := measure.exceedance()):
                below = 1 - bound - exceedance[1]
            if 0 < below < 1:
                panel.plot(state.level, special.ndtri(below), "D", color=RED, ms=5, label="required probability")
        elif bound is not None and isinstance(measure, Mean):
            panel.axvline(bound, color=RED, linewidth=1, linestyle="--", label="limit on the mean")


def _probability_axis(panel: Any) -> None:
    """A normal distribution is a straight line on it."""
    low, high = panel.get_ylim()
    deepest = int(-math.log10(special.ndtr(-max(-low, high))))
    powers = range(deepest, 0, -math.ceil(deepest / _MOST_TICKS))
    ticks = {0.0: "50%"}
    for power in powers:
        score, share = float(special.ndtri(10.0**-power)), 10.0 ** (2 - power)
        ticks |= {score: f"{share:g}%", -score: f"{100 - share:g}%"}
        if power > 3:
            ticks |= {score: f"1e-{power}", -score: f"1 − 1e-{power}"}
    panel.set_yticks([*ticks], [*ticks.values()])
    panel.set(ylim=(low, high), ylabel="probability of a lower value")
    panel.grid(axis="y", color="0.9")


def _frame(panel: Any, values: Array) -> None:
    """The same range on both axes, which one long bar must not stretch."""
    if margin := 0.08 * np.ptp(values):
        ends = values.min() - margin, values.max() + margin
        panel.set(xlim=ends, ylim=ends)
