"""Finds an output by a text near it, and by counting numbers from there."""

import itertools
import re
from collections.abc import Generator, Iterable, Iterator

from attrs import frozen

from snowpac.study.reading.lines import UNIT
from snowpac.study.reading.numbers import NUMBER, PLAIN, is_number
from snowpac.study.reading.places import Found, Place

_NO_VALUE = r"\*{3,}|#{3,}|\?+|(?i:[+-]?(?:nan|inf|infinity)|n/a|failed|error|none|null|undefined|overflow|diverged)"
# What follows = counts whatever it is, so that a word in a number's place is not passed over for a later number.
_ITEM = re.compile(
    r"(?=[-+\u2212.\d*#?=NnIiFfEeUuOoDd])"  # the first character of any item, for speed
    rf"(?:(?:(?<![\w.])|(?<=\d)(?=-\d*\.\d))(?P<item>{NUMBER})|(?<!\w)(?P<lacking>{_NO_VALUE})(?!\w|\s*[=:])"
    r"|(?<![=<>])=(?![=>])\s*+(?![\"'(\[{$€£]*\s*[-+\u2212.]*\d)(?P<word>[^\s,;]*))"
)
_BETWEEN_DIGITS = re.compile(r",(?<=\d,)\d")
_WORD = re.compile(r"(?<![\w.])[^\W\d_]")
_TOTAL = re.compile(r"(?i)\W*(total|sum|mean|average|min|max)")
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
            return _Below(line, self.column, is_column=True)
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
            return _Below(line, self.position - len(spans), is_column=False, lacking=lacking)
        yield Found(number, line, *spans[-1])
        return None


class _Below:
    """Counts on in the rows of numbers under a label. Headings before the first row are passed over."""

    def __init__(self, heading: str, position: int, is_column: bool, lacking: Found | None = None) -> None:
        self.position, self.is_column, self.lacking, self.headings = position, is_column, lacking, 0
        self.has_commas = _parts_by_commas(heading)
        self.width: tuple[int, int] | None = None  # the numbers and the words in the first row

    def take(self, number: int, line: str) -> Generator[Found, None, bool]:
        """Yields the value in a line if there is one, and returns whether the next line is wanted."""
        self.has_commas = self.has_commas or _parts_by_commas(line)
        # Under a,b the row 3,12 has two numbers.
        cells = _parted(line) if self.has_commas and not re.search(r"[^,\s]\s+\S|;", line) else line
        spans, end = _items(cells, 0, len(line)), Found(number, line, len(line), len(line))
        words = sum(not any(a <= word.start() < b for a, b in spans) for word in _WORD.finditer(line))
        if not spans and (not words or (self.width is None and self.headings < _MAX_HEADING_LINES)):
            self.headings += bool(words)
            return True
        if words and not (self.is_column and self._is_row(line, len(spans), words)):
            return False
        self.width = self.width or (len(spans), words)
        if self.is_column:  # In a row of another width, the columns may have shifted.
            is_whole = self.position <= len(spans) == self.width[0]
            yield Found(number, line, *spans[self.position - 1]) if is_whole else end
            return True
        if len(spans) < self.position:
            self.position, self.lacking = self.position - len(spans), end
            return True
        self.lacking = None
        yield Found(number, line, *spans[self.position - 1])
        return False

    def _is_row(self, line: str, numbers: int, words: int) -> bool:
        """A row may have words, such as an element's type or a word for a number, but is no sentence and no total."""
        if self.width is None:
            return numbers > words and not re.search("[=:]", line)
        return numbers > 0 and numbers + words == sum(self.width) and not _TOTAL.match(line)

    def shortfall(self) -> list[Found]:
        """Too few numbers are an occurrence without a value, lest an earlier one pass for the last."""
        return [self.lacking] if self.lacking else []


def _items(line: str, start: int, end: int, most: int | None = None) -> list[tuple[int, int]]:
    """The spans of the numbers in a part of a line, and of what stands in a number's place."""
    if "," in line and _BETWEEN_DIGITS.search(line) and _commas_part_cells(line):
        line = _parted(line)
    return [item.span(item.lastgroup or 0) for item in itertools.islice(_ITEM.finditer(line, start, end), most)]


def _parted(line: str) -> str:
    """With semicolons for the commas outside quotes."""
    return re.sub(r'"[^"]*"|,', lambda match: ";" if match[0] == "," else match[0], line)


def _parts_by_commas(line: str) -> bool:
    return "," in line and (_commas_part_cells(line) or bool(re.search(r"[^\d\s],", re.sub(UNIT, "", line))))


def _commas_part_cells(line: str) -> bool:
    runs = re.findall(r"\d[\d.]*(?:,[\d.]*\d)+", re.sub(r'"[^"]*"', '""', line))
    return bool(runs) and (not all(map(is_number, runs)) or bool(re.search(r"[^\d\s],[-+.\d]|\d,[^\d\s]", line)))
