"""An assessment as text, JSON or CSV."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any, Self, TextIO

import numpy as np
from attrs import frozen

from snowpac.cli.report import Report, aligned, bound_of, finite, summary
from snowpac.measures import Limit
from snowpac.results.assessed import Assessed
from snowpac.results.assessment import ANY_FAILURE, properties, shown, with_error
from snowpac.results.result import Result
from snowpac.runs.journal.contents import Contents
from snowpac.state.insight import Insight


@frozen
class AssessedReport(Report):
    result: Assessed
    n_earlier: int

    @classmethod
    def of(cls, result: Result, contents: Contents) -> Self:
        budget = Report.of(result, contents).max_evaluations
        return cls(result=Assessed.of(result), max_evaluations=budget, n_earlier=len(contents.adopted))

    def write_text(self, stream: TextIO) -> None:
        found, earlier = self.result, f", with {self.n_earlier} earlier run(s)" * bool(self.n_earlier)
        status = f"{str(found.status).capitalize()} after {found.spent(self.max_evaluations)}{earlier}."
        print(status, "", *aligned([*self._rows()]), "", found.message, sep="\n", file=stream)
        tables: dict[str, Any] = {"The inputs that drive each measure": found.risk}
        if found.insight is not None:
            tables |= {"Sobol' indices": found.sobol, "The quantiles of each output": found.distributions}
        for title, table in tables.items():
            if table is not None and table.rows():
                print(f"\n{title}:\n\n{textwrap.indent(repr(table), '  ')}", file=stream)

    def _rows(self) -> Iterator[tuple[str, str, str]]:
        found = self.result
        yield from ((name, shown(value, 8), properties(value)) for name, value in found.design.items())
        yield from [("", "", "")] * bool(len(found.x))
        for j, stated in enumerate(found.problem.questions or ()):
            holds, index = found.probabilities[j], found.reliability_indices[j]
            verdict = f" is {found.verdicts[j]}: it holds with {holds:.1%}" * math.isfinite(holds)
            yield found.problem.names.output(j), with_error(found.values[j], found.errors[j]), f"{stated!r}{verdict}"
            if isinstance(stated, Limit) and stated.in_words:
                yield "", "", f"It asks that {stated.in_words}."
            if math.isfinite(index):
                yield "", "", f"The reliability index is {index:.2f}."
        if found.any_failure is not None and not found.problem.limits_any_failure:
            yield "any limit", with_error(*found.any_failure), ANY_FAILURE
        if found.risk is not None and (chance := found.risk.crash_probability):
            yield "failed runs", f"{chance:.2g}", "the probability that a run at this design gives no outputs"

    def record(self) -> dict[str, Any]:
        found = self.result
        kept = {key: value for key, value in summary(found).items() if key not in ("objective", "constraints")}
        measures = [
            {"output": found.problem.names.output(j), "measure": repr(found.problem.measures[j])}
            | (bound_of(stated) | {"in_words": stated.in_words} if isinstance(stated, Limit) else {})
            | finite(value=found.values[j], error=found.errors[j], reliability_index=found.reliability_indices[j])
            | finite(probability=found.probabilities[j])
            | {"verdict": found.verdicts[j]}
            for j, stated in enumerate(found.problem.questions or ())
        ]
        whole = self._course() | {"n_earlier": self.n_earlier} | kept | {"measures": measures}
        return whole | ({} if found.insight is None else _tables(found.insight))


def report_of(result: Result, contents: Contents) -> Report:
    return (AssessedReport if result.problem.is_assessment else Report).of(result, contents)


def _tables(insight: Insight) -> dict[str, Any]:
    sobol, table = insight.sobol, insight.distributions
    indices = np.stack([sobol.first, sobol.first_errors, sobol.total, sobol.total_errors], axis=2)
    return {
        "sobol": {
            output: {
                name: finite(**dict(zip(("first", "first_error", "total", "total_error"), each, strict=True)))
                for name, each in zip(sobol.inputs, rows, strict=True)
            }
            for output, rows in zip(sobol.outputs, indices, strict=True)
        },
        "distributions": {
            output: [
                finite(probability=share, value=value, error=error)
                for share, value, error in zip(table.probabilities, values, errors, strict=True)
            ]
            for output, values, errors in zip(table.outputs, table.values, table.errors, strict=True)
        },
    }
