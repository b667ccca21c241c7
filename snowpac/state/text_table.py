"""A value that prints as a table, in a terminal and in a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from html import escape
from typing import ClassVar

import numpy as np


class TextTable(ABC):
    __slots__ = ()
    headings: ClassVar[tuple[str, ...]]
    labels: ClassVar[int] = 1
    """How many of the first columns hold names, which are set flush left."""

    @abstractmethod
    def rows(self) -> Sequence[tuple[str, ...]]:
        """The cells as text, one for each heading."""

    def __repr__(self) -> str:
        rows = [self.headings, *self.rows()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        styles = [f"{'<' if i < self.labels else '>'}{width}" for i, width in enumerate(widths)]
        return "\n".join("   ".join(map(format, row, styles)).rstrip() for row in rows)

    def _repr_html_(self) -> str:
        rows = [("th", self.headings), *(("td", row) for row in self.rows())]
        lines = ("".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) for tag, row in rows)
        return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def with_error(value: float, error: float) -> str:
    """`value ± error`, with as many digits as the error supports."""
    if not (np.isfinite(value) and 0 < error < np.inf):
        return f"{value:.8g}" + (" ± unknown" if np.isfinite(value) and error != 0 else "")
    magnitude = int(np.floor(np.log10(max(abs(value), error))))
    decimals = min(1 - int(np.floor(np.log10(error))), 11 - magnitude)
    if -4 <= magnitude < 7 and decimals < 10:
        return f"{round(value, decimals):z.{max(decimals, 0)}f} ± {round(error, decimals):.{max(decimals, 0)}f}"
    return f"{value:.{magnitude + decimals}e} ± {error:.1e}"
