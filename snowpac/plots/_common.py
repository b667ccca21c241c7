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


class NoSuchPicture(ValueError):
    """This run lacks what one kind of picture shows."""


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
    return Subject(result, *([*map(plain, each)] for each in names))


def plain(label: str) -> str:
    """matplotlib would take the text between two dollar signs for a formula."""
    return label.replace("$", r"\$")


def searched(source: Source | Subject, what: str) -> Subject:
    if (subject := read(source)).result.problem.is_assessment:
        raise NoSuchPicture(f"An assessment stays at one design, so it has no {what}.")
    return subject


def aims(subject: Subject) -> list[str]:
    """Each measure's output, with what is asked of it."""
    problem = subject.result.problem
    asked = [*map(repr, problem.questions or ())] or [problem.aim, *map(repr, problem.limits or ())]
    return [f"{name}: {aim}" for name, aim in zip(subject.outputs, asked, strict=True)]


def along(result: Result) -> str:
    """What the course of a run is counted in."""
    return f"{result.problem.sampling.unit}s"


def grid(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple[Any, Any]:
    """A figure and its array of panels, each of about that size in inches."""
    require("matplotlib", "plot")
    from matplotlib import pyplot

    figsize = size[0] * columns, size[1] * rows + 0.6
    return pyplot.subplots(rows, columns, figsize=figsize, squeeze=False, layout="constrained", **options)


def titled_panels(titles: list[str], size: tuple[float, float], columns: int | None = None) -> tuple[Any, list[Any]]:
    columns = columns or math.ceil(math.sqrt(len(titles) * size[1] / size[0]))
    figure, panels = grid(math.ceil(len(titles) / columns), columns, size)
    for unused in panels.flat[len(titles) :]:
        unused.remove()
    for panel, title in zip(panels.flat, titles, strict=False):
        panel.set_title(title, loc="left", fontsize="medium")
    return figure, list(panels.flat[: len(titles)])


def output_panels(subject: Subject) -> tuple[Any, list[Any]]:
    """One titled panel for each output, over the evaluations."""
    columns = math.ceil(math.sqrt(len(subject.outputs) / 3))
    figure, panels = titled_panels(aims(subject), (7.5, 2.4) if columns == 1 else (4.6, 2.2), columns)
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
