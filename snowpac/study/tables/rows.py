"""The rows of a table, before anything is read from their cells."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from snowpac.problem.inputs import MAX_ROWS
from snowpac.study.reading.lines import positions
from snowpac.study.reading.numbers import is_number
from snowpac.study.reading.text import excerpt, without_colours

MAX_LINES = MAX_ROWS + 1000
MAX_TITLE_LINES = 1000
TOO_LONG = f"It has more than the {MAX_ROWS:,} rows that snowpac takes."


class Stored(str):
    """A number that a workbook holds as one, so that no decimal mark is in doubt."""


class Row(NamedTuple):
    number: int
    cells: list[str]
    text: str = ""
    """The line of a text file."""

    def __str__(self) -> str:
        return f"line {self.number}, {excerpt(self.text or ', '.join(self.cells))}"


def as_seen(text: str) -> str:
    """Without what does not show: colours, the NULs that pad a cell, and how an accent is encoded."""
    return re.sub(r"\0+(?![\w.])", "", unicodedata.normalize("NFC", without_colours(text)))


def is_header(cells: Sequence[str], names: Sequence[str]) -> bool:
    """It has the names. If none is asked for, it has two words or more and no number."""
    if not names:
        return sum(map(bool, cells)) > 1 and not any(map(is_number, cells))
    picks = [places[0] for name in names if (places := positions(name, cells))]
    following = cells[max(picks, default=0) + 1 :][:1]
    return len(set(picks)) == len(names) and not any(cell in ("=", ":") or is_number(cell) for cell in following)


def is_prose(text: str) -> bool:
    return not is_number(text.split()[0]) and (sum(word[0].isalpha() for word in text.split()) > 2 or ": " in text)
