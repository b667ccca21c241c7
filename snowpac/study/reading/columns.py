"""Reads a column of the table below a label.

A table is a block of like rows. A line within or after it that could be one of them is never dropped in silence.
"""

import functools
import logging
import re

from snowpac.study.reading.below import Rows, Taking
from snowpac.study.reading.items import Item, fault
from snowpac.study.reading.lines import DELIMITERS, SPACES, SUMMARY, Line, positions
from snowpac.study.reading.numbers import PLAIN, is_number, joined, read_number
from snowpac.study.reading.places import END, Found
from snowpac.study.reading.units import units_in

logger = logging.getLogger(__name__)

Characters = tuple[int, int]
"""The first and the last, counted from 1."""

_MAX_GAP_LINES = 30
_INTERRUPTION = re.compile(r"(?i)\f|\b(page|seite|continued|cont'?d|warning|note|info)\b")
_CLOCK = re.compile(r"\d[-:]\d\d")
_FRACTION = re.compile(r"\.\d")
_SAY_THE_END = f'Say where the table ends, as in until = "the text after it" or until = "{END}".'


class Column(Rows):
    def __init__(self, label: str, column: int | str | Characters, heading: str, reads_on: bool, insists: bool) -> None:
        super().__init__(heading)
        self.label, self.column, self.reads_on, self.insists = label, column, reads_on, insists
        self.first = ""  # the shape of the first row
        self.fractions = 0  # the numbers with decimals in the last row
        self.gap: list[str] = []  # the text since the last row
        self.key: float | None = None  # the last row's first number, while those rise as nodes or times do
        self.plain: re.Pattern[str] | None = None
        self.own_units: tuple[str, ...] = ()

    def take(self, number: int, line: str) -> Taking:
        if self.plain and not self.gap and (row_of_numbers := self.plain.fullmatch(line)):
            self._count(float(row_of_numbers["key"]))
            yield Found(number, line, *row_of_numbers.span("value"), self.own_units)
            return True
        cells, counted, kinds = self.split(line)
        if (not self.first and self.is_heading(line, kinds)) or not (kinds or "\f" in line):
            return True
        row = Found(number, line, len(line), len(line))
        is_summary = self.first and kinds[:1] == "w" and SUMMARY.match(line.lstrip(" \t|*\"'"))
        is_text = is_summary or not kinds or re.search(r"=|(?<!\d):", line)
        has_ended = bool(self.gap) and not self.reads_on
        if not is_text and (found := self._value(row, cells, counted, kinds)):
            key = read_number(cells[slice(*counted[0][:2])], ".") if len(counted) > 1 else None
            if has_ended:
                self._check_is_another(found, key)
                return False
            if not self.first:
                self.first, self.key, self.plain = kinds, key, _plain_row(kinds, self.column)
            self._count(key)
            self.gap = []
            self.fractions = len(_FRACTION.findall(line))
            yield found
        elif not (is_text or has_ended) and self._could_be_a_row(line, kinds):
            yield row._replace(fault="It could be a row of the table, but its number is missing or out of place.")
        elif self.first and not self.reads_on and (self.gap or kinds):
            self.gap.append(line)
            return bool(kinds.strip("n") or not kinds) and len(self.gap) < _MAX_GAP_LINES
        return bool(self.first) or self.reads_on

    def _count(self, key: float | None) -> None:
        self.key = key if key is not None and self.key is not None and key >= self.key else None

    def _could_be_a_row(self, line: str, kinds: str) -> bool:
        is_flagged = 0 < len(_FRACTION.findall(line)) == self.fractions and kinds.count("n") == self.first.count("n")
        is_like = "w" not in kinds or len(kinds) == len(self.first) or is_flagged
        is_like = (
            is_like if self.first else self.insists and 2 * kinds.count("n") >= len(kinds) and not _CLOCK.search(line)
        )
        return "n" in kinds and is_like and not _INTERRUPTION.search(line)

    def _check_is_another(self, row: Found, key: float | None) -> None:
        """Like rows after some text are another table if their numbering begins anew."""
        step = None if key is None or self.key is None else key - self.key
        if step is not None and step <= 0:
            return
        if step == 1 or any(map(_INTERRUPTION.search, self.gap)) or set(self.gap) <= set(self.headings):
            raise ValueError(f"The table may go on in {row}. {_SAY_THE_END}")
        _warn_once(f"The table under {self.label!r} is taken to end before later rows like its own. {_SAY_THE_END}")

    def _value(self, row: Found, cells: str, counted: list[Item], kinds: str) -> Found | None:
        """None if the line is no row. A row may have words such as an element's type, and may end in a remark."""
        if isinstance(self.column, str):
            return self._by_name(row, self.column, "n" in kinds)
        lead, like = kinds.rstrip("w"), self.first.rstrip("w")
        is_numbers = 2 * kinds.count("n") > len(kinds) or (len(lead) > 1 and "w" not in lead)
        if isinstance(self.column, tuple):
            is_row = (is_numbers or kinds in (self.first, "wn", "nw")) and not _INTERRUPTION.search(row.line)
            above = [unit for each in self.headings for unit in units_in(each[self.column[0] - 1 : self.column[1] + 1])]
            units = tuple(above or (unit for each in self.headings for unit in units_in(each)))
            return at_characters(row._replace(units=units), self.column) if is_row else None
        is_alike = len(kinds) == len(self.first) and kinds.count("n") == like.count("n")
        if not ((is_alike or kinds == like or (lead == like and len(like) > 1)) if like else is_numbers):
            return None
        if self.column > len(counted):
            return row
        if not self.first:
            self.own_units = self.units(self.column, kinds, lead)
        start, end, _ = counted[self.column - 1]
        return Found(row.number, row.line, start, end, self.own_units, fault(cells, counted[: self.column]))

    def _by_name(self, row: Found, name: str, has_numbers: bool) -> Found | None:
        for heading, delimiter in ((each, d) for each in reversed(self.headings) for d in DELIMITERS):
            header, is_spaced = Line(0, heading.lstrip("#!% "), False).cells(delimiter), not delimiter.strip(" ")
            if len(places := positions(name, header)) != 1:
                continue
            cells = Line(0, row.line, False).cells(SPACES if is_spaced else delimiter, len(header))
            while is_spaced and len(cells) > len(header) > 1 and not re.search(r"\d", cells[-1]):
                cells.pop()
            if len(cells) != len(header) or cells == header or _INTERRUPTION.match(row.line.strip()):
                continue
            if is_number(joined(cells[places[0]])) or (self.first and (has_numbers or not is_spaced) and cells[1:]):
                start = end = 0
                for cell in cells[: places[0] + 1]:
                    end = (start := max(row.line.find(cell, end), end)) + len(cell)
                if not self.first:
                    self.own_units = units_in(header[places[0]]) or self.units(places[0] + 1, "n" * len(cells))
                return Found(row.number, row.line, start, end, self.own_units)
        return None


def _plain_row(kinds: str, column: object) -> re.Pattern[str] | None:
    """Matches a row of plain numbers, which is quicker than counting them."""
    if "w" in kinds or not isinstance(column, int) or column > len(kinds):
        return None
    return re.compile(
        rf" *(?=(?P<key>\S+))(?:{PLAIN} +){{{column - 1}}}(?P<value>{PLAIN})(?: +{PLAIN}){{{len(kinds) - column}}} *"
    )


@functools.cache
def _warn_once(message: str) -> None:
    logger.warning("%s", message)


def at_characters(row: Found, characters: Characters) -> Found:
    first, last = characters
    cell = row.line[first - 1 : last]
    start = min(first - 1 + len(cell) - len(cell.lstrip()), len(row.line))
    end = start + len(cell.strip())
    before, after = row.line[:start].rpartition(" ")[2], row.line[end:].partition(" ")[0]
    # Numbers that touch make no number together, unless the first has no point.
    is_cut = before.endswith("-") or ("." in cell and bool(after) and is_number(before + cell.strip() + after))
    is_cut |= bool(re.match(r"[EeDd][-+\d]", after)) or (before.endswith(".") and "." not in cell)
    return row._replace(start=start, end=end, fault=f"The characters {first} to {last} cut a number." * is_cut)
