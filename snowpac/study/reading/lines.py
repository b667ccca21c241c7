"""The lines of a program's output, their cells, and the names in them."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from snowpac.study.reading.numbers import GLUED, is_number
from snowpac.study.reading.text import excerpt
from snowpac.study.reading.units import UNIT

SPACES = " "
WIDE_SPACES = "  "
"""Parts a header whose names have single spaces in them."""
DELIMITERS = (";", "\t", "|", ",", WIDE_SPACES, SPACES)

_COMMENT = re.compile(r"\s*(#+(?!N/A)|!+|%+|//)")
_TRAILING_COMMENT = re.compile(r"\s(#|!|//)(?!N/A)(?=[^\"]*$).*")
_CELL = re.compile(rf'"[^"]*"|\S+(?: {UNIT})?')
_GLUED = re.compile(GLUED)
SUMMARY = re.compile(
    r"(?i)(?:\b|_)((sub|grand ?)?tota(l|ls|le|al|ux)|sums?|summe|somme|suma|gesamt\w*|mean|average|avg|median|mittel\w*"
    r"|durchschnitt|moyenne|media|min(imum)?|max(imum)?|st\.? ?d(ev)?|sd|variance|count|anzahl"
    r"|standard ?(dev|err|abw)\w*)(?:\b|_)|[Σ∑Ø]$"
)
"""Words by which a row shows that it sums up the others."""


class Line(NamedTuple):
    number: int
    text: str
    """Without a comment at its end, or the mark of one at its start."""
    is_comment: bool

    def cells(self, delimiter: str, width: int = 0) -> list[str]:
        """Empty cells at the end are dropped, down to `width`."""
        if delimiter == SPACES:
            cells = _CELL.findall(_GLUED.sub(" ", self.text))
        elif delimiter == WIDE_SPACES:
            cells = re.split(r"\s{2,}", self.text.strip())
        elif '"' in self.text and len(self.text) < csv.field_size_limit():
            cells = next(csv.reader([self.text], delimiter=delimiter, skipinitialspace=True))
        else:
            cells = self.text.split(delimiter)
        cells = [cell.strip().strip("\"'").strip() for cell in cells]
        while len(cells) > width and not cells[-1]:
            cells.pop()
        return cells

    @property
    def tokens(self) -> list[str]:
        """The pieces between anything that could be a delimiter."""
        return re.findall(r"[^\s,;|\"']+", self.text)

    @property
    def is_numbers_alone(self) -> bool:
        """Whether it has a number and no word."""
        words = (token for token in self.tokens if re.search(r"[^\W\d_]", token) and not is_number(token))
        return not any(words) and any(map(is_number, self.tokens))

    def __str__(self) -> str:
        return f"line {self.number}, {excerpt(self.text)}"


def read_lines(numbered: Iterable[tuple[int, str]]) -> Iterator[Line]:
    """Those that are neither blank nor a rule."""
    for number, line in numbered:
        mark = _COMMENT.match(line)
        line = line[mark.end() :] if mark else _TRAILING_COMMENT.sub("", line)
        if re.search(r"[^\W_]|∞", line):
            yield Line(number, line, mark is not None)


def plain(name: str) -> str:
    """A name without what headers vary in: letter case, a unit in brackets, spaces for underscores."""
    bare = re.sub(rf"(?<=.){UNIT}$", "", unicodedata.normalize("NFC", name))
    return re.sub(r"[\s_]+", " ", bare).strip().casefold()


def unit_in(name: str) -> str:
    """The unit in brackets at the end of a name."""
    match = re.search(rf"{UNIT}$", name)
    return match[0][1:-1].strip() if match else ""


def positions(name: str, cells: Sequence[str]) -> list[int]:
    """Where a name stands among cells. An exact match rules out the looser ones, so that T and t can both be."""
    for form in (str, str.casefold, plain):
        # g(1) is not g(2), though both look like g with a unit.
        wanted = form(name) if form is not plain or not re.search(UNIT, name) else None
        if found := [i for i, cell in enumerate(cells) if form(cell) == wanted]:
            return found
    return []
