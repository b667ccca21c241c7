"""Pictures over the course of a run."""

from typing import Any

import numpy as np

from snowpac._types import Array
from snowpac.measures import Equality, Limit
from snowpac.plots._common import BLUE, GREY, ORANGE, RED, Source, along, grid, legend, output_panels, read, searched
from snowpac.results.result import Result
from snowpac.state import Outcome

_MARKS = {
    Outcome.ACCEPTED: ("o", BLUE, "step accepted"),
    Outcome.REJECTED: ("v", ORANGE, "step rejected"),
    Outcome.INFEASIBLE: ("s", RED, "trial infeasible"),
    Outcome.FAILED: ("x", "black", "trial failed"),
    Outcome.CRITICAL: (".", GREY, "no trial needed"),
}


def outputs(source: Source) -> Any:
    """The objective and each constraint at the current design, with bands of two standard errors, and the limits.

    The scale suits the later part of the run, where the errors matter, so early values may lie beyond it.
    """
    subject = read(source)
    result = subject.result
    figure, panels = output_panels(subject)
    history, nfev = result.history, _along(result, "nfev")
    values, errors = (_along(result, name).reshape(len(nfev), len(panels)) for name in ("values", "errors"))
    final = np.c_[[result.fun, result.fun_error], [result.constraints, result.constraint_errors]]
    stated = result.problem.questions or (result.problem.objective, *(result.problem.limits or ()))
    counts, raw = np.arange(1, len(history) + 1), history.values
    has_estimates = result.problem.sampling.judges_design
    for j, panel in enumerate(panels):
        low, high = values[:, j] - 2 * errors[:, j], values[:, j] + 2 * errors[:, j]
        if has_estimates:
            panel.plot(counts, raw[:, j], ".", color=GREY, alpha=0.5, markersize=4, label="evaluation")
        panel.fill_between(nfev, low, high, step="post", color=BLUE, alpha=0.25, linewidth=0, label="± 2 errors")
        panel.step(nfev, values[:, j], where="post", color=BLUE, label="current design")
        panel.errorbar(len(history), final[0, j], 2 * final[1, j], fmt="*", color="black", capsize=3, label="answer")
        late = nfev > 0.25 * len(history)
        bulk = np.nanquantile(raw[:, j], [0.15, 0.85]) if has_estimates else np.empty(0)
        band = 2 * np.median(errors[late, j]) if late.any() else 0.0  # One wide error must not flatten the rest.
        shown = np.r_[values[late, j] - band, values[late, j] + band, values[late, j], final[0, j], bulk]
        _focus(panel, shown, result.problem.measure_bounds[j])
        if isinstance(limit := stated[j], Equality):
            panel.axhline(limit.bound, color=RED, linewidth=1, label="limit")
        elif isinstance(limit, Limit):
            _shade_beyond(panel, limit.bound, limit.is_upper)
    if history.failed.any():
        failed, along_the_floor = counts[history.failed], panels[0].get_xaxis_transform()
        panels[0].plot(failed, np.full(len(failed), 0.04), "x", color=RED, transform=along_the_floor, label="failed")
    return legend(figure, 4)


def radius(source: Source) -> Any:
    """The trust region's radius, what became of each step, and when the run was restoring feasibility."""
    result = searched(source, "trust region").result
    figure, ((panel,),) = grid(1, 1, (7.5, 3.2))
    nfev, radii, outcomes = (_along(result, name) for name in ("nfev", "radius", "outcome"))
    panel.step(nfev, radii, where="post", color=GREY, linewidth=1)
    for outcome, (marker, colour, label) in _MARKS.items():
        if (chosen := outcomes == outcome).any():
            panel.plot(nfev[chosen], radii[chosen], marker, color=colour, markersize=5, label=label)
    # An iterate names the mode of the step that led to it.
    for start, end, mode in zip(np.r_[0, nfev], nfev, _along(result, "mode"), strict=False):
        if mode == "restore":
            panel.axvspan(start, end, color=RED, alpha=0.15, linewidth=0, label="restoring feasibility")
    panel.set(xlabel=along(result), xlim=(0, 1.02 * result.nfev))
    if len(radii):  # none before the first step, or if every variable is pinned
        _log_axis(panel, "radius")
    return legend(figure, 3)


def noise(source: Source) -> Any:
    """At the current design, the standard error of one evaluation against that which smoothing leaves."""
    subject = read(source)
    result = subject.result
    figure, panels = output_panels(subject)
    nfev = _along(result, "nfev")
    raw, smoothed = (_along(result, name).reshape(len(nfev), len(panels)) for name in ("raw_errors", "errors"))
    for j, panel in enumerate(panels):
        shown = [(raw[:, j], GREY, "raw: one evaluation"), (smoothed[:, j], BLUE, "smoothed")]
        shown = [line for line in shown if (line[0] > 0).any()]
        for errors, colour, label in shown:
            panel.step(nfev, np.where(errors > 0, errors, np.nan), where="post", color=colour, label=label)
        if shown:
            _log_axis(panel, "standard error")
        else:
            panel.text(0.5, 0.5, "no noise recorded", ha="center", color=GREY, transform=panel.transAxes)
            panel.set_yticks([])
        panel.set_xlim(0, 1.02 * result.nfev)
    return legend(figure)


def _along(result: Result, name: str) -> Any:
    return np.array([getattr(iterate, name) for iterate in result.history.iterates])


def _log_axis(panel: Any, label: str) -> None:
    """With plain numbers, and ticks between the powers of ten if it spans few of them."""
    from matplotlib import ticker

    panel.set(ylabel=label, yscale="log")
    low, high = panel.get_ylim()
    panel.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
    panel.yaxis.set_major_formatter("{x:g}")
    panel.yaxis.set_minor_formatter(ticker.NullFormatter())


def _focus(panel: Any, values: Array, limit: float | None) -> None:
    """Show those values and the limit."""
    shown = np.r_[values, [] if limit is None else limit]
    shown = shown[np.isfinite(shown)]
    low, high = (shown.min(), shown.max()) if shown.size else (0, 0)
    if high - low > 1e-12 * abs(high):
        panel.set_ylim(low - 0.3 * (high - low), high + 0.3 * (high - low))


def _shade_beyond(panel: Any, limit: float, is_upper: bool) -> None:
    bottom, top = panel.get_ylim()
    panel.axhline(limit, color=RED, linewidth=1, label="limit")
    panel.axhspan(limit, top if is_upper else bottom, color=RED, alpha=0.1, linewidth=0)
    panel.set_ylim(bottom, top)
