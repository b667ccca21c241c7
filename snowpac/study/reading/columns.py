"""Reads a column of the table below a label.

A table is a block of like rows. A line within or after it that could be one of them is never dropped in silence.
"""

import functools
import logging
import re
from collections import deque
from collections.abc import Iterator

from snowpac.study.reading.below import Headings, Labelled, Row
from snowpac.study.reading.lines import DELIMITERS, SPACES, SUMMARY, Line, positions
from snowpac.study.reading.numbers import PLAIN, is_number, joined
from snowpac.study.reading.places import END, Found
from snowpac.study.reading.units import units_in

logger = logging.getLogger(__name__)

Characters = tuple[int, int]
"""The first and the last, counted from 1."""

_MAX_GAP_LINES = 200
_INTERRUPTION = re.compile(r"(?i)\f|\b(page|seite|continued|cont'?d|warning|note|info)\b")
_FRACTION = re.compile(r"\.\d")
_SAY_THE_END = f'Say where the table ends, as in until = "the text after it" or until = "{END}".'


class Column:
    """Of one table. `reads_on` and `insists` are those of its `Label`."""

    def __init__(self, column: int | str | Characters, label: re.Match[str], reads_on: bool, insists: bool) -> None:
        self.column, self.label, self.reads_on, self.insists = column, label[0], reads_on, insists
        self.headings, self.shape, self.last = Headings(label.string), "", deque[str](maxlen=2)
        self.is_parted = False

    def read(self, text: Labelled) -> Iterator[Found]:
        plain, units, gap = None, tuple[str, ...](), list[str]()
        for number, line in text.below(self._is_remark):
            if plain and not gap and (match := plain.fullmatch(line)):
                self.last.append(line)
                yield Found(number, line, *match.span(1), units)
                continue
            row = self.headings.split(number, line)
            if self._is_passed(row, gap):
                continue
            summary = SUMMARY.match(line.lstrip(" \t|*\"'")) if self.shape else None
            if (found := self._value(row)) and summary:
                _warn_once(f"A row under {self.label!r} is left out, as it begins with {summary[0]!r}.")
                found = None
            if found and gap:
                return self._check_is_another(found, gap)
            if found:
                if not self.shape:
                    self.shape, plain, units = row.shape, _plain_row(row.shape, self.column), found.units
                self.last.append(line)
                yield found._replace(units=units)
            elif not (gap or summary) and self._could_be_a_row(row):
                doubt = f"It could be a row of the table, but its number is missing or out of place. {_SAY_THE_END}"
                yield Found.missing(number, line, doubt)
            elif not self.reads_on:
                gap.append(line)
                if not (self.shape or self.insists) or len(gap) > _MAX_GAP_LINES:
                    return

    def _is_passed(self, row: Row, gap: list[str]) -> bool:
        """Whether it is blank, a rule or a heading."""
        if row.items and not row.line.strip("*# "):  # Asterisks may also be a number that is too wide.
            return (
                self.shape != "n" if self.shape else self.reads_on or (self.column != 1 and not self.headings.lines[1:])
            )
        if self.shape:
            return not (row.shape or "\f" in row.line)
        if self.is_parted and row.shape and not row.items and self.insists and not self.reads_on:
            gap.append(row.line)  # The table may be empty, and this the title of the next.
        self.is_parted = not row.shape and bool(self.headings.lines[1:]) and (self.is_parted or not row.line.strip())
        return self.headings.takes(row)

    def _is_remark(self, label: re.Match[str]) -> bool:
        found = self._value(self.headings.split(0, label.string)) if self.shape else None
        return found is not None and found.end <= label.start()

    def _begins_alike(self, row: Row) -> bool:
        """What follows is a remark, such as YIELDED. A single number before words may as well be a sentence."""
        lead = self.shape.rstrip("w") or re.sub("w.*", "", row.shape)
        is_telling = lead.count("n") > 1 or (self.reads_on and len(lead) > 1)
        return row.shape == lead or (is_telling and row.shape.startswith(f"{lead}w"))

    def _could_be_a_row(self, row: Row) -> bool:
        count = len(row.items)
        if not count or _is_statement(row) or _INTERRUPTION.search(row.line[: row.items[-1].start]):
            return False
        if not self.shape:
            return self.insists and 2 * count >= len(row.shape) and not re.search(r"\d[-:]\d\d", row.line)
        has_as_many = 0 < len(_FRACTION.findall(row.line)) == len(_FRACTION.findall(self.last[-1]))
        is_flagged = row.shape.startswith(self.shape.rstrip("w")) or count == self.shape.count("n") > 1
        return "w" not in row.shape or len(row.shape) == len(self.shape) or (has_as_many and is_flagged)

    def _check_is_another(self, row: Found, gap: list[str]) -> None:
        """Like rows after some text may go on with this table, if their numbering does or no new title parts them."""
        keys = [float(key[1]) for line in (*self.last, row.line) if (key := re.match(r"\D*(\d+\.?\d*)\W", line))]
        step = keys[-1] - keys[-2] if self.shape.count("n") > 1 and len(keys) > len(self.last) else 0
        is_known = [line in self.headings.lines or bool(_INTERRUPTION.search(line)) for line in gap]
        is_steady = len(keys) > 2 and step in (1, keys[1] - keys[0])
        if not self.shape or all(is_known) or (step > 0 and (is_steady or any(is_known))):
            raise ValueError(f"The table may go on in {row}. {_SAY_THE_END}")
        _warn_once(f"The table under {self.label!r} is taken to end before later rows like its own. {_SAY_THE_END}")

    def _value(self, row: Row) -> Found | None:
        """None if the line is no row. A row may have words such as an element's type."""
        if isinstance(self.column, str):
            return self._by_name(row, self.column)
        if not row.items or _is_statement(row):
            return None
        is_alike = sorted(row.shape) == sorted(self.shape) or self._begins_alike(row)
        is_numbers = 2 * len(row.items) > len(row.shape)
        if isinstance(self.column, tuple):
            if not (is_alike or ((is_numbers or row.shape in ("wn", "nw")) and not _INTERRUPTION.search(row.line))):
                return None
            first, last = self.column
            above = [unit for each in self.headings.lines for unit in units_in(each[first - 1 : last + 1])]
            units = tuple(above or (unit for each in self.headings.lines for unit in units_in(each)))
            return at_characters(row.number, row.line, self.column)._replace(units=units)
        if not (is_alike or (is_numbers and not self.shape)):
            return None
        if self.shape or self.column > len(row.items):
            return row.pick(self.column)
        return row.pick(self.column)._replace(units=self.headings.units(self.column, row.shape, row.shape.rstrip("w")))

    def _by_name(self, row: Row, name: str) -> Found | None:
        for heading, delimiter in ((each, d) for each in reversed(self.headings.lines) for d in DELIMITERS):
            header, is_spaced = Line(0, heading.lstrip("#!% "), False).cells(delimiter), not delimiter.strip(" ")
            if len(places := positions(name, header)) != 1:
                continue
            spread = re.sub(r"(?<=\d) (?=\()", "  ", row.line)  # A bracket after a number is a remark.
            cells = Line(0, spread, False).cells(SPACES if is_spaced else delimiter, len(header))
            if is_spaced and self._begins_alike(row) and not re.match(r"\W*\d", " ".join(cells[len(header) :])):
                del cells[len(header) :]
            is_text = is_spaced and (not row.items or _is_statement(row) or _INTERRUPTION.match(row.line.strip()))
            if len(cells) != len(header) or cells == header or is_text:
                continue
            if is_number(joined(cells[places[0]])) or (self.shape and cells[1:]):
                start = end = 0
                for cell in cells[: places[0] + 1]:
                    end = (start := max(row.line.find(cell, end), end)) + len(cell)
                units = () if self.shape else self.headings.units(places[0] + 1, "n" * len(cells))
                return Found(row.number, row.line, start, end, units_in(header[places[0]]) or units)
        return None


def _is_statement(row: Row) -> bool:
    return bool(re.search("[=:]", row.line[: row.items[0].start]))


def _plain_row(shape: str, column: object) -> re.Pattern[str] | None:
    """Matches a row of plain numbers, which is quicker than counting them."""
    if "w" in shape or not isinstance(column, int) or column > len(shape):
        return None
    return re.compile(rf" *(?:{PLAIN} +){{{column - 1}}}({PLAIN})(?: +{PLAIN}){{{len(shape) - column}}} *")


@functools.cache
def _warn_once(message: str) -> None:
    logger.warning("%s", message)


def at_characters(number: int, line: str, characters: Characters) -> Found:
    first, last = characters
    cell = line[first - 1 : last]
    start = min(first - 1 + len(cell) - len(cell.lstrip()), len(line))
    end = start + len(cell.strip())
    before, after = line[:start].rpartition(" ")[2], line[end:].partition(" ")[0]
    # Numbers that touch make no number together, unless the first has no point.
    is_cut = before.endswith("-") or ("." in cell and bool(after) and is_number(before + cell.strip() + after))
    is_cut |= bool(re.match(r"[EeDd][-+\d]", after)) or (before.endswith(".") and "." not in cell)
    return Found(number, line, start, end, fault=f"The characters {first} to {last} cut a number." * is_cut)
