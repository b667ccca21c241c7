"""Finds an output by a text near it, and by counting numbers from there."""

import itertools
import re
from collections.abc import Iterable, Iterator

from attrs import frozen

from snowpac.study.reading.below import Headings, Labelled
from snowpac.study.reading.columns import Characters, Column, at_characters
from snowpac.study.reading.items import Item, fault, items, miscount, parted, shape
from snowpac.study.reading.numbers import PLAIN
from snowpac.study.reading.places import Found, Place, spaced
from snowpac.study.reading.units import UNIT, is_known, units_in

_MAX_IN_NAMES = 6
_MAX_LINE = 10_000
"""The characters after a label in which its number is looked for, and 30 more for each that is counted."""


@frozen
class Label(Place):
    """The number at a `position` after a text, or before it if that is negative, or a `column` of the table below."""

    label: str
    position: int | Characters = 1
    column: int | str | Characters | None = None
    reads_on: bool = False
    """The table goes on over any text, as its end is stated."""
    insists: bool = False
    """A label without its number is a fault, and no mere mention."""

    def __str__(self) -> str:
        return f"the label {self.label!r}"

    def find(self, blocks: Iterable[str]) -> Iterator[Found]:
        text = Labelled(blocks, self._compile(), max(re.findall(r"\w+|\S", self.label), key=len))
        position, units = self.position, units_in(self.label)
        for number, label in text.labels():
            line = label.string
            if label.lastindex:
                yield Found(number, line, *label.span(1), units)
            elif self.column is not None:
                yield from Column(self.column, label, self.reads_on, self.insists).read(text)
            elif isinstance(position, tuple):
                yield at_characters(number, line, position)._replace(units=units_in(line[label.start() : position[0]]))
            elif position > 0:
                yield from self._after(number, label, position, text)
            else:
                before = items(cells := parted(line), max(label.start() - _MAX_LINE, 0), label.start())[::-1]
                if len(before) >= -position:
                    yield Found(number, line, *before[-position - 1][:2], fault=fault(cells, before[:-position]))
                elif before or self.insists:
                    yield Found.missing(number, line)

    def _compile(self) -> re.Pattern[str]:
        """A group holds the value if only plain numbers lead to it, which is quicker than counting."""
        if self.column is None and isinstance(self.position, int) and 0 < self.position < 100:
            shortcut = rf"(?=(?:[ =:]++{PLAIN}){{{self.position - 1}}}[ =:]++({PLAIN})(?! \d{{3}}(?!\d)))?"
            return re.compile(spaced(self.label) + shortcut)
        return re.compile(spaced(self.label))

    def _after(self, number: int, label: re.Match[str], position: int, text: Labelled) -> Iterator[Found]:
        line, cells = label.string, parted(label.string)
        counted, doubt = _counted(cells, label.end() - label[0].endswith("="), position)
        lead = line[label.end() : counted[-1].start if len(counted) == position else None]
        has_sign = bool(re.search("[=:]", label[0] + lead))
        if len(counted) < position:
            missing = Found.missing(number, line, miscount(cells, counted))
            others = "" if has_sign or position > 1 else re.sub(UNIT, "", line.replace(label[0], "|", 1))
            is_lacking = bool(counted) or self.insists or line.rstrip()[-1] in "=:"
            for found in _count_on(missing, position - len(counted), text, others, is_lacking):
                yield found._replace(in_heading=None if has_sign else len(counted))
            return
        start, end, _ = counted[-1]
        if _is_in_label(label[0] + lead, line[end:]):
            doubt = f"{line[start:end]!r} seems to belong to the label. Take it into that, or count past it."
        elif not has_sign and "w" in shape(re.sub(r"\b(is|was|of)\b", "", lead), []) and not items(cells, end, most=1):
            rows = (row for each in text.below() if (row := Headings(line).split(*each)).shape)
            if (first := next(rows, None)) and "w" not in first.shape and re.search(r"\d", first.line):
                doubt = f"It seems to head the numbers in line {first.number}. Name their column, or count on to them."
        units = units_in(line[counted[-2].end : start]) if position > 1 else ()
        units = units or units_in(line[label.start() : counted[0].start])
        bare = line[label.end() : counted[0].start].strip(" \t.:=;|")  # as in `stress   kPa   900`
        is_unit = len(bare) > 1 and bare not in ("in", "min") and is_known(bare)
        yield Found(number, line, start, end, units or (bare,) * is_unit, doubt or fault(cells, counted))


def _is_in_label(before: str, after: str) -> bool:
    """Whether a number leads up to another, as in `node 17: 231.5`, `at 17 s = 231.5` and `(t=17) 231.5`."""
    if re.search(r"[(\[][^\W\d][^)\]]*$", before):
        return bool(re.match(r"[^\d)\]]*[)\]]\s*[=:]?\s*[-+.]*\d", after))
    is_condition = re.search(r"(?i)(?:\b(?:at|after)\b|@)[^=:]*=?\s*$", before)
    follows = re.match(r"\s*(?:%|°?([^\W\d]+))?\s*(?:=|: )\s*[-+.]*\d", after)
    if follows and follows[1]:
        return bool(is_condition) and (follows[1] in ("C", "K") or is_known(follows[1]))
    return bool(follows and (is_condition or not re.search("[=:]", before)))


def _count_on(last: Found, left: int, text: Labelled, others: str, is_lacking: bool) -> Iterator[Found]:
    """In the rows of numbers below. `others` is the label's line with | for the label, if that may name a column."""
    headings, names = Headings(last.line), re.findall(r"[\w/^]+|\|", others)
    for row in itertools.dropwhile(headings.takes, itertools.starmap(headings.split, text.below())):
        if "w" in row.shape:
            break
        if (count := len(row.items)) >= left:
            found, doubt = row.pick(left), last.fault
            if len(names) > 1 < count and (names[0] != "|" or len(names) + 1 == count):
                doubt = 'The label may name one of these columns. Say which is meant, as in column = "its name".'
            yield found._replace(units=headings.units(left, row.shape), fault=doubt or found.fault)
            return
        if count:
            last = Found.missing(row.number, row.line, last.fault or miscount(row.cells, row.items))
            left, is_lacking = left - count, True
    # Too few numbers are an occurrence without a value, lest an earlier one pass for the last.
    yield from [last] * is_lacking


def _counted(line: str, start: int, position: int) -> tuple[list[Item], str]:
    """The numbers up to a position, and a doubt about them. A unit's digit is none, but a study may count past it."""
    every = items(line, start, start + _MAX_LINE + 30 * position, position + _MAX_IN_NAMES)
    every = [] if every and every[0].start == len(line) else every  # `values =`, with the numbers below
    counted = [item for item in every if not item.is_in_name][:position]
    if not 1 < position <= len(every) or every[position - 1].is_in_name or every[:position] == counted:
        return counted, ""
    doubt = "It is in doubt whether the digit of a unit or a name counts. Take that into the label."
    return every[:position], doubt * (len(counted) == position)
