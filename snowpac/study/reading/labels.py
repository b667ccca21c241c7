"""Finds an output by a text near it, and by counting numbers from there."""

import re
from collections.abc import Iterable, Iterator

from attrs import frozen

from snowpac.study.reading.below import Below, Count, Heading
from snowpac.study.reading.columns import Characters, Column, at_characters
from snowpac.study.reading.items import Item, fault, items, miscount, parted, shape
from snowpac.study.reading.numbers import PLAIN
from snowpac.study.reading.places import Found, Place, spaced
from snowpac.study.reading.units import UNIT, units_in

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
        label, clue = self._compile(), max(re.findall(r"\w+|\S", self.label), key=len)
        below: Below | None = None
        first, units = 1, units_in(self.label)
        for block in blocks:
            for number, line in enumerate(block.split("\n"), first) if below or clue in block else ():
                match = label.search(line) if clue in line else None
                if below and not match and (yield from below.take(number, line)):
                    continue
                yield from below.rest() if below else ()
                below = None
                while match:
                    found = Found(number, line, *match.span(1), units) if match.lastindex else self._at(number, match)
                    below = found if isinstance(found, Below) else None
                    if isinstance(found, Found):
                        yield found
                    is_again = self.column is None and line.find(clue, match.end()) >= 0
                    match = label.search(line, match.end()) if is_again else None
            first += block.count("\n")
        yield from below.rest() if below else ()

    def _compile(self) -> re.Pattern[str]:
        """A group holds the value if only plain numbers lead to it, which is quicker than counting."""
        if self.column is None and isinstance(self.position, int) and 0 < self.position < 100:
            shortcut = rf"(?=(?:[ =:]++{PLAIN}){{{self.position - 1}}}[ =:]++({PLAIN})(?! \d{{3}}(?!\d)))?"
            return re.compile(spaced(self.label) + shortcut)
        return re.compile(spaced(self.label))

    def _at(self, number: int, label: re.Match[str]) -> Found | Below | None:
        """The value in the label's own line, or how to go on below it."""
        line, position = label.string, self.position
        missing = Found(number, line, len(line), len(line))
        if self.column is not None:
            return Column(self.label, self.column, line, self.reads_on, self.insists)
        if isinstance(position, tuple):
            return at_characters(missing._replace(units=units_in(line[label.start() : position[0]])), position)
        if position > 0:
            return self._after(label, position, missing)
        counted = items(cells := parted(line), max(label.start() - _MAX_LINE, 0), label.start())[::-1][:-position]
        if len(counted) < -position:
            return missing if counted or self.insists else None
        return Found(number, line, *counted[-1][:2], fault=fault(cells, counted))

    def _after(self, label: re.Match[str], position: int, missing: Found) -> Found | Below:
        line, cells = label.string, parted(label.string)
        counted, doubt = _counted(cells, label.end() - label[0].endswith("="), position)
        lead = line[label.start() : counted[-1].start if len(counted) == position else None]
        has_sign = bool(re.search("[=:]", lead))
        if len(counted) < position:
            missing = missing._replace(fault=miscount(cells, counted), in_heading=None if has_sign else len(counted))
            others = "" if has_sign or position > 1 else re.sub(UNIT, "", line.replace(label[0], "|", 1))
            is_lacking = bool(counted) or self.insists or line.rstrip()[-1] in "=:"
            return Count(missing, position - len(counted), others, is_lacking)
        start, end, _ = counted[-1]
        is_in_prose = not has_sign and "w" in shape(re.sub(r"\b(is|was|of)\b", "", lead[len(label[0]) :]), [])
        # As the 17 in `at node 17: 231.5`, in `17 = 231.5` and in `(t=17) 231.5`.
        is_bracketed = re.search(r"[(\[][^\W\d][^)\]]*$", lead)
        closing = r"[^\d)\]]*[)\]]" if is_bracketed else "(?!)" if has_sign else "(=|: )" if is_in_prose else "="
        if re.match(rf"\s*{closing}\s*[-+.]*\d", line[end:]):
            doubt = f"{line[start:end]!r} seems to belong to the label. Take it into that, or count past it."
        units = units_in(line[counted[-2].end : start]) if position > 1 else ()
        units = units or units_in(line[label.start() : counted[0].start])
        found = Found(missing.number, line, start, end, units, doubt or fault(cells, counted))
        return Heading(found) if is_in_prose else found


def _counted(line: str, start: int, position: int) -> tuple[list[Item], str]:
    """The numbers up to a position, and a doubt about them. A unit's digit is none, but a study may count past it."""
    every = items(line, start, start + _MAX_LINE + 30 * position, position + _MAX_IN_NAMES)
    every = [] if every and every[0].start == len(line) else every  # `values =`, with the numbers below
    counted = [item for item in every if not item.is_in_name][:position]
    if not 1 < position <= len(every) or every[position - 1].is_in_name or every[:position] == counted:
        return counted, ""
    doubt = "It is in doubt whether the digit of a unit or a name counts. Take that into the label."
    return every[:position], doubt * (len(counted) == position)
