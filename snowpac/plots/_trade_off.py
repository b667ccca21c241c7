"""The picture of what a limit costs."""

from os import PathLike
from typing import Any

import numpy as np

from snowpac.plots._common import BLUE, RED, grid, legend, plain
from snowpac.results.trade_off import TradeOff
from snowpac.runs.journal.stages import read_trade_off

_LOG_RANGE = 50.0
_MOST_VARIABLES = 8


def trade_off(source: TradeOff | str | PathLike[str]) -> Any:
    """The objective against the level, with bars of two standard errors, and below it how the design changes."""
    if not isinstance(source, TradeOff | str | PathLike):
        raise TypeError(f"Expected a TradeOff or the path of its journal, found {type(source).__name__}.")
    curve = source if isinstance(source, TradeOff) else read_trade_off(source)
    order = [i for i in np.argsort(curve.levels) if np.isfinite(curve.fun[i])]
    if not order:
        raise ValueError("There is nothing to draw: no level of this trade-off has a design yet.")
    levels, values, errors = (np.array(each)[order] for each in (curve.levels, curve.fun, curve.fun_error))
    is_met, problem = np.array([curve.results[i].success for i in order]), curve.results[order[0]].problem
    figure, ((top,), (bottom,)) = grid(2, 1, (6.5, 2.6), sharex=True, height_ratios=[3, 2])
    top.errorbar(levels[is_met], values[is_met], 2 * errors[is_met], fmt="o-", color=BLUE, capsize=3)
    if not is_met.all():
        top.plot(levels[~is_met], values[~is_met], "x", color=RED, label="infeasible or unfinished")
    top.set_ylabel(plain(f"{problem.names.output(0)}: {problem.aim}"))

    designs = curve.x[order][is_met]
    sizes = np.abs(designs).max(axis=0, initial=0.0)
    shares = designs / np.where(sizes > 0, sizes, 1.0)
    rows = [i for i in problem.names.choices if problem.names.rows(i)]
    said = ["\n".join(problem.names.labelled(x)[i] for i in rows) for x in designs]
    for level, value, text, before in zip(levels[is_met], values[is_met], said, ["", *said], strict=False):
        if text != before:
            top.annotate(plain(text), (level, value), (5, 5), textcoords="offset points", fontsize="small")
    moved = [i for i in np.argsort(-shares.std(axis=0), kind="stable") if i not in rows] if is_met.any() else []
    for i in sorted(moved[:_MOST_VARIABLES]):
        bottom.plot(
            levels[is_met], shares[:, i], ".-", label=plain(f"{problem.names.variable(i)} / {sizes[i] or 1:.4g}")
        )
    bottom.set(ylabel="design", xlabel=plain(_meaning(curve)))
    if levels[0] > 0 and levels[-1] > _LOG_RANGE * levels[0]:
        bottom.set_xscale("log")
    elif levels[0] > 0 and 0 < _LOG_RANGE * (1 - levels[-1]) < 1 - levels[0]:
        bottom.set_xscale("logit")
    return legend(figure, 4)


def _meaning(curve: TradeOff) -> str:
    problem = curve.results[0].problem
    bounds = np.array([result.problem.measure_bounds[1:] for result in curve.results])
    limits = [
        f"{(problem.limits or ())[i].measure!r} of {problem.names.output(i + 1)}"
        for i in curve.varied
        if (bounds[:, i] == curve.levels).all()
    ]
    return f"limit on {limits[0]}" if len(limits) == len(curve.varied) == 1 else "level"
