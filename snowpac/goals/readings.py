"""How a goal's outcome follows from the emulator's outputs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from attrs import evolve, field, frozen

from snowpac._types import Array, Indices, Mask
from snowpac.emulator.output import View


class Cases(NamedTuple):
    """k runs at one design, as the emulator has them."""

    x: Array
    inputs: Array
    """Their values, shape (k, d), if the reading uses them."""
    outcomes: Mapping[int, Array]
    """By column, continued beyond any value on which they rest."""
    spreads: Mapping[int, float]
    """Of each column over the real runs."""

    def only(self, rows: Indices | Mask) -> "Cases":
        return self._replace(inputs=self.inputs[rows], outcomes={c: own[rows] for c, own in self.outcomes.items()})


class Reading(ABC):
    uses_design = uses_inputs = False
    """Whether it depends on those in closed form, beside what the outputs owe to them."""
    error = 0.0
    """By how much it typically misses a real run, even if the outputs that it reads are known."""

    @property
    @abstractmethod
    def sides(self) -> dict[View, float]:
        """The outputs that it reads, each with 1 if the outcome tends to rise with it, and else -1."""

    @property
    def is_linear(self) -> bool:
        """Whether its mean follows from the outputs' means."""
        return False

    @abstractmethod
    def __call__(self, cases: Cases) -> Array:
        """The outcome of each case."""

    @abstractmethod
    def spread(self, cases: Cases) -> float:
        """Of the outcomes over the real runs."""

    def crossing(self, level: float, tie_is_above: bool = False) -> "Reading":
        """One that is above `level` in the same cases, and has slopes on both sides of it."""
        return self

    def clipped(self, outcome: float) -> float:
        """What the simulator would give, for an outcome of `crossing`."""
        return outcome


@frozen(eq=False)
class Own(Reading):
    """One output as it is."""

    view: View
    is_continued: bool = False

    @property
    def sides(self) -> dict[View, float]:
        return {self.view: 1.0}

    @property
    def is_linear(self) -> bool:
        return not self.view.is_censored

    def __call__(self, cases: Cases) -> Array:
        outcomes = cases.outcomes[self.view.column]
        return outcomes if self.is_continued else self.view.clipped(outcomes)

    def spread(self, cases: Cases) -> float:
        return cases.spreads[self.view.column]

    def crossing(self, level: float, tie_is_above: bool = False) -> Reading:
        return evolve(self, is_continued=True)

    def clipped(self, outcome: float) -> float:
        return float(self.view.clipped(np.array(outcome)))


@frozen(eq=False)
class Flag(Reading):
    """An output with two values, of which the process tells only the side."""

    view: View
    low: float
    high: float

    @property
    def sides(self) -> dict[View, float]:
        return {self.view: 1.0}

    def __call__(self, cases: Cases) -> Array:
        return np.where(cases.outcomes[self.view.column] > self.view.floor, self.high, self.low)

    def spread(self, cases: Cases) -> float:
        return self.high - self.low


class Margin(NamedTuple):
    """A run fails if sign · (outcome − level) is positive."""

    reading: Reading
    sign: float
    level: float


@frozen(eq=False)
class Worst(Reading):
    """The worst of several margins, on the first one's scale. Each counts in its own spread, so none hides another."""

    margins: tuple[Margin, ...]
    sign: float
    level: float
    uses_design: bool = field(init=False)
    uses_inputs: bool = field(init=False)

    @uses_design.default
    def _any_uses_design(self) -> bool:
        return any(each.reading.uses_design for each in self.margins)

    @uses_inputs.default
    def _any_uses_inputs(self) -> bool:
        return any(each.reading.uses_inputs for each in self.margins)

    @property
    def sides(self) -> dict[View, float]:
        return {v: self.sign * m.sign * side for m in self.margins for v, side in m.reading.sides.items()}

    def __call__(self, cases: Cases) -> Array:
        excesses = [m.sign * (m.reading(cases) - m.level) / (m.reading.spread(cases) or 1.0) for m in self.margins]
        return self.level + self.sign * (self.spread(cases) or 1.0) * np.max(excesses, axis=0)

    def spread(self, cases: Cases) -> float:
        return self.margins[0].reading.spread(cases)

    def clipped(self, outcome: float) -> float:
        return self.margins[0].reading.clipped(outcome)
