"""The best designs at several levels of a limit."""

from html import escape
from typing import Any

import numpy as np
from attrs import field, frozen

from snowpac._extras import require
from snowpac._types import Array
from snowpac.problem import Problem
from snowpac.problem.names import distinct
from snowpac.results.assessment import with_error
from snowpac.results.history import History
from snowpac.results.result import Result
from snowpac.state import Status


@frozen(eq=False, repr=False)
class TradeOff:
    """The best design at each level of a limit. It prints as a table, and `snowpac.plots.trade_off` draws it."""

    levels: tuple[float, ...]
    results: tuple[Result, ...]
    """One for each level, in their order. A level that was never reached has NaN for its values."""
    stages: tuple[Result, ...] = field(kw_only=True)
    """Each optimization that was made, in turn. Their histories hold every run once."""

    @property
    def x(self) -> Array:
        """The designs, shape (levels, n)."""
        return np.array([result.x for result in self.results])

    @property
    def fun(self) -> Array:
        """The objective's measure at each level."""
        return np.array([result.fun for result in self.results])

    @property
    def fun_error(self) -> Array:
        """The standard errors of `fun`."""
        return np.array([result.fun_error for result in self.results])

    @property
    def success(self) -> bool:
        """Whether each level came to a regular end at a design that appears feasible."""
        return all(result.success for result in self.results)

    @property
    def nfev(self) -> int:
        """The number of evaluations at all levels together."""
        return sum(stage.nfev for stage in self.stages)

    @property
    def total_samples(self) -> int:
        """The samples that those evaluations took together."""
        return sum(stage.total_samples for stage in self.stages)

    @property
    def varied(self) -> list[int]:
        """The positions of the constraints that change with the level."""
        columns = zip(*(result.problem.limits or () for result in self.results), strict=True)
        return [i for i, limits in enumerate(columns) if len(set(map(repr, limits))) > 1]

    def title(self) -> str:
        """What was traced and what that has cost, in words."""
        problem = self.results[0].problem
        limited = " and ".join(dict.fromkeys(problem.names.output(i + 1) for i in self.varied)) or "the constraints"
        is_plain = problem.chooses_counts or problem.n_samples > 1
        cost = f"{self.total_samples} samples in " * is_plain + f"{self.nfev} {problem.sampling.unit}s"
        return f"{problem.names.output(0)} ({problem.aim}) against the limit on {limited}, after {cost}"

    def rows(self) -> list[list[str]]:
        """The table as text, with its headings first. The change is that from the first level with a design."""
        first, varied = next((result for result in self.results if result.success), self.results[0]), self.varied
        names = first.problem.names
        rows = [
            [
                "level",
                names.output(0),
                "change",
                *(names.output(i + 1) for i in varied),
                "holds with",
                *first.design,
                "",
            ]
        ]
        for level, result in zip(self.levels, self.results, strict=True):
            change = (result.fun - first.fun) / abs(first.fun) if first.fun and result.success else np.nan
            holds = np.min(result.constraint_probabilities, initial=1.0)
            cells = [
                with_error(result.fun, result.fun_error),
                f"{change:+.1%}" * bool(result is not first and np.isfinite(change)),
                *(with_error(result.constraints[i], result.constraint_errors[i]) for i in varied),
                f"{holds:.1%}" * bool(np.isfinite(holds)),
                *(value if isinstance(value, str) else f"{value:.5g}" for value in result.design.values()),
            ]
            remark = "" if result.success else str(result.status) if result.nfev else "not begun"
            rows.append([f"{level:.10g}", *(cells if np.isfinite(result.fun) else [""] * len(cells)), remark])
        return rows

    def notes(self) -> list[str]:
        """What the levels' results say beyond their status."""
        said: dict[str, list[str]] = {}
        for level, result in zip(self.levels, self.results, strict=True):
            message = result.message.removeprefix(result.status.advice if result.success else "").strip()
            if message and result.nfev:
                said.setdefault(message, []).append(f"{level:.10g}")
        return [f"At {', '.join(levels)}: {message}" for message, levels in said.items()]

    def records(self) -> list[dict[str, Any]]:
        """For each level: its design, each measure with its error, the probability of each limit, and its status."""
        first = self.results[0]
        variables, outputs = first.problem.names.columns(len(first.x), len(first.constraints))
        objective, *limited = distinct(first.problem.names.known_outputs or outputs)
        measured = [f"{name}{suffix}" for name in limited for suffix in ("", "_error", "_holds")]
        columns = distinct(["level", *variables, objective, f"{objective}_error", *measured, "status"])
        records = []
        for level, result in zip(self.levels, self.results, strict=True):
            limits = np.transpose([result.constraints, result.constraint_errors, result.constraint_probabilities])
            values = level, *result.design.values(), result.fun, result.fun_error, *limits.ravel().tolist()
            records.append(dict(zip(columns, (*values, str(result.status)), strict=True)))
        return records

    def to_dataframe(self) -> Any:
        """The `records` as a pandas DataFrame."""
        return require("pandas", "pandas").DataFrame(self.records())

    def __repr__(self) -> str:
        rows = self.rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        return "\n".join([self.title(), "", *table, "", *self.notes()]).rstrip()

    def _repr_html_(self) -> str:
        tagged = (("td" if i else "th", row) for i, row in enumerate(self.rows()))
        rows = ("".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) for tag, row in tagged)
        table = f"<table><caption>{escape(self.title())}</caption>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"
        return table + "".join(f"<p>{escape(note)}</p>" for note in self.notes())


def not_begun(problem: Problem, status: Status) -> Result:
    """The result of a level that a trade-off with this status has not come to."""
    unknown, x = np.full(len(problem.limits or ()), np.nan), problem.x(problem.start)
    return Result(
        x, np.nan, np.nan, unknown, unknown, unknown, problem, status, status.advice, History.of(problem, (), ())
    )
