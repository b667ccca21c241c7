"""What makes a problem the same problem: its description in a journal's header."""

import math
import re
from collections.abc import Iterator
from numbers import Integral, Real
from typing import Any, NoReturn

import numpy as np
from attrs import evolve, frozen
from scipy import optimize

from snowpac import measures
from snowpac._types import Array
from snowpac.measures import Equality, Estimate, Limit, RobustnessMeasure
from snowpac.problem import Inputs, Problem
from snowpac.problem.arguments import read_linear_constraints
from snowpac.problem.catalogues import Row
from snowpac.problem.choices import Entries
from snowpac.problem.inputs.base import Summary
from snowpac.problem.names import Names
from snowpac.runs.journal.file import Record
from snowpac.runs.journal.records import read_numbers, write_numbers

_FOR_READERS = "summaries"
"""A key whose value is no part of the identity."""


def describe(problem: Problem, linear_constraints: Any) -> Record:
    """The problem as the user stated it, without anything that the solver derived."""
    n = len(problem.x0)
    matrix, least, most = read_linear_constraints(linear_constraints, n)
    limits = [describe_limit(limit) for limit in problem.limits or ()]
    return {
        "x0": write_numbers(problem.x0),
        "bounds": write_numbers(np.c_[problem.domain.design_lower, problem.domain.design_upper][:n]),
        "linear_constraints": {"A": write_numbers(matrix), "lb": write_numbers(least), "ub": write_numbers(most)},
        "integrality": problem.domain.integrality[:n].tolist(),
        "choices": [_describe_choices(problem.names, i) for i in range(n)] if problem.names.choices else None,
        "objective": _describe_measure(problem.objective),
        "maximize": problem.maximize,
        "constraints": None if problem.limits is None else limits,
        "n_samples": None if problem.chooses_counts else int(problem.n_samples),
        "inputs": None if problem.inputs is None else _describe_inputs(problem.inputs, problem.chooses_inputs),
        **({"measures": [*map(_describe_question, problem.questions)]} if problem.questions else {}),
        **({"crashes_fail": True} if problem.crashes_fail else {}),
    } | {key: list(names) for key in ("variables", "outputs") if (names := getattr(problem.names, key))}


def _describe_choices(names: Names, i: int) -> Record | list[Any] | None:
    """A list of sizes, or a table."""
    if not (rows := names.rows(i)):
        return [*names.choices.get(i, ())] or None
    cells = [[row.position, str(row), *row.properties.values()] for row in rows]
    return {"properties": [*rows[0].properties], "rows": cells}


def rebuild_choices(description: Record) -> dict[int, Entries]:
    def entries(written: Any) -> Entries:
        if isinstance(written, list):
            return tuple(written)
        names = written["properties"]
        return tuple(Row(label, at, dict(zip(names, cells, strict=True))) for at, label, *cells in written["rows"])

    return {i: entries(written) for i, written in enumerate(description.get("choices") or ()) if written}


def describe_limit(limit: Limit) -> Record:
    sense = "==" if isinstance(limit, Equality) else "<=" if limit.is_upper else ">="
    described = {"measure": _describe_measure(limit.measure), "sense": sense, "bound": float(limit.bound)}
    return described | ({"tolerance": write_numbers(limit.tolerance)} if isinstance(limit, Equality) else {})


def _describe_question(stated: Limit | RobustnessMeasure) -> Record:
    return describe_limit(stated) if isinstance(stated, Limit) else {"measure": _describe_measure(stated)}


def _describe_inputs(inputs: Inputs, are_chosen: bool) -> Record:
    summaries = [[words, write_numbers(percentiles)] for words, percentiles in inputs.summaries().values()]
    described = {"names": list(inputs.names), "named": inputs.is_named, "chosen": are_chosen, **inputs.describe()}
    return described | {_FOR_READERS: summaries}


def _describe_measure(measure: RobustnessMeasure) -> Record:
    kind = type(measure)
    names = [field.name for field in getattr(kind, "__attrs_attrs__", ())] or [*getattr(measure, "__dict__", ())]
    fields = {name: getattr(measure, name) for name in names}
    settings = {name: _plain(value) for name, value in fields.items() if not name.startswith("_")}
    return {"name": kind.__name__, "settings": {name: value for name, value in settings.items() if value is not None}}


def _plain(setting: Any) -> Any:
    """A setting as JSON, or None if it has no form that would be the same in the next process."""
    if isinstance(setting, bool | str):
        return setting
    if isinstance(setting, Real):
        return int(setting) if isinstance(setting, Integral) else write_numbers(setting)
    if isinstance(setting, RobustnessMeasure):
        return _describe_measure(setting)
    if isinstance(setting, list | tuple | np.ndarray):
        return _plain(setting.tolist()) if isinstance(setting, np.ndarray) else [_plain(item) for item in setting]
    return None


def problem_differences(recorded: Record, stated: Record) -> list[str]:
    """The numbers that describe inputs would mean nothing to their user."""
    found = [*differences(recorded, stated)]
    changed = (re.match(r"choices\[(\d+)\]", each) for each in found)
    called = stated.get("variables") or [f"x[{i}]" for i in range(len(stated["x0"]))]
    catalogues = dict.fromkeys(f"the catalogue of {called[int(match[1])]} has changed" for match in changed if match)
    found = [*catalogues, *(each for each in found if not each.startswith("choices["))]
    hidden = [each for each in found if re.match(r"inputs\.(?!names|named|chosen)", each)]
    shown = [each for each in found if each not in hidden]
    if not hidden or any(each.startswith("inputs") for each in shown):
        return shown
    places = [re.match(r"inputs\.quantiles\[(\d+)\]\[\d+\] ", each) for each in hidden]
    names = dict.fromkeys(repr(stated["inputs"]["names"][int(place[1])]) for place in places if place)
    what = f"the distribution of {' and '.join(names)}" if all(places) else "a distribution, a correlation or a table"
    return [*shown, f"{what} has changed"]


def differences(recorded: Any, stated: Any, name: str = "") -> Iterator[str]:
    """Where two descriptions disagree. A key that only one has is another release's, and is no difference."""
    if isinstance(recorded, dict) and isinstance(stated, dict):
        for key in (key for key in recorded if key in stated and key != _FOR_READERS):
            yield from differences(recorded[key], stated[key], f"{name}.{key}".lstrip("."))
    elif isinstance(recorded, list) and isinstance(stated, list):
        if len(recorded) != len(stated):
            yield f"{name} has length {len(recorded)} there and {len(stated)} here"
            return
        for i, pair in enumerate(zip(recorded, stated, strict=True)):
            yield from differences(*pair, f"{name}[{i}]")
    elif not _agree(recorded, stated):
        yield f"{name} is {_brief(recorded)} there and {_brief(stated)} here"


def _agree(a: Any, b: Any) -> bool:
    # A computed start or bound may differ in its last bits on another machine.
    return math.isclose(a, b, rel_tol=1e-12) if isinstance(a, float) and isinstance(b, float) else bool(a == b)


def _brief(value: Any) -> str:
    return "not given" if value is None else "given" if isinstance(value, dict | list) else repr(value)


def rebuild(description: Record, study: Record | None) -> Problem:
    """The problem of a header, for reading. A measure that snowpac does not ship is there by name alone."""
    linear, constraints = description["linear_constraints"], description["constraints"]
    rows = [read_numbers(linear[key]) for key in ("A", "lb", "ub")]
    inputs, named = description.get("inputs"), study or description
    names = evolve(Names.read(named.get("variables"), named.get("outputs")), are_a_studys=bool(study))
    names = evolve(names, choices=rebuild_choices(description))
    aims: Record = {
        "objective": _rebuild_measure(description["objective"]),
        "constraints": constraints and [rebuild_limit(constraint) for constraint in constraints],
    }
    if questions := description.get("measures"):
        aims = {"measures": [rebuild_limit(q) if "sense" in q else _rebuild_measure(q["measure"]) for q in questions]}
    problem = Problem.build(
        read_numbers(description["x0"]),
        **aims,
        maximize=description["maximize"],
        bounds=read_numbers(description["bounds"]),
        linear_constraints=optimize.LinearConstraint(*rows) if linear["A"] else None,
        n_samples=description["n_samples"] or 2,
        inputs=_NamedInputs(tuple(inputs["names"]), inputs["named"], inputs.get(_FOR_READERS, ())) if inputs else None,
        chooses_inputs=bool(inputs and inputs["chosen"]),
        names=names,
        integrality=description.get("integrality"),
    )
    return evolve(problem, chooses_counts=description["n_samples"] is None, crashes_fail="crashes_fail" in description)


def rebuild_limit(description: Record) -> Limit:
    measure, bound = _rebuild_measure(description["measure"]), description["bound"]
    if description["sense"] == "==":
        return Equality(measure, bound, tolerance=description["tolerance"])
    return Limit(measure, bound, description["sense"] == "<=")


def _rebuild_measure(description: Record) -> RobustnessMeasure:
    name, settings = description["name"], description["settings"]
    try:
        measure = getattr(measures, name)(**settings)
    except (AttributeError, TypeError, ValueError):
        measure = None
    if isinstance(measure, RobustnessMeasure):
        return measure
    return _Named(f"{name}({', '.join(f'{key}={value!r}' for key, value in settings.items())})")


class _Named(RobustnessMeasure):
    def __init__(self, text: str) -> None:
        self.text = text

    def estimate(self, samples: Array) -> Estimate:
        raise TypeError(f"A journal holds only the name of {self.text}. Pass the measure itself.")

    def __repr__(self) -> str:
        return self.text


@frozen(eq=False, slots=False)
class _NamedInputs(Inputs):
    written: list[Any]

    def summaries(self) -> dict[str, Summary]:
        found = (Summary(words, tuple(map(float, percentiles))) for words, percentiles in self.written)
        return super().summaries() | dict(zip(self.names, found, strict=False))

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TypeError("A journal holds only the names of the inputs. Declare their distributions again.")

    values = standardised = describe = _refuse
