"""What evaluations of one design on several seeds tell about the noise, without any model."""

from typing import NamedTuple

import numpy as np

from snowpac._types import Array, Indices, Mask

_ROUNDING = 1e-12
ALL_DIGITS = 16
_MOST_PRINTED_DIGITS = 10


class Repeats(NamedTuple):
    """The repeated evaluations in a run."""

    total: int
    """How many evaluations repeated an earlier design on another seed."""
    differ: Mask
    """For each output, whether any design gave two values."""
    rows: Indices
    """Of the designs that were evaluated more than once."""
    squares: Array
    """For each repeated design and each output, the sum of squares about the mean of its seeds."""
    least: Array
    most: Array
    """The range of those values."""

    @property
    def variances(self) -> Array:
        """Of each output between seeds at one design. It is 0 without repeats."""
        return self.squares.sum(axis=0) / max(self.total, 1)


def find_repeats(points: Array, seeds: Indices, values: Array) -> Repeats:
    designs: dict[bytes, list[int]] = {}
    for row, point in enumerate(points):
        designs.setdefault(point.tobytes(), []).append(row)
    groups = [rows for rows in designs.values() if len(rows) > 1]
    summaries, total = np.empty((3, len(groups), values.shape[1])), 0
    for i, rows in enumerate(groups):
        distinct = values[list(dict(zip(seeds[rows], rows, strict=True)).values())]
        summaries[:, i] = len(distinct) * distinct.var(axis=0), values[rows].min(axis=0), values[rows].max(axis=0)
        total += len(distinct) - 1
    squares, least, most = summaries
    differ = np.count_nonzero(most - least > _ROUNDING * np.abs(most), axis=0) > 0
    return Repeats(total, differ, np.array([row for rows in groups for row in rows], int), squares, least, most)


class Printing(NamedTuple):
    """The most digits that any value of an output has shown."""

    digits: int
    decimals: int

    def resolution(self, value: float) -> float:
        """The step between two printed numbers near `value`. It is 0 for an output that is not rounded."""
        if self.digits == ALL_DIGITS:
            return 0.0
        by_digits = 10.0 ** (np.floor(np.log10(abs(value))) + 1 - self.digits) if value else 0.0
        return max(10.0**-self.decimals, by_digits)


def find_printing(values: Array) -> Printing:
    digits, decimals = 1, 0
    for value in values[::-1]:  # the first designs have round coordinates, and often round values
        mantissa, exponent = np.format_float_scientific(abs(value), trim="-").split("e")
        shown = len(mantissa.replace(".", ""))
        if shown > _MOST_PRINTED_DIGITS:
            return Printing(ALL_DIGITS, ALL_DIGITS)
        digits, decimals = max(digits, shown), max(decimals, shown - 1 - int(exponent))
    return Printing(digits, decimals)
