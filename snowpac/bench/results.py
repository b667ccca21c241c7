"""Shares of solved runs, data profiles and tables."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from attrs import frozen

from snowpac._checks import suggestion
from snowpac._types import Array
from snowpac.bench.cases import Case
from snowpac.bench.trial import Record

TOLERANCES = (1e-2, 1e-3, 1e-4)
_Z = 1.96


class Share(NamedTuple):
    """A share of runs, and Wilson's 95% interval for what it would be over all seeds."""

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{100 * self.value:.0f} ({100 * self.low:.0f}-{100 * self.high:.0f})"


@frozen(eq=False, repr=False, slots=False)
class Results:
    """The records of a benchmark. In a share every case has the same weight, however many seeds it has."""

    solvers: list[str]
    cases: list[Case]
    records: list[Record]

    @cached_property
    def _runs(self) -> dict[tuple[str, str], list[Record]]:
        runs = defaultdict(list)
        for record in self.records:
            runs[record.solver, record.case].append(record)
        return dict(runs)

    def runs(self, solver: str) -> list[tuple[Case, list[Record]]]:
        """The cases that a solver has run, each with its records."""
        if solver not in self.solvers:
            raise ValueError(f"There is no solver {solver!r} in these results. {suggestion(solver, self.solvers)}")
        return [(case, found) for case in self.cases if (found := self._runs.get((solver, case.key)))]

    def where(self, wanted: Callable[..., bool]) -> "Results":
        """The results on some of the cases, of the solvers that have run them all."""
        cases = [case for case in self.cases if wanted(case)]
        solvers = [name for name in self.solvers if cases and all((name, case.key) in self._runs for case in cases)]
        return Results(solvers, cases, [r for name in solvers for case in cases for r in self._runs[name, case.key]])

    def comparisons(self) -> list["Results"]:
        """Like with like: one part for each set of cases that some solver has run, the largest first."""
        sets = dict.fromkeys(frozenset(case for case, _ in self.runs(solver)) for solver in self.solvers)
        return [self.where(cases.__contains__) for cases in sorted(sets, key=len, reverse=True)]

    def common(self) -> "Results":
        """The results on the cases that every solver has run."""
        common = self.where(lambda case: all((name, case.key) in self._runs for name in self.solvers))
        if not common.cases:
            raise ValueError("There is no case that every solver has run.")
        return common

    def share(self, solver: str, tolerance: float, first_hit: bool = False) -> Share:
        """Of the runs whose returned design met the tolerance, or with `first_hit` any design that they visited."""
        solved = [
            [r.first_hit(tolerance) < np.inf if first_hit else r.errors.worst <= tolerance for r in records]
            for _, records in self.runs(solver)
        ]
        value = float(np.mean([np.mean(row) for row in solved]))
        n = len(solved) ** 2 / sum(1 / len(row) for row in solved)
        centre, reach = n * value + _Z**2 / 2, _Z * (n * value * (1 - value) + _Z**2 / 4) ** 0.5
        return Share(value, max((centre - reach) / (n + _Z**2), 0.0), min((centre + reach) / (n + _Z**2), 1.0))

    def profile(self, solver: str, tolerance: float, budgets: Array) -> Array:
        """Moré and Wild's data profile: the share of first hits within each budget, in units of n + 1 evaluations."""
        shares = [
            np.mean([r.first_hit(tolerance) / (len(case.problem.x0) + 1) <= budgets for r in records], axis=0)
            for case, records in self.runs(solver)
        ]
        return np.mean(shares, axis=0)

    def table(self, tolerances: Sequence[float] = TOLERANCES) -> str:
        """Markdown: one table for each of the `comparisons`."""
        return "\n\n".join(_table(part, tolerances) for part in self.comparisons())

    def __repr__(self) -> str:
        return self.table()

    def _repr_markdown_(self) -> str:
        return self.table()


def label(tolerance: float) -> str:
    return np.format_float_scientific(tolerance, trim="-", exp_digits=1)


def describe(cases: Sequence[Case]) -> str:
    def listed(values: Iterable[object]) -> str:
        return ", ".join(map(str, dict.fromkeys(values)))

    return (
        f"{len(cases)} case{'s' * (len(cases) > 1)}: problems {listed(c.problem.name for c in cases)}; "
        f"{listed(c.formulation for c in cases)}; N = {listed(c.n_samples for c in cases)}; "
        f"{listed(c.budget for c in cases)} evaluations"
    )


def _table(results: Results, tolerances: Sequence[float]) -> str:
    heads = [f"{kind} {label(tolerance)}" for kind in ("returned", "first hit") for tolerance in tolerances]
    rows = [["solver", *heads, "median error", "CPU s a trial", "trials", "seeds"]]
    for solver in results.solvers:
        records = [record for record in results.records if record.solver == solver]
        failures = sum(record.failure is not None for record in records)
        rows.append(
            [
                solver,
                *(str(results.share(solver, tolerance)) for tolerance in tolerances),
                *(f"{100 * results.share(solver, tolerance, first_hit=True).value:.0f}" for tolerance in tolerances),
                f"{np.median([record.errors.worst for record in records]):.1e}",
                f"{np.mean([record.cpu_seconds for record in records]):.1f}",
                f"{len(records)}" + f" ({failures} raised)" * (failures > 0),
                _spans(sorted({record.seed for record in records})),
            ]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    lines = ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows]
    return "\n".join([f"Percent of trials solved (95% interval) on {describe(results.cases)}.", "", *lines])


def _spans(seeds: list[int]) -> str:
    is_range = len(seeds) > 1 and seeds[-1] - seeds[0] == len(seeds) - 1
    return f"{seeds[0]}-{seeds[-1]}" if is_range else ", ".join(map(str, seeds))
