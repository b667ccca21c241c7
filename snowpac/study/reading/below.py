"""Reads on in the lines below a label."""

import re
from abc import ABC, abstractmethod
from collections.abc import Generator

from snowpac.study.reading.items import Item, fault, items, miscount, parted, parts_by_commas, shape
from snowpac.study.reading.lines import DELIMITERS, Line
from snowpac.study.reading.places import Found
from snowpac.study.reading.units import UNIT, is_known, units_in

Taking = Generator[Found, None, bool]

_MAX_HEADING_LINES = 5


class Below(ABC):
    @abstractmethod
    def take(self, number: int, line: str) -> Taking:
        """Yields the value in a line if there is one, and returns whether the next line is wanted."""

    def rest(self) -> list[Found]:
        """What is left to yield at the end."""
        return []


class Heading(Below):
    """A number among the words after a label is its value, unless rows below show that line to be their heading."""

    def __init__(self, found: Found) -> None:
        self.found = found

    def take(self, number: int, line: str) -> Taking:
        yield from ()
        if set(kinds := shape(line, items(line))) == {"n"}:
            doubt = f"It seems to head the numbers in line {number}. Name their column, or make the label longer."
            self.found = self.found._replace(fault=doubt)
        return not kinds

    def rest(self) -> list[Found]:
        return [self.found]


class Rows(Below):
    """What rows under headings have in common: their commas and their units."""

    def __init__(self, heading: str) -> None:
        self.headings, self.has_commas = [heading], parts_by_commas(heading)

    def split(self, line: str) -> tuple[str, list[Item], str]:
        """The line with its cells parted, its numbers, and its shape."""
        self.has_commas = self.has_commas or parts_by_commas(line)
        # Under a,b the row 3,12 has two numbers.
        cells = parted(line, self.has_commas and not re.search(r"[^,\s]\s+\S|;", line))
        counted = items(cells)
        counted = counted if not all(item.is_in_name for item in counted) else []
        return cells, counted, shape(cells, counted)

    def is_heading(self, line: str, kinds: str) -> bool:
        if is_heading := "n" not in kinds and (not kinds or len(self.headings) <= _MAX_HEADING_LINES):
            self.headings += [line] if re.search(r"\w", line) and len(self.headings) < 2 * _MAX_HEADING_LINES else []
        return is_heading

    def units(self, count: int, *shapes: str) -> tuple[str, ...]:
        """Those above the `count`-th number of a row with one of these shapes. A title's hold for all columns."""
        column, general = [i for i, kind in enumerate(shapes[0]) if kind == "n"][count - 1], list[str]()
        for heading in reversed(self.headings):
            ways = [re.findall(rf"{UNIT}|\S+", heading) if heading.lstrip()[0] in "[(" else []]
            ways += [Line(0, heading, False).cells(delimiter) for delimiter in reversed(DELIMITERS)]
            cells = next((cells for cells in ways if len(cells) in map(len, shapes)), None)
            if cells and (units := units_in(cells[column]) or (cells[column],) * _is_line_of_units(cells, column)):
                return units
            if not cells or (heading is self.headings[0] and len(self.headings) > 1):
                general += units_in(heading)
        return tuple(general)


def _is_line_of_units(cells: list[str], column: int) -> bool:
    """As `- mm kPa`. Single letters are sooner names."""
    is_unit = [is_known(cell) or not cell.strip("-") for cell in cells]
    return len(cells[column].strip("-")) > 1 and is_unit[column] and all(is_unit[1:])


class Count(Rows):
    """Counts on in the rows of numbers under a label."""

    def __init__(self, label: Found, left: int, others: str, is_lacking: bool) -> None:
        """`others` is the label's line with | for the label, if the label may name one column among others."""
        super().__init__(label.line)
        self.last, self.left, self.others, self.is_lacking, self.has_begun = label, left, others, is_lacking, False

    def take(self, number: int, line: str) -> Taking:
        cells, counted, kinds = self.split(line)
        if (not self.has_begun and self.is_heading(line, kinds)) or not kinds:
            return True
        if "w" in kinds:
            return False
        check = miscount if len(counted) < self.left else fault
        doubt, names = self.last.fault or check(cells, counted[: self.left]), re.findall(r"[\w/^]+|\|", self.others)
        self.has_begun, self.is_lacking = True, len(counted) < self.left
        if self.is_lacking:
            self.left -= len(counted)
            self.last = Found(number, line, len(line), len(line), (), doubt, self.last.in_heading)
            return True
        if len(names) > 1 < len(counted) and (names[0] != "|" or len(names) + 1 == len(counted)):
            doubt = 'The label may name one of these columns. Say which is meant, as in column = "its name".'
        start, end, _ = counted[self.left - 1]
        yield Found(number, line, start, end, self.units(self.left, kinds), doubt, self.last.in_heading)
        return False

    def rest(self) -> list[Found]:
        """Too few numbers are an occurrence without a value, lest an earlier one pass for the last."""
        return [self.last] * self.is_lacking
