"""Reads the [objective], the [[constraints]] and the [[measures]] of a study."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from snowpac.measures import AnyFailure, Chance, Equality, Limit, RobustnessMeasure
from snowpac.problem.limit_states import ANY_FAILURE, limit_states
from snowpac.registry import resolve
from snowpac.study.document import Section

_OBJECTIVE_KEYS = ("minimize", "maximize", "measure", "error")
_LIMIT_KEYS = ("at_most", "at_least", "equals", "tolerance")
_MEASURE_KEYS = ("output", "measure", "error", *_LIMIT_KEYS)


class Goal(NamedTuple):
    output: str
    measure: RobustnessMeasure
    error: str | None
    """The output that holds its standard error, if the program takes the measures itself."""
    limit: Limit | None = None


class Goals(NamedTuple):
    objective: Goal | None
    maximize: bool
    constraints: list[Goal]
    measures: list[Goal]
    """Those that are only to be estimated."""
    linear: list[str]
    """The linear constraints, as they were written."""

    @property
    def assessed(self) -> list[Goal]:
        return _any_failure_last([*filter(None, [self.objective]), *self.constraints, *self.measures])

    @property
    def optimized(self) -> list[Goal]:
        """The objective and then the limits. Without an objective, a check takes another measure in its place."""
        if self.objective is not None:
            return _any_failure_last([self.objective, *self.constraints])
        first = next((goal for goal in self.assessed if goal.limit is None), self.assessed[0])
        return [first._replace(limit=None), *(goal for goal in self.assessed if goal.limit is not None)]

    def keywords(self, assesses: bool) -> dict[str, Any]:
        """Of `Run`."""
        goals = self.assessed if assesses else self.optimized
        stated = [goal.measure if goal.limit is None else goal.limit for goal in goals]
        aims = {"objective": stated[0], "maximize": self.maximize, "constraints": stated[1:]}
        return ({"measures": stated} if assesses else aims) | {"outputs": [goal.output for goal in goals]}


def outputs_of(goals: Sequence[Goal]) -> list[str]:
    return [goal.output for goal in goals if not isinstance(goal.measure, AnyFailure)]


def read_goals(top: Section, is_exact: bool, homes: dict[str, str]) -> Goals:
    objective, maximize, constraints, linear = None, False, list[Goal](), list[str]()
    if "objective" in top:
        section = Section("[objective]", top.get("objective"), _OBJECTIVE_KEYS, homes)
        if ("minimize" in section) == (maximize := "maximize" in section):
            raise ValueError('[objective] needs one of minimize = "output" and maximize = "output".')
        objective = _read_measured(section, "maximize" if maximize else "minimize", is_exact)
    for section in _entries(top, "constraints", (*_MEASURE_KEYS, "linear"), homes):
        if "linear" not in section:
            constraints += _read_limited(section, is_exact)
        elif any(key in section for key in _MEASURE_KEYS):
            raise ValueError(f'In {section.title}, linear stands alone, as in linear = "height <= 4 * width".')
        else:
            linear += section.texts("linear")
    measures = list[Goal]()
    for section in _entries(top, "measures", _MEASURE_KEYS, homes):
        has_limit = any(key in section for key in _LIMIT_KEYS)
        measures += _read_limited(section, is_exact) if has_limit else [_read_measured(section, "output", is_exact)]
    goals = Goals(objective, maximize, constraints, measures, linear)
    if not goals.assessed:
        raise ValueError(
            "The study lacks 'objective'. To only assess a design, it needs [[constraints]] or [[measures]]."
        )
    if len({goal.error is None for goal in goals.assessed}) > 1:
        raise ValueError("Either the objective and every constraint name the column of their error, or none does.")
    for each in goals.assessed, goals.optimized:
        _check_any_failure(each)
    return goals


def _entries(top: Section, title: str, keys: Sequence[str], homes: dict[str, str]) -> Iterator[Section]:
    tables = top.get(title, [])
    for i, table in enumerate(tables if isinstance(tables, list) else [tables], 1):
        yield Section(f"[[{title}]] number {i}", table, keys, homes)


def _any_failure_last(goals: list[Goal]) -> list[Goal]:
    return sorted(goals, key=lambda goal: isinstance(goal.measure, AnyFailure))


def _check_any_failure(goals: list[Goal]) -> None:
    if (count := len(goals) - len(outputs_of(goals))) > 1:
        raise ValueError("A study takes any_failure once, with one limit.")
    if count and not limit_states([goal.measure if goal.limit is None else goal.limit for goal in goals]):
        raise ValueError(
            "any_failure joins the chances and the limits on a quantile or a cvar, and the study has none. State each "
            'way to fail as a constraint, such as measure = "chance(threshold=250)" with at_most = 0.01.'
        )


def _read_limited(section: Section, is_exact: bool) -> list[Goal]:
    goal = _read_measured(section, "output", is_exact)
    return [goal._replace(limit=limit) for limit in _read_limits(section, goal.measure)]


def _read_measured(section: Section, key: str, is_exact: bool) -> Goal:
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
    if isinstance(measure, AnyFailure):
        if key in section:
            raise ValueError(f"In {section.title}, any_failure has no output. It is a constraint on the other limits.")
        return Goal(ANY_FAILURE, measure, None)
    section.require(key)
    return Goal(section.text(key) or "", measure, section.text("error"))


def _read_limits(section: Section, measure: RobustnessMeasure) -> list[Limit]:
    is_share = isinstance(measure, Chance)
    most, least, target = map(section.share if is_share else section.number, ("at_most", "at_least", "equals"))
    if (most is None and least is None) == (target is None):
        hint = " A measure without a limit belongs under [[measures]]." * (target is None)
        raise ValueError(f"{section.title} needs at_most, at_least or both, or else equals." + hint)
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
