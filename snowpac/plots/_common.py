"""What the pictures share."""

import math
from os import PathLike
from typing import Any, NamedTuple

from snowpac._extras import require
from snowpac.results.result import Result
from snowpac.runs.journal import loading

Source = Result | str | PathLike[str]
# Okabe and Ito's colours, which colour-blind readers tell apart.
BLUE, ORANGE, RED, GREY = "#0072b2", "#e69f00", "#d55e00", "#777777"


class Subject(NamedTuple):
    """A run with the labels of its variables and outputs."""

    result: Result
    variables: list[str]
    outputs: list[str]


def read(source: Source | Subject) -> Subject:
    if isinstance(source, Subject):
        return source
    if not isinstance(source, Result | str | PathLike):
        raise TypeError(f"Expected a Result or the path of a journal, found {type(source).__name__}.")
    result = source if isinstance(source, Result) else loading.read(source)[0]
    if result.history.failed.all():
        raise ValueError("There is nothing to draw: no evaluation of this run has succeeded.")
    names = [*result.design], [*map(result.problem.names.output, range(1 + len(result.constraints)))]
    # matplotlib would take the text between two dollar signs for a formula.
    return Subject(result, *([name.replace("$", r"\$") for name in each] for each in names))


def along(result: Result) -> str:
    """What the course of a run is counted in."""
    return f"{result.problem.sampling.unit}s"


def grid(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple[Any, Any]:
    """A figure and its array of panels, each of about that size in inches."""
    require("matplotlib", "plot")
    from matplotlib import pyplot

    figsize = size[0] * columns, size[1] * rows + 0.6
    return pyplot.subplots(rows, columns, figsize=figsize, squeeze=False, layout="constrained", **options)


def output_panels(subject: Subject) -> tuple[Any, list[Any]]:
    """One titled panel for each output, over the evaluations."""
    problem = subject.result.problem
    aims = [problem.aim, *(problem.limits or ())]
    titles = [f"{name}: {aim}" for name, aim in zip(subject.outputs, aims, strict=True)]
    columns = math.ceil(math.sqrt(len(titles) / 3))
    size = (7.5, 2.4) if columns == 1 else (4.6, 2.2)
    figure, panels = grid(math.ceil(len(titles) / columns), columns, size)
    panels = list(panels.flat)
    for unused in panels[len(titles) :]:
        unused.remove()
    panels = panels[: len(titles)]
    for panel, title in zip(panels, titles, strict=True):
        panel.set_title(title, loc="left", fontsize="medium")
    for panel in panels[-columns:]:
        panel.set_xlabel(along(subject.result))
    return figure, panels


def legend(figure: Any, columns: int = 5) -> Any:
    """One legend below all panels, with each label once. Returns the figure."""
    entries: dict[str, Any] = {}
    for panel in figure.axes:
        entries |= {label: handle for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)}
    if entries:
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns, frameon=False)
    return figure
