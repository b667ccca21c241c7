"""One measure of one output at a design, and how to say it."""

import math

from attrs import frozen

from snowpac.measures import AnyFailure, Chance, CVaR, Equality, Limit, Mean, MeanStd, Quantile, RobustnessMeasure, Std
from snowpac.reporting import numbers
from snowpac.reporting.case import Case
from snowpac.results.assessed import Assessed
from snowpac.results.assessment import Assessment

_NEGLIGIBLE = 1e-5
"""A relative error of an output that does not scatter, which is the emulator's own roughness."""


@frozen(eq=False)
class Finding:
    column: int
    output: str
    is_named: bool
    unit: str
    measure: RobustnessMeasure
    limit: Limit | None
    value: float
    error: float
    holds: float
    """The probability that the limit is truly met."""
    scatters: bool

    @property
    def subject(self) -> str:
        """What is measured, as in "the mean of stress"."""
        measure, name = self.measure, self.output
        kind = type(measure)  # A subclass may measure anything.
        if kind is AnyFailure:
            return "the probability of any failure"
        if isinstance(measure, Chance) and kind is Chance:
            return f"the probability that {name} exceeds {self.level(measure.threshold)}"
        if kind is Mean or (kind in (Quantile, CVaR) and not self.scatters):
            return f"the mean of {name}" if self.scatters else name
        if isinstance(measure, Quantile) and kind is Quantile:
            side, tail = ("exceeds", 1 - measure.level) if measure.level >= 0.5 else ("falls below", measure.level)
            return f"the value that {name} {side} in {numbers.share(tail)} of cases"
        if isinstance(measure, CVaR) and kind.__module__ == CVaR.__module__:
            return f"the mean of the highest {numbers.share(1 - measure.level)} of {name}"
        if isinstance(measure, MeanStd) and kind is MeanStd:
            mean = "the mean" if measure.mean_weight == 1 else f"{measure.mean_weight:g} times the mean"
            sign = "plus" if measure.std_weight >= 0 else "minus"
            return f"{mean} of {name} {sign} {abs(measure.std_weight):g} times its standard deviation"
        return f"the standard deviation of {name}" if kind is Std else f"the measure {measure!r} of {name}"

    @property
    def demand(self) -> str:
        """What the limit asks of the subject, as in "at most 340 MPa"."""
        assert self.limit is not None
        limit, bound = self.limit, self.stated(self.limit.bound)
        if not isinstance(limit, Equality):
            return f"at {'most' if limit.is_upper else 'least'} {bound}"
        leeway = numbers.plain(limit.leeway, 12 if limit.tolerance else 2)
        return bound + f", give or take {leeway}" * bool(limit.leeway)

    @property
    def estimate(self) -> str:
        if self.limit is not None and self.error == 0 and not self.is_chance:
            return self.level(float(f"{self.value:.8g}"))
        is_plain = self.limit is None and not self.scatters and self.error < _NEGLIGIBLE * abs(self.value)
        return self.amount(self.value + self.allowance, 0.0 if is_plain else self.error)

    @property
    def is_certain(self) -> bool:
        """Whether the limit is plainly met or broken. A chance in which no failure was seen is not."""
        return self.error == 0 and self.holds in (0, 1) and not self.is_chance

    @property
    def is_chance(self) -> bool:
        return type(self.measure) in (Chance, AnyFailure)

    @property
    def allowance(self) -> float:
        """What a chance's value lacks to be a plain probability."""
        return exceedance[1] if self.is_chance and (exceedance := self.measure.exceedance()) else 0.0

    def amount(self, value: float, error: float) -> str:
        """In the measure's unit."""
        return numbers.chance(value, error) if self.is_chance else numbers.amount(value, error, self.unit)

    def stated(self, bound: float) -> str:
        return numbers.share(bound + self.allowance) if self.is_chance else self.level(bound)

    def among(self, others: "list[Finding]") -> "Finding | None":
        """That of the same output and measure, with the same limit if this has one."""
        for other in others:
            is_same = other.output == self.output if self.is_named and other.is_named else other.column == self.column
            if is_same and repr(other.measure) == repr(self.measure) and self._asked in (None, other._asked):
                return other
        return None

    @property
    def _asked(self) -> tuple[object, ...] | None:
        limit = self.limit
        return None if limit is None else (limit.bound, limit.is_upper, getattr(limit, "tolerance", math.inf))

    def level(self, value: float) -> str:
        return numbers.with_unit(numbers.plain(value, 12), self.unit)


def findings(case: Case, found: Assessment) -> list[Finding]:
    """One for each measure. An optimization's objective is the first."""
    problem, names = found.problem, found.problem.names
    limits: tuple[object, ...] = problem.questions or (None, *(problem.limits or ()))
    holds = found.probabilities if isinstance(found, Assessed) else (math.nan, *found.constraint_probabilities)
    columns = problem.measures, limits, found.values.tolist(), found.errors.tolist(), holds
    return [
        Finding(
            j,
            names.output(j),
            bool(names.known_outputs),
            case.note(names.output(j)).unit,
            measure,
            limit if isinstance(limit, Limit) else None,
            value,
            error,
            float(probability),
            scatters=case.scatters.get(names.output(j), error != 0),
        )
        for j, (measure, limit, value, error, probability) in enumerate(zip(*columns, strict=True))
    ]
