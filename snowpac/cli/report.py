"""A run as text, JSON or CSV, under the study's own names."""

import csv
import json
import math
from collections.abc import Sequence
from typing import Any, TextIO

from attrs import frozen

from snowpac.journal.contents import Contents
from snowpac.results.assessment import with_error
from snowpac.results.result import Result


@frozen
class Report:
    result: Result
    variables: list[str]
    outputs: list[str]
    max_evaluations: int | None

    @classmethod
    def of(cls, result: Result, contents: Contents) -> "Report":
        """A run from Python has no names, and gets those of `History.to_dataframe`."""
        names = contents.header.get("study") or {
            "variables": [f"x_{i}" for i in range(len(result.x))],
            "outputs": ["objective", *(f"constraint_{i}" for i in range(len(result.constraints)))],
        }
        return cls(result, names["variables"], names["outputs"], (contents.result or {}).get("max_evaluations"))

    def _constraints(self) -> list[tuple[Any, ...]]:
        result = self.result
        columns = result.constraints, result.constraint_errors, result.constraint_probabilities
        return list(zip(self.outputs[1:], result.problem.limits or (), *columns, strict=True))

    def write_text(self, stream: TextIO) -> None:
        result, problem = self.result, self.result.problem
        budget = f" of {self.max_evaluations}" if self.max_evaluations else ""
        rows = [(name, f"{value:.8g}", "") for name, value in zip(self.variables, result.x, strict=True)]
        aim = f"{'maximise' if problem.maximize else 'minimise'} {problem.objective!r}"
        rows += [("", "", ""), (self.outputs[0], with_error(result.fun, result.fun_error), aim)]
        for i, (name, limit, value, error, probability) in enumerate(self._constraints()):
            holds = f" holds with {probability:.1%}" if math.isfinite(value) else ""
            rows.append((name, with_error(value, error), f"constraint {i}: {limit!r}{holds}"))
        status = (
            f"{str(result.status).capitalize()} after {result.nfev}{budget} evaluations ({result.n_failures} failed)."
        )
        print(status, "", *aligned(rows), "", result.message, sep="\n", file=stream)

    def write_json(self, stream: TextIO) -> None:
        result, problem = self.result, self.result.problem
        summary = {
            "status": result.status.name.lower(),
            "success": result.success,
            "message": result.message,
            "nfev": result.nfev,
            "max_evaluations": self.max_evaluations,
            "n_failures": result.n_failures,
            "x": dict(zip(self.variables, result.x.tolist(), strict=True)),
            "objective": {"output": self.outputs[0], "measure": repr(problem.objective), "maximize": problem.maximize}
            | _finite(value=result.fun, error=result.fun_error),
            "constraints": [
                {
                    "output": name,
                    "measure": repr(limit.measure),
                    "at_most" if limit.is_upper else "at_least": limit.bound,
                }
                | _finite(value=value, error=error, probability=probability)
                for name, limit, value, error, probability in self._constraints()
            ],
        }
        print(json.dumps(summary, indent=2, allow_nan=False), file=stream)

    def write_csv(self, stream: TextIO) -> None:
        """One row for each evaluation."""
        measured = [column for name in self.outputs for column in (name, f"{name}_error")]
        writer = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(_as_text, _distinct(["evaluation", *self.variables, *measured, "seed", "failure"])))
        for evaluation in self.result.history:
            cells: list[float | None] = [None] * len(measured)
            if evaluation.values is not None and evaluation.errors is not None:
                cells[::2], cells[1::2] = map(_number, evaluation.values), map(_number, evaluation.errors)
            failure = _as_text(" ".join((evaluation.failure or "").split()))
            writer.writerow([evaluation.index, *evaluation.x.tolist(), *cells, evaluation.seed, failure])


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [("  " + "   ".join(map(str.ljust, row, widths))).rstrip() for row in rows]


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _finite(**numbers: float) -> dict[str, Any]:
    return {name: _number(value) for name, value in numbers.items()}


def _distinct(names: list[str]) -> list[str]:
    """An output with two measures has two columns."""
    distinct: list[str] = []
    for name in names:
        candidates = (f"{name}_{i}" if i > 1 else name for i in range(1, len(names) + 2))
        distinct.append(next(candidate for candidate in candidates if candidate not in distinct))
    return distinct


def _as_text(text: str) -> str:
    """A spreadsheet takes what begins with =, +, -, @ or a digit for a formula, a number or a date."""
    return f"'{text}" if text and not (text[0].isalpha() or text[0] == "_") else text
