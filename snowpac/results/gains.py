"""What the objective would gain if a limit were relaxed, or an input scattered less."""

import logging
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from attrs import frozen

from snowpac.measures import Estimate
from snowpac.state.text_table import TextTable, with_error

logger = logging.getLogger(__name__)

_WORTH_A_LINE = 1e-4
"""Of the objective."""


class Gain(NamedTuple):
    """By how much the best objective would improve with one change. It is NaN if that is unknown."""

    name: str
    """Of the limit's output, or of the input."""
    value: float
    error: float
    bound: float | None = None
    """What a limit's bound is relaxed to."""


@frozen(eq=False, repr=False)
class Gains(TextTable):
    """What to change: each gain is that of one change alone, with the design optimized anew. It prints as a table.

    The table leaves out gains that are within their error. Integers and catalogues keep their entries.
    """

    headings = "if", "gain", "share"

    limits: tuple[Gain, ...]
    """For each constraint, if it were relaxed to the gain's `bound`. One that is not active gains 0.

    A chance is doubled, and any other bound moves by 1%. A bound of 0 moves about as far as its output does when the
    design changes by 1%. An equality has NaN. Beyond the trust region a gain is right to first order only.
    """
    inputs: tuple[Gain, ...]
    """For each declared input, if it lay half as far from its mean. The gain is negative where scatter helps.

    It is NaN for an input with 20 values or fewer, and beyond the 12 inputs with the largest shares of the risk.
    """
    objective: float
    """The value that they are gains on."""
    start: Estimate | None = None
    """With declared inputs, the emulator's estimate of the objective at the start design."""

    def rows(self) -> list[tuple[str, str, str]]:
        """The change, its gain and its share of the objective as text, the largest first, for the gains that count."""
        changes = [(f"the limit on {gain.name} were {gain.bound:.10g}", gain) for gain in self.limits]
        changes += [(f"the scatter of {gain.name} were halved", gain) for gain in self.inputs]
        return [
            (text, with_error(gain.value, gain.error), self.share(gain))
            for text, gain in sorted(changes, key=lambda change: -np.nan_to_num(change[1].value))
            if self.counts(gain)
        ]

    def counts(self, gain: Gain) -> bool:
        """Whether a gain is larger than its error, and worth a line."""
        return abs(gain.value) > max(gain.error, _WORTH_A_LINE * abs(self.objective))

    def share(self, gain: Gain) -> str:
        """Of the objective, as text."""
        size = abs(self.objective)
        return f"{gain.value / size:.{1 if abs(gain.value) >= 0.01 * size else 2}%}" if abs(gain.value) < size else ""


class Deferred:
    """Gains that are worked out when they are first asked for, since that takes a few integrals for each input."""

    def __init__(self, source: "Gains | Callable[[], Gains | None] | None" = None) -> None:
        self._source = source

    def __call__(self) -> Gains | None:
        if callable(self._source):
            try:
                self._source = self._source()
            except Exception:  # A result must print and be saved all the same.
                logger.warning("The gains could not be worked out.", exc_info=True)
                self._source = None
        return self._source

    def __reduce__(self) -> tuple[type, tuple[Gains | None]]:
        return Deferred, (self(),)
