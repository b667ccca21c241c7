"""Finds an output by a text near it, and by counting numbers from there."""

import itertools
import re
from collections.abc import Generator, Iterable, Iterator

from attrs import frozen

from snowpac.reading.numbers import NUMBER, PLAIN, is_number
from snowpac.reading.places import Found, Place

_NO_VALUE = r"\*{3,}|#{3,}|\?+|(?i:[+-]?(?:nan|inf|infinity)|n/a|failed|error|none|null|undefined|overflow|diverged)"
# What follows = counts whatever it is, so that a word in a number's place is not passed over for a later number.
_ITEM = re.compile(
    r"(?=[-+\u2212.\d*#?=NnIiFfEeUuOoDd])"  # the first character of any item, for speed
    rf"(?:(?:(?<![\w.])|(?<=\d)(?=-\d*\.\d))(?P<item>{NUMBER})|(?<!\w)(?P<lacking>{_NO_VALUE})(?!\w|\s*[=:])"
    r"|(?<![=<>])=(?![=>])\s*+(?![\"'(\[{$€£]*\s*[-+\u2212.]*\d)(?P<word>[^\s,;]*))"
)
_BETWEEN_DIGITS = re.compile(r",(?<=\d,)\d")
_WORD = re.compile(r"(?<![\w.])[^\W\d_]")
_MAX_HEADING_LINES = 5


@frozen
class Label(Place):
    """The number at a `position` after a text, or before it if that is negative, or a `column` of the table below."""

    label: str
    position: int = 1
    column: int | None = None

    def __str__(self) -> str:
        return f"the label {self.label!r}"

    def find(self, blocks: Iterable[str]) -> Iterator[Found]:
        label, clue = self._compile(), max(re.findall(r"\w+|\S", self.label), key=len)
        below: _Below | None = None
        first = 1
        for block in blocks:
            for number, line in enumerate(block.split("\n"), first) if below or clue in block else ():
                match = label.search(line) if clue in line else None
                if below and not match and (yield from below.take(number, line)):
                    continue
                if below:
                    yield from below.shortfall()
                    below = None
                while match:
                    if match.lastindex:
                        below = None
                        yield Found(number, line, *match.span(1))
                    else:
                        below = yield from self._at(number, line, match)
                    is_again = self.column is None and line.find(clue, match.end()) >= 0
                    match = label.search(line, match.end()) if is_again else None
            first += block.count("\n")
        yield from below.shortfall() if below else ()

    def _compile(self) -> re.Pattern[str]:
        """Spaces may vary. A group holds the value if only plain numbers lead to it, which is quicker than counting."""
        pieces = re.findall(r"\w+|\S", self.label)
        gaps = [r"\s+" if (a + b).isalnum() else r"\s*" for a, b in itertools.pairwise(pieces)]
        start, end = r"(?<!\w)" * pieces[0][0].isalnum(), r"(?!\w)" * pieces[-1][-1].isalnum()
        label = "".join(re.escape(piece) + gap for piece, gap in zip(pieces, [*gaps, end], strict=True))
        is_counted = self.column is None and 0 < self.position < 100
        shortcut = rf"(?=(?:[ =:]++{PLAIN}){{{self.position - 1}}}[ =:]++({PLAIN}))?" if is_counted else ""
        return re.compile(start + label + shortcut)

    def _at(self, number: int, line: str, label: re.Match[str]) -> "Generator[Found, None, _Below | None]":
        """Yields the value in the label's own line, or returns where to go on counting."""
        if self.column is not None:
            return _Below(self.column, is_column=True)
        if self.position < 0:
            spans = _items(line, 0, label.start())
            if spans:
                yield Found(number, line, *(spans[self.position] if len(spans) >= -self.position else (0, 0)))
            return None
        spans = _items(line, label.end() - label[0].endswith("="), len(line), self.position)
        if spans and spans[0][0] == len(line):
            spans = []  # `values =`, with the numbers below
        if len(spans) < self.position:
            lacking = Found(number, line, len(line), len(line)) if spans or line.rstrip()[-1] in "=:" else None
            return _Below(self.position - len(spans), is_column=False, lacking=lacking)
        yield Found(number, line, *spans[-1])
        return None


class _Below:
    """Counts on in the rows of numbers under a label. Headings before the first row are passed over."""

    def __init__(self, position: int, is_column: bool, lacking: Found | None = None) -> None:
        self.position, self.is_column, self.lacking, self.headings = position, is_column, lacking, 0

    def take(self, number: int, line: str) -> Generator[Found, None, bool]:
        """Yields the value in a line if there is one, and returns whether the next line is wanted."""
        spans, words = _items(line, 0, len(line)), [word.start() for word in _WORD.finditer(line)]
        is_row = all(any(start <= word < end for start, end in spans) for word in words)
        if not spans and (self.headings < _MAX_HEADING_LINES or not words):
            self.headings += bool(words)
            return True
        if not (spans and is_row):
            return False
        self.headings = _MAX_HEADING_LINES
        end = Found(number, line, len(line), len(line))
        if len(spans) < self.position and not self.is_column:
            self.position, self.lacking = self.position - len(spans), end
            return True
        self.lacking = None
        yield Found(number, line, *spans[self.position - 1]) if len(spans) >= self.position else end
        return self.is_column

    def shortfall(self) -> list[Found]:
        """Too few numbers are an occurrence without a value, lest an earlier one pass for the last."""
        return [self.lacking] if self.lacking else []


def _items(line: str, start: int, end: int, most: int | None = None) -> list[tuple[int, int]]:
    """The spans of the numbers in a part of a line, and of what stands in a number's place."""
    if "," in line and _BETWEEN_DIGITS.search(line) and _commas_part_cells(line):
        line = line.replace(",", ";")
    return [item.span(item.lastgroup or 0) for item in itertools.islice(_ITEM.finditer(line, start, end), most)]


def _commas_part_cells(line: str) -> bool:
    runs = re.findall(r"\d[\d.]*(?:,[\d.]*\d)+", line)
    return bool(runs) and (not all(map(is_number, runs)) or bool(re.search(r"[^\d\s],[-+.\d]|\d,[^\d\s]", line)))
