"""What an emulator tells about a design beyond its measures."""

from abc import ABC, abstractmethod
from itertools import compress
from typing import Any

import numpy as np
from attrs import frozen

from snowpac._types import Array, Mask
from snowpac.state.text_table import TextTable, with_error

_MOST_LINES = 12
_SHOWN = (0.01, 0.05, 0.5, 0.95, 0.99)


@frozen(eq=False, repr=False)
class Sobol(TextTable):
    """Sobol' indices and their standard errors, each of shape (outputs, inputs). It prints as a table.

    For independent inputs, a total above the first-order index is due to interactions. Under correlation the
    first-order index also counts what an input tells about the others, and the total only the part that they do not
    explain, so the first may be the larger. Inputs that move as one each show the index of their whole group.
    The errors are cautious, as they allow for the emulator's errors all pointing one way.
    """

    headings = "output", "input", "first-order", "total"
    labels = 2

    outputs: tuple[str, ...]
    inputs: tuple[str, ...]
    first: Array
    """The share of an output's variance that would go if the input were known."""
    total: Array
    """The share that would stay if all other inputs were known."""
    first_errors: Array
    total_errors: Array

    @property
    def is_moved(self) -> Mask:
        """For each output, whether an input moves it by more than the emulator's own roughness would."""
        lowest = np.maximum(self.first - 2 * self.first_errors, self.total - 2 * self.total_errors)
        return np.asarray(lowest.max(axis=1) >= 0.005)

    def rows(self) -> list[tuple[str, ...]]:
        """For the inputs with an index of 0.005, the largest first."""
        sizes, pairs = (
            np.maximum(self.first, self.total),
            ((self.first, self.first_errors), (self.total, self.total_errors)),
        )
        return [
            (output, self.inputs[i], *(f"{value[j, i]:.3f} ± {max(error[j, i], 0.001):.3f}" for value, error in pairs))
            for j, output in enumerate(self.outputs)
            for i in np.argsort(-sizes[j], kind="stable")[:_MOST_LINES]
            if sizes[j, i] >= 0.005
        ]


@frozen(eq=False, repr=False)
class Quantiles(TextTable):
    """The distribution of each output at a design. It prints as a table."""

    headings = "output", *(f"{share:.0%}" for share in _SHOWN)

    outputs: tuple[str, ...]
    probabilities: Array
    """In rising order."""
    values: Array
    """What each output stays below with each of those probabilities, shape (outputs, probabilities)."""
    errors: Array
    """Of the integration, and of an emulator that errs by one standard error at all inputs together."""

    def of(self, chosen: Mask) -> "Quantiles":
        """Those of some outputs alone."""
        return Quantiles(
            tuple(compress(self.outputs, chosen)), self.probabilities, self.values[chosen], self.errors[chosen]
        )

    def rows(self) -> list[tuple[str, ...]]:
        shown = [int(np.abs(self.probabilities - share).argmin()) for share in _SHOWN]
        return [
            (output, *map(with_error, values[shown], errors[shown]))
            for output, values, errors in zip(self.outputs, self.values, self.errors, strict=True)
        ]


@frozen(eq=False)
class LeaveOneOut:
    """Each run that the emulator rests on, as predicted from all others. The arrays have shape (runs, outputs)."""

    outputs: tuple[str, ...]
    observed: Array
    predicted: Array
    errors: Array


class Insight(ABC):
    """Each answer is worked out when it is first asked for. An output with several measures counts once."""

    @property
    @abstractmethod
    def sobol(self) -> Sobol: ...

    @property
    @abstractmethod
    def distributions(self) -> Quantiles: ...

    @property
    @abstractmethod
    def leave_one_out(self) -> LeaveOneOut: ...

    @abstractmethod
    def predict(self, x: Any, inputs: Any) -> tuple[Array, Array]:
        """The outputs of k runs and their standard errors, each of shape (k, outputs)."""
