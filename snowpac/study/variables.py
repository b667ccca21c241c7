"""Reads the [variables] section of a study."""

import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from snowpac._checks import suggestion
from snowpac.problem.catalogues import SLACK, Row, Rows
from snowpac.problem.choices import Entries
from snowpac.study.catalogues import KINDS, OF_A_FILE, read_catalogue
from snowpac.study.document import Section, checked_text
from snowpac.study.programs.program import BUILT_IN_NAMES

_NUMBERS, _OF_A_TOLERANCE = ("start", "lower", "upper", "scale"), ("distribution", "coverage")


class Variable(NamedTuple):
    name: str
    start: float
    lower: float
    upper: float
    scale: float | None
    section: Section
    is_whole: bool = False
    entries: Entries = ()
    """Of its catalogue, within its bounds. If they are rows, its start and its bounds are positions."""
    wholes: tuple[str, ...] = ()
    """The names, its own or its properties', whose values reach the program without a decimal point."""

    @property
    def rows(self) -> tuple[Row, ...]:
        return tuple(entry for entry in self.entries if isinstance(entry, Row))

    def read(self, title: str, value: Any) -> Any:
        """A value as it was typed: a label, or else a number."""
        return str(value).strip() if self.rows else Section(title, {"value": value}, ["value"]).number("value") or 0.0

    def entry(self, value: Any, subject: str) -> Any:
        """That of its catalogue which a label or a number means. A label's letter case counts only if it must."""
        found: list[Any]
        if self.rows:
            alike = [row for row in self.rows if row.casefold() == str(value).casefold()]
            found, hint = [row for row in alike if row == value or len(alike) == 1], suggestion(value, self.rows)[:300]
        else:
            sizes = sorted((float(size) for size in self.entries), key=lambda size: abs(size - value))
            found = [size for size in sizes[:1] if math.isclose(size, value, rel_tol=SLACK)]
            hint = f"The nearest: {' and '.join(f'{size:.12g}' for size in sorted(sizes[:2]))}."
        if not found:
            raise ValueError(f"{subject} has {value!r} for {self.name!r}, which is not in its catalogue. {hint}")
        return found[0]

    def extremes(self) -> list[float]:
        """Values just inside its bounds, with as many digits as the solver's will have."""
        if self.entries:
            return [] if self.rows else [self.lower, self.upper]
        if self.is_whole:
            sides = (self.lower, math.ceil), (self.upper, math.floor)
            return [rounding(bound) for bound, rounding in sides if math.isfinite(bound)]
        inwards = (self.lower, 1), (self.upper, -1)
        room = 100 * (self.upper - self.lower)
        return [bound + sign * min(abs(bound), room) * math.e / 2000 for bound, sign in inwards if math.isfinite(bound)]


def read_variables(table: Any, folder: Path) -> list[Variable]:
    if not isinstance(table, dict) or not table:
        raise ValueError("[variables] needs a line for each variable: width = { start = 2, lower = 0, upper = 5 }.")
    variables = [_read_variable(checked_name(name, "A variable"), content, folder) for name, content in table.items()]
    if len({variable.scale is None for variable in variables if not variable.rows}) > 1:
        raise ValueError("Give a scale for every variable or for none.")
    return variables


def domain(variables: list[Variable]) -> dict[str, Any]:
    """As keywords of `minimize`."""
    scales = tuple(1.0 if each.rows else each.scale for each in variables)
    return {
        "variables": tuple(each.name for each in variables) or None,
        "x0": tuple(each.start for each in variables),
        "bounds": tuple((each.lower, each.upper) for each in variables),
        "scale": scales if any(each.scale is not None for each in variables) else None,
        "integrality": tuple(each.is_whole for each in variables),
        "choices": {each.name: each.entries for each in variables if each.entries},
    }


def read_starts(run: Section, variables: list[Variable]) -> int | list[list[float]] | None:
    """A count, or a list of tables. A variable that a table leaves out begins at its own start."""
    if not isinstance(tables := run.get("starts"), list | dict):
        return run.count("starts")
    designs, by_name = [], {each.name: each for each in variables}
    for i, table in enumerate(tables if isinstance(tables, list) else [tables], 1):
        title, design = f"design {i} of starts", {each.name: each.start for each in variables}
        if not isinstance(table, dict):
            raise run.refusal("starts", f"a number, or a list of designs such as [{{ {variables[0].name} = 1 }}]")
        for name, value in table.items():
            if name not in design:
                raise ValueError(f"In {title}, {name!r} is no variable. {suggestion(name, design)}")
            design[name] = by_name[name].read(f"{name!r} of {title}", value)
            if by_name[name].entries:
                design[name] = _in_x(by_name[name].entry(design[name], title.capitalize()))
        for each in variables:
            if not each.lower <= (value := design[each.name]) <= each.upper or (each.is_whole and value % 1):
                kind = "whole number" if each.is_whole else "number"
                raise ValueError(
                    f"In {title}, {each.name!r} must be a {kind} from {each.lower} to {each.upper}, found {value}."
                )
        designs.append([*design.values()])
    return designs


def checked_name(name: str, role: str) -> str:
    if name in BUILT_IN_NAMES or name != name.strip() or not re.fullmatch(r"[^{}:\n]+", name):
        raise ValueError(f"{role} cannot be called {name!r}: avoid braces, colons and {', '.join(BUILT_IN_NAMES)}.")
    return checked_text(name, role.lower())


def _read_variable(name: str, content: Any, folder: Path) -> Variable:
    keys = (*_NUMBERS, "integer", *KINDS, *OF_A_FILE, "tolerance", *_OF_A_TOLERANCE)
    section = Section(f"the variable {name!r}", content, keys)
    for key in (key for key in _OF_A_TOLERANCE if key in section and "tolerance" not in section):
        raise ValueError(f"In {section.title}, {key} needs a tolerance. An input that is not chosen is [uncertain].")
    lower, upper, scale = map(section.number, _NUMBERS[1:])
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    if lower > upper:
        raise ValueError(f"The variable {name!r} has the lower bound {lower} above its upper bound {upper}.")
    entries, wholes = read_catalogue(name, section, lower, upper, folder)
    if entries:
        wholes = tuple(f"{name}.{each}" if each else name for each in wholes)
        return _with_catalogue(Variable(name, 0, lower, upper, scale, section, entries=entries, wholes=wholes))
    start, is_whole = section.number("start"), bool(section.switch("integer"))
    if is_whole and "tolerance" in section:
        raise ValueError(f"The variable {name!r} is an integer, and a tolerance would give the program fractions.")
    if is_whole and math.isfinite(lower + upper) and math.ceil(lower) > upper:
        raise ValueError(f"The variable {name!r} has no whole number between its bounds {lower} and {upper}.")
    if is_whole and start is not None and start % 1:
        raise section.refusal("start", "a whole number")
    if start is None:
        start = round((lower + upper) / 2, 0) if is_whole else (lower + upper) / 2
    if not math.isfinite(start):
        raise ValueError(f"The variable {name!r} needs a finite start, or both bounds.")
    if not lower <= start <= upper:
        raise ValueError(f"The variable {name!r} starts at {start}, outside its bounds {lower} and {upper}.")
    return Variable(name, start, lower, upper, scale, section, is_whole, wholes=(name,) * is_whole)


def _with_catalogue(variable: Variable) -> Variable:
    """With its bounds and its start, which is by default the middle size or the most typical row."""
    name, section, rows = variable.name, variable.section, variable.rows
    if rows:
        for key in (key for key in (*_NUMBERS[1:], "tolerance") if key in section):
            raise ValueError(f"The variable {name!r} picks a row or a label, so it takes no {key}.")
        table = Rows.of(rows)
        start = table.entry(np.median(table.coordinates, axis=0)) if not table.is_label.all() else 0
        variable = variable._replace(start=start, lower=0, upper=len(rows) - 1)
    else:
        if not (sizes := [float(size) for size in variable.entries if variable.lower <= float(size) <= variable.upper]):
            raise ValueError(f"The variable {name!r} has no value between {variable.lower} and {variable.upper}.")
        variable = variable._replace(start=sizes[len(sizes) // 2], lower=sizes[0], upper=sizes[-1], entries=(*sizes,))
    if "start" not in section:
        return variable
    stated = variable.read(f"the start of {name!r}", section.get("start"))
    return variable._replace(start=_in_x(variable.entry(stated, "The start")))


def _in_x(entry: Any) -> float:
    return entry.position if isinstance(entry, Row) else entry
