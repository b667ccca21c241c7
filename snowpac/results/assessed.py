"""What the assessment of a fixed design returns."""

import numpy as np
from attrs import asdict, evolve, frozen
from scipy import special

from snowpac._types import Array
from snowpac.measures import Equality, Limit, RobustnessMeasure
from snowpac.measures.base import TOLERATED_ERRORS
from snowpac.results.result import Result
from snowpac.results.validation import Verdict, verdict
from snowpac.state.text_table import with_error


@frozen(eq=False, repr=False)
class Assessed(Result):
    """The measures at a fixed design: `values` and `errors`, in the order in which they were stated.

    It has all that a `Result` has. There `fun` is the first measure, and `constraints` are the others.
    """

    @classmethod
    def of(cls, result: Result) -> "Assessed":
        found = cls(**asdict(result, recurse=False))
        return evolve(found, constraint_probabilities=found.probabilities[1:])

    @property
    def probabilities(self) -> Array:
        """The probability that each measure truly meets its limit. It is NaN where it has none."""
        return np.array([*map(_holds, self.problem.questions or (), self.values, self.errors)])

    @property
    def verdicts(self) -> tuple[Verdict | None, ...]:
        """For each limit: "confirmed" at a probability of 95% or more, "broken" at 5% or less, or else "undecided"."""
        pairs = zip(self.problem.questions or (), self.probabilities, strict=True)
        return tuple(verdict(probability) if isinstance(each, Limit) else None for each, probability in pairs)

    def in_brief(self) -> str:
        return ", ".join(f"{label} {value}" for label, value, _ in self._measure_rows())

    def _measure_rows(self) -> list[tuple[str, str, str]]:
        rows = []
        columns = self.problem.questions or (), self.verdicts, self.probabilities, self.reliability_indices
        for j, (stated, word, holds, index) in enumerate(zip(*columns, strict=True)):
            remark = f"{stated!r} is {word}" if word else repr(stated)
            remark += f": it holds with {holds:.1%}" if holds >= 0 else ""
            remark += f"; the reliability index is {index:.2f}" if np.isfinite(index) else ""
            rows.append((self.problem.names.output(j), with_error(self.values[j], self.errors[j]), remark))
        return rows


def _holds(stated: Limit | RobustnessMeasure, value: float, error: float) -> float:
    if not isinstance(stated, Limit):
        return np.nan

    def below(bound: float) -> float:
        plain = _is_below(value - bound, error)
        if (
            not (exceedance := stated.measure.exceedance())
            or not 0 < (chance := value + exceedance[1]) < 0.5 - 2 * error
        ):
            return plain
        # The error of a small chance is even in its normal score. That must not excuse an error far beyond the bound.
        score, allowed, high = special.ndtri([chance, max(bound + exceedance[1], 0.0), chance + 2 * error])
        by_score = _is_below(score - allowed, (high - score) / 2)
        return min(by_score, plain)

    if isinstance(stated, Equality):
        leeway = stated.leeway or TOLERATED_ERRORS * error + 1e-12 * abs(stated.bound)
        within = below(stated.bound + leeway) - below(stated.bound - leeway)
        return within if stated.leeway or not error else min(within, 0.5)  # An estimate cannot confirm an exact value.
    return below(stated.bound) if stated.is_upper else 1 - below(stated.bound)


def _is_below(excess: float, error: float) -> float:
    return float(excess <= 0) if error == 0 else float(special.ndtr(-excess / error))
