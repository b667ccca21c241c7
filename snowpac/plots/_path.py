"""The picture of a run in the plane of two variables."""

from collections import Counter
from collections.abc import Sequence
from textwrap import shorten
from typing import Any

import numpy as np

from snowpac._types import Array
from snowpac.plots._common import BLUE, ORANGE, RED, NoSuchPicture, Source, grid, legend, searched
from snowpac.plots._landscape import landscape
from snowpac.results.result import Result

_CELLS, _MOST_LABELS = 90, 14


def path(source: Source, variables: Sequence[int | str] | None = None) -> Any:
    """The path, the trust regions, the evaluated points and the feasible boundary: the whole run, and its end.

    Contours and the boundary are fitted to the evaluations, and left out where those cannot tell.

    Parameters
    ----------
    source
        A result or the path of a journal.
    variables
        Two variables, by name or by index; by default the first two that moved. Contours
        are a slice that holds the others at the answer, and points are projected onto it.
    """
    result, names, _ = searched(source, "path")
    plane = _read_plane(result, names, variables)
    figure, ((whole, end),) = grid(1, 2, (5.0, 4.3))
    designs = np.vstack([result.history.x, result.x])
    low, high = designs.min(axis=0), designs.max(axis=0)
    sizes = 0.6 * np.where(high > low, high - low, np.maximum(np.abs(high), 1.0))
    _draw(whole, result, plane, (low + high) / 2, sizes)
    late = np.abs(designs[len(designs) // 2 :] - result.x)
    _draw(end, result, plane, result.x, np.clip(1.5 * np.quantile(late, 0.7, axis=0), 0.06 * sizes, 0.3 * sizes))
    (left, right), (bottom, top) = end.get_xlim(), end.get_ylim()
    whole.plot([left, right, right, left, left], [bottom, bottom, top, top, bottom], color="black", linewidth=0.7)
    whole.set_title("the whole run" + ", sliced at the answer" * (len(result.x) > 2), loc="left", fontsize="medium")
    end.set_title("near the answer", loc="left", fontsize="medium")
    for panel in whole, end:
        panel.set(xlabel=names[plane[0]], ylabel=names[plane[1]])
        for axis, i in zip((panel.xaxis, panel.yaxis), plane, strict=True):
            _label_rows(axis, result, i)
    return legend(figure, 4)


def _label_rows(axis: Any, result: Result, i: int) -> None:
    """The answer's row, and as many others that were evaluated as there is room for."""
    if not (labels := {row.position: row for row in result.problem.names.rows(i)}):
        return
    (low, high), ticks = axis.get_view_interval(), [result.x[i]]
    for position, _ in Counter(result.history.x[:, i].tolist()).most_common():
        if low <= position <= high and np.abs(np.subtract(ticks, position)).min() > (high - low) / _MOST_LABELS:
            ticks.append(position)
    style = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if axis.axis_name == "x" else {}
    axis.set_ticks(
        ticks, [shorten(labels[round(at)], 32).replace("$", r"\$") for at in ticks], fontsize="small", **style
    )


def _read_plane(result: Result, names: list[str], variables: Sequence[int | str] | None) -> list[int]:
    n = len(result.x)
    if n < 2:
        raise NoSuchPicture("A path needs two variables, and this run has one.")
    if variables is None:
        return sorted(np.argsort(np.ptp(result.history.x, axis=0) == 0, kind="stable")[:2].tolist())
    indices = {i: i for i in range(n)} | {key: i for keys in (map(str, range(n)), names) for i, key in enumerate(keys)}
    plane = [indices.get(variable, -1) for variable in variables]
    if len(plane) != 2 or plane[0] == plane[1] or -1 in plane:
        raise ValueError(
            f"variables must be two different indices from 0 to {n - 1}, or two of {names}, found {variables}."
        )
    return plane


def _draw(panel: Any, result: Result, plane: list[int], centre: Array, sizes: Array) -> None:
    history = result.history
    mesh = np.meshgrid(*(centre[i] + sizes[i] * np.linspace(-1, 1, _CELLS) for i in plane))
    if not any(map(result.problem.names.rows, plane)):  # Nothing lies between rows.
        _draw_landscape(panel, result, plane, mesh, sizes)
        _draw_regions(panel, result, plane)
    points = history.x[:, plane]
    panel.plot(*points[~history.failed].T, "o", color=ORANGE, markersize=3.5, markeredgewidth=0, label="evaluated")
    if history.failed.any():
        panel.plot(*points[history.failed].T, "x", color="black", markersize=4, label="failed")
    route = np.array([history.x[0], *(iterate.x for iterate in history.iterates), result.x])[:, plane]
    panel.plot(*route.T, ".-", color=BLUE, linewidth=1.3, markersize=4, label="path")
    panel.plot(*route[0], "s", color=BLUE, label="start")
    panel.plot(*route[-1], "*", color="black", markeredgecolor="white", markersize=14, label="answer")
    panel.set(xlim=(mesh[0].min(), mesh[0].max()), ylim=(mesh[1].min(), mesh[1].max()))
    panel.locator_params(nbins=5)


def _draw_landscape(panel: Any, result: Result, plane: list[int], mesh: Sequence[Array], sizes: Array) -> None:
    designs = np.tile(result.x, (mesh[0].size, 1))
    designs[:, plane] = np.transpose([side.ravel() for side in mesh])
    objective, *constraints = landscape(result, designs, sizes).reshape(-1, *mesh[0].shape)
    if np.isfinite(objective).any():
        panel.contour(*mesh, objective, 12, colors="0.75", linewidths=0.7, linestyles="solid")
        panel.plot([], [], color="0.75", linewidth=0.7, label="objective")
    sides = list(zip(constraints, result.problem.is_equality[1:], strict=True))
    _shade(panel, mesh, [excess for excess, is_equality in sides if not is_equality], RED, "infeasible")
    for miss in (miss for miss, is_equality in sides if is_equality and (miss > 0).any() and (miss < 0).any()):
        panel.contour(*mesh, miss, [0], colors=[RED], linewidths=1.3)
        panel.plot([], [], color=RED, linewidth=1.3, label="equality")
    _shade(panel, mesh, _known_excesses(result, designs).reshape(-1, *mesh[0].shape), "0.3", "not allowed")


def _known_excesses(result: Result, designs: Array) -> Array:
    """By how much the designs break each bound and each linear constraint."""
    domain, n = result.problem.domain, len(result.x)
    lower, upper = domain.design_lower[:n], domain.design_upper[:n]
    points = np.pad(designs, ((0, 0), (0, len(domain.origin) - n)))[:, domain.free]
    return np.hstack([lower - designs, designs - upper, points @ domain.rows.T - domain.limits]).T


def _shade(panel: Any, mesh: Sequence[Array], excesses: Any, colour: str, label: str) -> None:
    broken = [excess for excess in excesses if (excess > 0).any()]
    for excess in broken:
        panel.contourf(*mesh, excess, [0, np.nanmax(excess)], colors=[colour], alpha=0.13)
        if (excess < 0).any():
            panel.contour(*mesh, excess, [0], colors=[colour], linewidths=1.3)
    if broken:
        panel.fill([], [], facecolor=(colour, 0.13), edgecolor=colour, label=label)


def _draw_regions(panel: Any, result: Result, plane: list[int]) -> None:
    """The last trust region, and faintly a few of the earlier ones."""
    iterates, angles = result.history.iterates, np.linspace(0, 2 * np.pi, 100)
    last = len(iterates) - 1
    for k in np.unique(np.geomspace(1, len(iterates), 5).round().astype(int) - 1) if iterates else ():
        rim = iterates[k].x[plane] + iterates[k].widths[plane] * np.c_[np.cos(angles), np.sin(angles)]
        style = {"label": "last trust region"} if k == last else {"alpha": 0.3}
        panel.plot(*rim.T, "--", color=BLUE, linewidth=0.9, **style)
