"""The paper's figures: data profiles and box plots."""

from typing import Any

import numpy as np

from snowpac.bench.cases import Errors
from snowpac.bench.results import TOLERANCES, Results, label
from snowpac.plots._common import grid, legend

_FLOOR, _CEILING = 1e-5, 1e4
_ERRORS = {"objective": "relative error of the objective", "violation": "violation", "distance": "distance to optimum"}


def profiles(results: Results) -> Any:
    """Data profiles of the first hit: a row for each formulation, a column for each tolerance."""
    results = results.common()
    formulations = list(dict.fromkeys(case.formulation for case in results.cases))
    figure, panels = grid(len(formulations), len(TOLERANCES), (3.6, 2.6), sharex=True, sharey=True)
    budgets = np.linspace(0, max(case.budget / (len(case.problem.x0) + 1) for case in results.cases), 400)
    for row, formulation in zip(panels, formulations, strict=True):
        part = results.where(lambda case, formulation=formulation: case.formulation == formulation)
        for panel, tolerance in zip(row, TOLERANCES, strict=True):
            for i, solver in enumerate(results.solvers):
                shares = 100 * part.profile(solver, tolerance, budgets)
                panel.step(budgets, shares, where="post", color=f"C{i}", ls=("-", "--", "-.")[i % 3], label=solver)
            panel.set_title(f"{formulation}, tolerance {label(tolerance)}", loc="left", fontsize="medium")
            panel.grid(alpha=0.3)
        row[0].set(ylabel="runs solved (%)", ylim=(-2, 102))
    for panel in panels[-1]:
        panel.set_xlabel("evaluations / (n + 1)")
    return legend(figure)


def box_plots(results: Results, by_problem: bool = True) -> Any:
    """The three errors of the returned designs: a row for each problem, or else for each formulation.

    Each solver has a box for each sample size, the largest on the left. Errors are clipped to [1e-5, 1e4].
    """
    results = results.common()
    groups = {case: case.problem.name if by_problem else case.formulation for case in results.cases}
    names = list(dict.fromkeys(groups.values()))
    sizes = sorted({case.n_samples for case in results.cases}, reverse=True)
    figure, panels = grid(len(names), len(Errors._fields), (3.8, 2.4), sharex=True)
    for row, name in zip(panels, names, strict=True):
        for i, solver in enumerate(results.solvers):
            for k, size in enumerate(sizes):
                runs = [r for c, rs in results.runs(solver) if (groups[c], c.n_samples) == (name, size) for r in rs]
                errors = np.clip([run.errors for run in runs], _FLOOR, _CEILING).T
                for panel, column in zip(row, errors, strict=False):
                    _box(panel, column, i + 0.8 * ((k + 0.5) / len(sizes) - 0.5), 0.65 / len(sizes), f"C{i}")
        for panel in row:
            panel.set_yscale("log")
            panel.grid(axis="y", alpha=0.3)
        row[0].set_ylabel(f"problem {name}" if by_problem else name)
    for top, bottom, field in zip(panels[0], panels[-1], Errors._fields, strict=True):
        top.set_title(_ERRORS[field], fontsize="medium")
        bottom.set_xticks(range(len(results.solvers)), results.solvers, rotation=40, ha="right")
    figure.suptitle(f"N = {', '.join(map(str, sizes))}; errors below 1e-5 are drawn at 1e-5", fontsize="medium")
    return figure


def _box(panel: Any, errors: Any, position: float, width: float, colour: str) -> None:
    """The whiskers reach the best and the worst run."""
    style = {"boxprops": {"facecolor": colour}, "medianprops": {"color": "black"}}
    panel.boxplot(errors, positions=[position], widths=width, whis=(0, 100), patch_artist=True, **style)
