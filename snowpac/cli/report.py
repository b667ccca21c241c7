"""A run as text, JSON or CSV, under the study's own names."""

import csv
import json
import math
import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TextIO

from attrs import frozen

from snowpac._types import Array
from snowpac.measures import Equality, Limit
from snowpac.problem.names import distinct
from snowpac.results.assessment import ANY_FAILURE, Assessment, properties, shown, with_error
from snowpac.results.gains import Gains
from snowpac.results.result import Result
from snowpac.runs.journal.contents import Contents
from snowpac.state import Risk


@frozen
class Report:
    result: Result
    max_evaluations: int | None

    @classmethod
    def of(cls, result: Result, contents: Contents) -> "Report":
        return cls(result, (contents.result or {}).get("max_evaluations"))

    def write_text(self, stream: TextIO) -> None:
        result = self.result
        status = f"{str(result.status).capitalize()} after {result.spent(self.max_evaluations)}."
        print(status, "", *aligned(design_rows(result, self._holds)), "", result.message, sep="\n", file=stream)
        for title, others in ("Runners-up", result.runners_up), ("Other optima", result.other_optima):
            if others:
                print(f"\n{title}:\n", *(f"  {each.in_brief()}" for each in others), sep="\n", file=stream)
        if result.risk is not None and result.risk.rows():
            table = textwrap.indent(repr(result.risk), "  ")
            print(f"\nThe inputs that drive each output:\n\n{table}", file=stream)
        if result.gains is not None and result.gains.rows():
            print(f"\nWhat to change:\n\n{textwrap.indent(repr(result.gains), '  ')}", file=stream)

    def _holds(self, i: int) -> str:
        return f"holds with {self.result.constraint_probabilities[i]:.1%}"

    def write_json(self, stream: TextIO, **more: Any) -> None:
        print(json.dumps(self.record() | more, indent=2, allow_nan=False), file=stream)

    def record(self) -> dict[str, Any]:
        result = self.result
        others = {key: [*map(summary, getattr(result, key))] for key in ("other_optima", "runners_up")}
        return self._course() | summary(result) | others | {"gains": _gains(result.gains)}

    def _course(self) -> dict[str, Any]:
        result = self.result
        return {
            "status": result.status.name.lower(),
            "success": result.success,
            "message": result.message,
            "nfev": result.nfev,
            "total_samples": result.total_samples,
            "max_evaluations": self.max_evaluations,
            "n_failures": result.n_failures,
        }

    def write_csv(self, stream: TextIO) -> None:
        """One row for each evaluation."""
        problem, (variables, outputs) = self.result.problem, _columns(self.result)
        inputs = problem.inputs.names if problem.inputs and problem.n_samples == 1 else ()
        measured = [column for name in outputs for column in (name, f"{name}_error")]
        writer = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(_as_text, distinct(["evaluation", *variables, *inputs, *measured, "seed", "failure"])))
        for evaluation in self.result.history:
            cells: list[float | None] = [None] * len(measured)
            if evaluation.values is not None and evaluation.errors is not None:
                cells[::2], cells[1::2] = map(_number, evaluation.values), map(_number, evaluation.errors)
            chosen = evaluation.inputs[0].tolist() if inputs and evaluation.inputs is not None else []
            failure = _as_text(" ".join((evaluation.failure or "").split()))
            design = (
                _as_text(each) if isinstance(each, str) else each for each in problem.names.labelled(evaluation.x)
            )
            writer.writerow([evaluation.index, *design, *chosen, *cells, evaluation.seed, failure])


def design_rows(found: Assessment, verdict: Callable[[int], str]) -> list[tuple[str, str, str]]:
    """The variables and then the measures. `verdict` gets the position of a limit, and says whether it holds."""
    problem, (variables, outputs) = found.problem, _columns(found)
    aim, *limited = problem.names.known_outputs or outputs
    rows = [
        (name, shown(each, 8), properties(each)) for name, each in zip(variables, found.design.values(), strict=True)
    ]
    rows += [("", "", ""), (aim, with_error(found.fun, found.fun_error), problem.aim)]
    for i, (limit, value, error, _) in enumerate(_constraints(found)):
        said = f" {verdict(i)}" if math.isfinite(value) else ""
        rows.append((limited[i], with_error(value, error), f"constraint {i}: {limit!r}{said}"))
        rows += [("", "", f"It asks that {limit.in_words}.")] * bool(limit.in_words)
    if found.any_failure is not None:
        rows.append(("any limit", with_error(*found.any_failure), ANY_FAILURE))
    if found.risk is not None and (chance := found.risk.crash_probability):
        rows.append(("failed runs", f"{chance:.2g}", "the probability that a run at this design gives no outputs"))
    return rows


def summary(found: Assessment) -> dict[str, Any]:
    """As JSON."""
    problem, (variables, outputs) = found.problem, _columns(found)
    return {
        "x": dict(zip(variables, found.design.values(), strict=True)),
        "objective": {"output": outputs[0], "measure": repr(problem.objective), "maximize": problem.maximize}
        | finite(value=found.fun, error=found.fun_error),
        "constraints": [
            {"output": name, "measure": repr(limit.measure)}
            | bound_of(limit)
            | {"in_words": limit.in_words}
            | finite(value=value, error=error, probability=probability)
            for name, (limit, value, error, probability) in zip(outputs[1:], _constraints(found), strict=True)
        ],
        "risk": found.risk and _risk(found.risk, outputs),
    } | ({} if found.any_failure is None else {"any_failure": finite(**found.any_failure._asdict())})


def _gains(gains: Gains | None) -> dict[str, Any] | None:
    if gains is None:
        return None
    return {
        "limits": [{"output": g.name, "bound": g.bound} | finite(gain=g.value, error=g.error) for g in gains.limits],
        "inputs": [{"input": g.name} | finite(gain=g.value, error=g.error) for g in gains.inputs],
    }


def bound_of(limit: Limit) -> dict[str, float]:
    if isinstance(limit, Equality):
        return {"equals": limit.bound, "tolerance": limit.leeway}
    return {"at_most" if limit.is_upper else "at_least": limit.bound}


def _risk(risk: Risk, outputs: list[str]) -> dict[str, Any]:
    def by_input(values: Array) -> dict[str, float | None]:
        return dict(zip(risk.inputs, map(_number, values), strict=True))

    return {
        "crash_probability": _number(risk.crash_probability),
        "outputs": [
            {"output": name, "shares": by_input(shares), "critical_inputs": by_input(critical)}
            for name, shares, critical in zip(
                outputs, risk.shares, risk.critical_inputs, strict=False
            )  # A check has no shares.
        ],
    }


def _columns(found: Assessment) -> tuple[list[str], list[str]]:
    return found.problem.names.columns(len(found.x), len(found.constraints))


def _constraints(found: Assessment) -> Iterator[tuple[Any, ...]]:
    columns = found.constraints, found.constraint_errors, found.constraint_probabilities
    return zip(found.problem.limits or (), *columns, strict=True)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [("  " + "   ".join(map(str.ljust, row, widths))).rstrip() for row in rows]


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def finite(**numbers: float) -> dict[str, Any]:
    return {name: _number(value) for name, value in numbers.items()}


def _as_text(text: str) -> str:
    """A spreadsheet takes what begins with =, +, -, @ or a digit for a formula, a number or a date."""
    return f"'{text}" if text and not (text[0].isalpha() or text[0] == "_") else text
