"""What a check of a design returns."""

from typing import Literal

from attrs import field, frozen

from snowpac._types import Array
from snowpac.results.assessment import Assessment

Verdict = Literal["confirmed", "broken", "undecided"]

_SURE = 0.95


def verdict(probability: float) -> Verdict:
    return "confirmed" if probability >= _SURE else "broken" if probability <= 1 - _SURE else "undecided"


@frozen(eq=False, repr=False)
class Validation(Assessment):
    """The measures at a design by fresh runs, with a verdict on each limit. `Assessment` describes the other fields."""

    runs_to_decide: tuple[int | None, ...] = field(kw_only=True)
    """For each undecided limit, about the `n_samples` that would decide it if the estimate stays as it is.

    It is None if the limit is decided, or if more runs would not help.
    """
    exceedance_without_failures: Array = field(kw_only=True)
    """For each limit on a chance or a tail, the probability of its threshold's wrong side among the runs that give
    outputs. It is NaN for other limits."""
    exceedance_with_failures: Array = field(kw_only=True)
    """The same among all runs, if one that gives no outputs counts as on the wrong side."""
    total_samples: int = field(default=1, kw_only=True)
    """The runs that this rests on, failed ones included."""
    n_failures: int = field(default=0, kw_only=True)
    """How many of them gave no outputs."""
    first_failure: str | None = field(default=None, kw_only=True)
    """Why the first of those did not."""
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    """Sentences on the failed runs, and on what stands in the way of a verdict that more runs would not bring."""

    @property
    def verdicts(self) -> tuple[Verdict, ...]:
        """For each limit: "confirmed" at a probability of 95% or more, "broken" at 5% or less, or else "undecided"."""
        return tuple(map(verdict, self.constraint_probabilities))

    def _judgement(self, i: int) -> str:
        return judgement(self, i)

    def _rows(self) -> list[tuple[str, str, str]]:
        return [*super()._rows(), ("runs", str(self.total_samples), ""), *(("note", note, "") for note in self.notes)]


def judgement(found: Validation, i: int) -> str:
    """The verdict on limit `i` and its grounds, as words that follow the limit."""
    probability, runs = found.constraint_probabilities[i], found.runs_to_decide[i]
    odds = f"it holds with {probability:.1%}" if abs(probability - 0.5) > 0 else "these runs cannot tell"
    advice = f", and about {runs:,} runs in all would decide it" if runs else ""
    return f"is {verdict(probability)}: {odds}{advice}"
