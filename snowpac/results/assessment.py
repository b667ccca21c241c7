"""A design with what is known about it, as text and as a notebook's table."""

from html import escape
from typing import Any

import numpy as np
from attrs import field, frozen
from scipy import special

from snowpac._types import Array
from snowpac.measures import Estimate
from snowpac.problem import Problem
from snowpac.problem.choices import in_words
from snowpac.state import Estimates, Risk
from snowpac.state.text_table import with_error as with_error

ANY_FAILURE = "the probability that a run is beyond any limit on a chance or a tail"


@frozen(eq=False, repr=False)
class Assessment:
    """The measures at a design. Values are in the user's terms; errors are one standard error."""

    x: Array
    fun: float
    fun_error: float
    constraints: Array
    constraint_errors: Array
    constraint_probabilities: Array
    """The probability that each constraint truly holds at `x`."""
    problem: Problem
    risk: Risk | None = field(default=None, kw_only=True)
    """Which declared inputs drive each output, and their values in its most likely failure, if any are declared."""
    any_failure: Estimate | None = field(default=None, kw_only=True)
    """The probability that a run is beyond at least one limit on a chance or a tail, if there are several."""

    @property
    def design(self) -> dict[str, Any]:
        """`x` by the variables' names. A row of a catalogue is there as its label, which has its `properties`."""
        names = self.problem.names
        return {names.variable(i): value for i, value in enumerate(names.labelled(self.x))}

    @property
    def values(self) -> Array:
        """Of all measures: `fun` and then `constraints`."""
        return np.r_[self.fun, self.constraints]

    @property
    def errors(self) -> Array:
        """The standard errors of `values`."""
        return np.r_[self.fun_error, self.constraint_errors]

    @property
    def reliability_indices(self) -> Array:
        """For each `Chance`, the normal score beyond which so much probability lies. It is NaN for other measures."""
        allowances = [np.nan if (found := each.exceedance()) is None else found[1] for each in self.problem.measures]
        return -special.ndtri(self.values + allowances)

    def in_brief(self) -> str:
        """The objective and the design in one line, with the limits that it breaks."""
        names = self.problem.names
        values = [f"({each})" if ", " in str(each) else shown(each, 5) for each in self.design.values()]
        design = ", ".join(
            f"{name} = " * bool(names.variables) + value for name, value in zip(self.design, values, strict=True)
        )
        broken = [names.output(i + 1) for i, holds in enumerate(self.constraint_probabilities) if holds < 0.45]
        where = design if names.variables else f"[{design}]"
        return f"{with_error(self.fun, self.fun_error)} at {where}" + f", which breaks {', '.join(broken)}" * bool(
            broken
        )

    def _rows(self) -> list[tuple[str, str, str]]:
        """A label, a value and a remark for each line."""
        rows = [("x", np.array2string(self.x, precision=6), "")] * bool(len(self.x))
        if (names := self.problem.names).variables or any(map(names.rows, names.choices)):
            rows = [(name, shown(value, 8), properties(value)) for name, value in self.design.items()]
        rows += self._measure_rows()
        if self.any_failure is not None and not self.problem.limits_any_failure:
            rows.append(("any limit", with_error(*self.any_failure), ANY_FAILURE))
        if self.risk is not None and (chance := self.risk.crash_probability):
            rows.append(("failed runs", f"{chance:.2g}", "the probability that a run here gives no outputs"))
        return rows

    def _measure_rows(self) -> list[tuple[str, str, str]]:
        names = self.problem.names
        rows = [(names.output(0), with_error(self.fun, self.fun_error), self._aim())]
        columns = self.problem.limits or (), self.constraints, self.constraint_errors
        for i, (limit, value, error) in enumerate(zip(*columns, strict=True)):
            meaning = f"; it asks that {limit.in_words}" if limit.in_words else ""
            remark = f"{limit!r} {self._judgement(i)}".rstrip() + meaning
            rows.append((names.output(i + 1), with_error(value, error), remark))
        return rows

    def _judgement(self, i: int) -> str:
        """What is known about limit `i`, as words that follow it."""
        probability = self.constraint_probabilities[i]
        return "" if np.isnan(probability) else f"holds with {probability:.1%}"

    def _aim(self) -> str:
        return repr(self.problem.objective)

    def __repr__(self) -> str:
        rows = self._rows()
        width = max(len(value) for _, value, remark in rows if remark)
        indent = max(14, *(len(label) + 2 for label, _, _ in rows))
        lines = (f"{label:{indent}}{value:{width}}   {remark}".rstrip() for label, value, remark in rows)
        return "\n".join(line.replace("\n", "\n" + " " * indent) for line in lines)

    def _repr_html_(self) -> str:
        left = 'style="text-align: left"'
        rows = (
            f'<tr><th {left}>{escape(label)}</th><td {left} colspan="{1 if remark else 2}">{escape(value)}</td>'
            + (f"<td {left}>{escape(remark)}</td></tr>" if remark else "</tr>")
            for label, value, remark in self._rows()
        )
        return f"<table>{''.join(rows)}</table>"


def shown(value: float | str, digits: int) -> str:
    """A variable's value, or its label."""
    return str(value) if isinstance(value, str) else f"{value:.{digits}g}"


def properties(value: float | str) -> str:
    """Those of a row, unless its label already spells them out."""
    cells = {name: cell for name, cell in getattr(value, "properties", {}).items() if cell != value}
    return "" if (words := in_words(cells)) == value else words


def probabilities(estimates: Estimates) -> Array:
    """That each constraint holds, from estimates in standard form. It is NaN where the error is unknown."""
    values, errors = estimates.values[1:], estimates.errors[1:]
    is_noisy = errors > 0
    chances = np.where(is_noisy, special.ndtr(-values / np.where(is_noisy, errors, 1.0)), values <= 0)
    return np.where(np.isnan(errors), np.nan, chances)


def equality_probabilities(problem: Problem, values: Array, errors: Array) -> Array:
    """That each constraint lies within its tolerance, from estimates in the user's terms. It suits equalities alone."""
    misses, leeways = problem.to_standard(values), np.r_[0.0, [getattr(c, "leeway", 0.0) for c in problem.limits or ()]]
    below, above = (probabilities(Estimates(side * misses - leeways, errors)) for side in (1, -1))
    return np.maximum(below + above - 1, 0.0)
