"""Reads [uncertain], [[correlations]] and the tolerances of variables into a model's inputs."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from snowpac._checks import suggestion
from snowpac._types import Array
from snowpac.problem.inputs import MAX_INPUTS, Independent, Inputs, read_inputs
from snowpac.problem.inputs.reading import read_distributions
from snowpac.study.distributions import by_range, is_discrete, positive, read_distribution, read_fitted
from snowpac.study.document import Section
from snowpac.study.paths import existing
from snowpac.study.programs.program import Tolerance
from snowpac.study.tables import TABLE_KEYS, read_columns
from snowpac.study.variables import Variable, checked_name

_OF_A_TOLERANCE = ("normal", "uniform", "triangular")


class Declared(NamedTuple):
    inputs: Inputs | None
    """None if nothing is uncertain."""
    tolerances: tuple[Tolerance, ...] = ()
    discrete: tuple[str, ...] = ()


def read_uncertain(table: Any, correlations: Any, variables: list[Variable], folder: Path) -> Declared:
    if not isinstance(table, dict):
        raise ValueError(
            '[uncertain] needs a line for each input: load = { distribution = "normal", mean = 9, std = 1 }.'
        )
    if (count := len(table) + sum("tolerance" in variable.section for variable in variables)) > MAX_INPUTS:
        raise ValueError(f"snowpac takes at most {MAX_INPUTS} uncertain inputs, found {count}.")
    distributions, measured = dict[str, Any](), dict[Path, dict[str, Section]]()
    for name, content in table.items():
        title = f"The input {checked_name(name, 'An input')!r}"
        if name in (variable.name for variable in variables):
            raise ValueError(
                f"{name!r} is both a variable and an input. To let a variable scatter, give it a tolerance."
            )
        if isinstance(content, int | float) and not isinstance(content, bool):
            distributions[name] = content
        elif not isinstance(content, dict):
            raise ValueError(
                f'{title} must be a table, as in {{ distribution = "normal", mean = 9, std = 1 }}, or a plain number.'
            )
        elif "file" in map(str.lower, content):
            section = Section(title, content, (*TABLE_KEYS, "distribution", "lower", "upper"))
            path = existing(folder, section.text("file") or "", "file").resolve()
            if "distribution" in section:
                distributions[name] = read_fitted(section, read_columns(path, {name: section})[name])
            elif "lower" in section or "upper" in section:
                raise ValueError(f"{title} takes lower and upper only with a distribution, which they cut.")
            else:
                measured.setdefault(path, {})[name] = section
        else:
            distributions[name] = read_distribution(title, content)
    scattered = [_read_tolerance(variable) for variable in variables if "tolerance" in variable.section]
    for name in (tolerance.input for tolerance, _ in scattered if tolerance.input in table):
        raise ValueError(f"An input cannot be called {name!r}, which is the name of a variable's tolerance.")
    distributions |= {tolerance.input: distribution for tolerance, distribution in scattered}
    aliases = {tolerance.variable: tolerance.input for tolerance, _ in scattered}
    correlation = _read_correlations(correlations, list(distributions), aliases, table)
    groups = [read_distributions(distributions, correlation)] if distributions else []
    groups += [read_inputs(read_columns(path, sections)) for path, sections in measured.items()]
    names = tuple(name for group in groups for name in group.names)
    if not names:
        return Declared(None)
    inputs = groups[0] if len(groups) == 1 else Independent(names, True, tuple(groups))
    discrete = tuple(name for name, distribution in distributions.items() if is_discrete(distribution))
    return Declared(inputs, tuple(tolerance for tolerance, _ in scattered), discrete)


def _read_tolerance(variable: Variable) -> tuple[Tolerance, Any]:
    section = variable.section
    kind, is_relative = (section.text("distribution") or "normal").lower(), section.quantity("tolerance")[1] == "%"
    if kind not in _OF_A_TOLERANCE:
        raise section.refusal("distribution", "normal, uniform or triangular")
    size, name = positive(section, "tolerance", 100), f"{variable.name} deviation{' %' * is_relative}"
    return Tolerance(variable.name, name, is_relative), by_range(section, kind, -size, size)


def _read_correlations(tables: Any, names: list[str], aliases: dict[str, str], declared: Any) -> Array | None:
    matrix, seen = np.eye(len(names)), set()
    for number, table in enumerate(tables if isinstance(tables, list) else [tables], 1):
        section = Section(f"[[correlations]] number {number}", table, ("between", "value"))
        section.require("between", "value")
        between, value = [aliases.get(name, name) for name in section.texts("between")], section.share("value") or 0
        for name in (name for name in between if name not in names):
            hint = "A table's rows hold its correlations." if name in declared else suggestion(name, [*names, *aliases])
            raise ValueError(f"{section.title} names {name!r}, which has no distribution and no tolerance. {hint}")
        if len(set(between)) < max(len(between), 2):
            raise section.refusal("between", "a list of two or more different names")
        if not -1 <= value <= 1:
            raise section.refusal("value", "from -1 to 1")
        for pair in ((names.index(a), names.index(b)) for a in between for b in between if a != b):
            if pair in seen:
                raise ValueError(f"The correlation of {names[pair[0]]!r} and {names[pair[1]]!r} is given twice.")
            seen.add(pair)
            matrix[pair] = value
    return matrix if seen else None
