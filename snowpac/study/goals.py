"""Reads the [objective] and the [[constraints]] of a study."""

import math
from typing import Any, NamedTuple

from snowpac.measures import Chance, Equality, Limit, RobustnessMeasure
from snowpac.registry import resolve
from snowpac.study.document import Section

_OBJECTIVE_KEYS = ("minimize", "maximize", "measure", "error")
_CONSTRAINT_KEYS = ("output", "measure", "error", "at_most", "at_least", "equals", "tolerance", "linear")


class Goals(NamedTuple):
    outputs: list[str]
    """The output of the objective and of each limit."""
    errors: list[str]
    """The outputs that hold their standard errors, if the program takes the measures itself."""
    keywords: dict[str, Any]
    """Of `minimize`."""
    linear: list[str]
    """The linear constraints, as they were written."""


class _Measured(NamedTuple):
    output: str
    measure: RobustnessMeasure
    error: str | None


def read_goals(objective_table: Any, constraint_tables: Any, is_exact: bool, homes: dict[str, str]) -> Goals:
    objective = Section("[objective]", objective_table, _OBJECTIVE_KEYS, homes)
    if ("minimize" in objective) == ("maximize" in objective):
        raise ValueError('[objective] needs one of minimize = "output" and maximize = "output".')
    aim = _read_measured(objective, "maximize" if "maximize" in objective else "minimize", is_exact)
    measured, limits, linear = [aim], [], []
    for i, table in enumerate(constraint_tables if isinstance(constraint_tables, list) else [constraint_tables], 1):
        section = Section(f"[[constraints]] number {i}", table, _CONSTRAINT_KEYS, homes)
        if "linear" in section:
            if any(key in section for key in _CONSTRAINT_KEYS[:-1]):
                raise ValueError(f'In {section.title}, linear stands alone, as in linear = "height <= 4 * width".')
            linear += section.texts("linear")
            continue
        limited = _read_measured(section, "output", is_exact)
        for limit in _read_limits(section, limited.measure):
            measured.append(limited)
            limits.append(limit)
    errors = [each.error for each in measured if each.error]
    if 0 < len(errors) < len(measured):
        raise ValueError("Either the objective and every constraint name the column of their error, or none does.")
    keywords = {"objective": aim.measure, "maximize": "maximize" in objective, "constraints": limits}
    outputs = [each.output for each in measured]
    return Goals(outputs, errors, keywords | {"outputs": outputs}, linear)


def _read_measured(section: Section, key: str, is_exact: bool) -> _Measured:
    section.require(key)
    if is_exact + ("error" in section) + ("measure" in section) > 1:
        raise ValueError(
            f"{section.title} can have only one of a measure (of samples), an error (of the program's own "
            "estimate), and exact = true under [simulator]."
        )
    name = section.part("measure") or "mean"
    try:
        measure = resolve("measures", name)
    except ValueError as error:
        raise ValueError(f"In {section.title}: {error}") from None
    return _Measured(section.text(key) or "", measure, section.text("error"))


def _read_limits(section: Section, measure: RobustnessMeasure) -> list[Limit]:
    is_share = isinstance(measure, Chance)
    most, least, target = map(section.share if is_share else section.number, ("at_most", "at_least", "equals"))
    if (most is None and least is None) == (target is None):
        raise ValueError(f"{section.title} needs at_most, at_least or both, or else equals.")
    if most is not None and least is not None and least > most:
        raise ValueError(f"{section.title} leaves no room: at_least must be below at_most.")
    if (target := most if most == least and target is None else target) is not None:
        tolerance = section.share("tolerance", 1.0 if is_share else abs(target))
        if tolerance is not None and not 0 < tolerance < math.inf:
            raise section.refusal("tolerance", "a positive number, or a percentage of a value other than 0")
        return [Equality(measure, target, tolerance=tolerance)]
    if "tolerance" in section:
        raise ValueError(f"In {section.title}, a tolerance belongs to equals.")
    return [Limit(measure, bound, is_upper) for bound, is_upper in ((most, True), (least, False)) if bound is not None]
