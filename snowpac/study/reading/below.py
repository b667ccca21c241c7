"""The lines below a label: first headings, and then rows of numbers."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from snowpac.study.reading.items import Item, fault, items, parted, parts_by_commas, shape
from snowpac.study.reading.lines import DELIMITERS, Line
from snowpac.study.reading.places import Found
from snowpac.study.reading.text import numbered
from snowpac.study.reading.units import UNIT, is_known, units_in

_MAX_HEADING_LINES = 5


class Labelled:
    """A text that is taken from one label to the next. The `clue` is in each label, and is quick to find."""

    def __init__(self, blocks: Iterable[str], label: re.Pattern[str], clue: str) -> None:
        self._lines, self._label, self._clue = numbered(blocks), label, clue
        self._ahead = deque[tuple[int, re.Match[str]]]()

    def labels(self) -> Iterator[tuple[int, re.Match[str]]]:
        for number, line in self._lines:
            for label in self._label.finditer(line) if self._clue in line else ():
                self._ahead.append((number, label))
            while self._ahead:  # `below` may add to them.
                yield self._ahead.popleft()

    def below(self, is_remark: Callable[[re.Match[str]], bool] | None = None) -> Iterator[tuple[int, str]]:
        """The lines up to the next label that is no mere remark."""
        for number, line in () if self._ahead else self._lines:
            for label in self._label.finditer(line) if self._clue in line else ():
                if not (is_remark and is_remark(label)):
                    self._ahead.append((number, label))
            if self._ahead:
                return
            yield number, line


class Row(NamedTuple):
    number: int
    line: str
    cells: str
    """The line, with semicolons for the commas that part its cells."""
    items: list[Item]
    shape: str

    def pick(self, count: int) -> Found:
        if count > len(self.items):
            return Found.missing(self.number, self.line)
        return Found(self.number, self.line, *self.items[count - 1][:2], fault=fault(self.cells, self.items[:count]))


class Headings:
    """They tell the units of the rows below them, and whether commas part those."""

    def __init__(self, first: str) -> None:
        self.lines, self._has_commas = [first], parts_by_commas(first)

    def split(self, number: int, line: str) -> Row:
        self._has_commas = self._has_commas or parts_by_commas(line)
        # Under a,b the row 3,12 has two numbers.
        cells = parted(line, self._has_commas and not re.search(r"[^,\s]\s+\S|;", line))
        counted = items(cells)
        counted = [] if all(item.is_in_name for item in counted) else counted
        return Row(number, line, cells, counted, shape(cells, counted))

    def takes(self, row: Row) -> bool:
        """Whether a line above the rows is one of them, or blank."""
        is_heading = bool(row.shape) and not row.items and len(self.lines) <= _MAX_HEADING_LINES
        if is_heading or (not row.shape and re.search(UNIT, row.line) and len(self.lines) < 2 * _MAX_HEADING_LINES):
            self.lines.append(row.line)
        return is_heading or not row.shape

    def units(self, count: int, *shapes: str) -> tuple[str, ...]:
        """Those above the `count`-th number of a row with one of these shapes. A title's hold for all columns."""
        column, general = [i for i, kind in enumerate(shapes[0]) if kind == "n"][count - 1], list[str]()
        for heading in reversed(self.lines):
            ways = [re.findall(rf"{UNIT}|\S+", heading) if heading.lstrip()[0] in "[(" else []]
            ways += [Line(0, heading, False).cells(delimiter) for delimiter in reversed(DELIMITERS)]
            cells = next((cells for cells in ways if len(cells) in map(len, shapes)), None)
            if cells and (units := units_in(cells[column]) or (cells[column],) * _is_line_of_units(cells, column)):
                return units
            if not cells or (heading is self.lines[0] and len(self.lines) > 1):
                general += units_in(heading)
        return tuple(general)


def _is_line_of_units(cells: list[str], column: int) -> bool:
    """As `- mm kPa`. Single letters are sooner names."""
    is_unit = [is_known(cell) or not cell.strip("-") for cell in cells]
    return len(cells[column].strip("-")) > 1 and is_unit[column] and all(is_unit[1:])
