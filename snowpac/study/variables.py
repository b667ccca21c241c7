"""Reads the [variables] section of a study."""

import math
import re
from typing import Any, NamedTuple

from snowpac._checks import suggestion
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

    def extremes(self) -> list[float]:
        """Values just inside its bounds, with as many digits as the solver's will have."""
        if self.is_whole:
            sides = (self.lower, math.ceil), (self.upper, math.floor)
            return [rounding(bound) for bound, rounding in sides if math.isfinite(bound)]
        inwards = (self.lower, 1), (self.upper, -1)
        room = 100 * (self.upper - self.lower)
        return [bound + sign * min(abs(bound), room) * math.e / 2000 for bound, sign in inwards if math.isfinite(bound)]


def read_variables(table: Any) -> list[Variable]:
    if not isinstance(table, dict) or not table:
        raise ValueError("[variables] needs a line for each variable: width = { start = 2, lower = 0, upper = 5 }.")
    variables = [_read_variable(checked_name(name, "A variable"), content) for name, content in table.items()]
    if len({variable.scale is None for variable in variables}) > 1:
        raise ValueError("Give a scale for every variable or for none.")
    return variables


def domain(variables: list[Variable]) -> dict[str, Any]:
    """As keywords of `minimize`."""
    return {
        "variables": tuple(each.name for each in variables),
        "x0": tuple(each.start for each in variables),
        "bounds": tuple((each.lower, each.upper) for each in variables),
        "scale": None if variables[0].scale is None else tuple(each.scale for each in variables),
        "integrality": tuple(each.is_whole for each in variables),
    }


def read_starts(run: Section, variables: list[Variable]) -> int | list[list[float]] | None:
    """A count, or a list of tables. A variable that a table leaves out begins at its own start."""
    if not isinstance(tables := run.get("starts"), list | dict):
        return run.count("starts")
    designs = []
    for i, table in enumerate(tables if isinstance(tables, list) else [tables], 1):
        title, design = f"design {i} of starts", {each.name: each.start for each in variables}
        if not isinstance(table, dict):
            raise run.refusal("starts", f"a number, or a list of designs such as [{{ {variables[0].name} = 1 }}]")
        for name, value in table.items():
            if name not in design:
                raise ValueError(f"In {title}, {name!r} is no variable. {suggestion(name, design)}")
            design[name] = Section(f"{name!r} of {title}", {"value": value}, ["value"]).number("value") or 0.0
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


def _read_variable(name: str, content: Any) -> Variable:
    section = Section(f"the variable {name!r}", content, (*_NUMBERS, "integer", "tolerance", *_OF_A_TOLERANCE))
    for key in (key for key in _OF_A_TOLERANCE if key in section and "tolerance" not in section):
        raise ValueError(f"In {section.title}, {key} needs a tolerance. An input that is not chosen is [uncertain].")
    start, lower, upper, scale = map(section.number, _NUMBERS)
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    if lower > upper:
        raise ValueError(f"The variable {name!r} has the lower bound {lower} above its upper bound {upper}.")
    is_whole = bool(section.switch("integer"))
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
    return Variable(name, start, lower, upper, scale, section, is_whole)
