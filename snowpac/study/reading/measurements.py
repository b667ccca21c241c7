"""Reads a table of measurements. Its length is not known, so no line may be passed over that could be a row."""

import re
from collections.abc import Iterator

import numpy as np

from snowpac._types import Array
from snowpac.study.reading.lines import Line, read_lines
from snowpac.study.reading.numbers import is_number
from snowpac.study.reading.table import TableReader

_SUMMARY = re.compile(r"\b(total|sum|summe|mean|average|avg|median|min|max|std)\b", re.IGNORECASE)
_QUOTED_CELL = re.compile(r'(?<![^,;\t\n])"(?:[^"]|"")*+"(?![^,;\t\n])')


def read_measurements(text: str, columns: tuple[str, ...], decimal: str | None) -> Array:
    """One row for each measurement."""
    lines = list(read_lines(_rows(text)))
    table = TableReader(columns, None, decimal).read_lines(lines, None)
    rows, first, last = set(table.rows), table.rows[0], table.rows[-1]
    lines = [line for line in lines if not line.is_comment]
    for line in lines[max(lines.index(first) - 1, 0) : lines.index(last) + 2]:
        if line not in rows and (first.number < line.number < last.number or _is_like_a_row(line, first, columns)):
            raise ValueError(f"A number is missing in {line}. Mend the line, or begin it with #.")
    if _SUMMARY.search(last.text) and not _SUMMARY.search(first.text):
        raise ValueError(f"The last row, {last}, looks like a summary. Remove it, or begin it with #.")
    for row, _ in np.argwhere(~np.isfinite(table.numbers)):
        raise ValueError(f"A number is missing in {table.rows[row]}. Mend the line, or begin it with #.")
    if len(rows) < 2:
        raise ValueError("It has only one row.")
    return table.numbers


def _rows(text: str) -> Iterator[tuple[int, str]]:
    """With the number of the line in which each begins. A spreadsheet puts a note of several lines in quotes."""

    def joined(cell: re.Match[str]) -> str:
        # A lone quote is a ditto mark, and pairing two of them would swallow rows.
        return cell[0] if cell[0][1] in ",;\t\n" else cell[0].replace("\n", "\r")

    number = 1
    for row in _QUOTED_CELL.sub(joined, text).split("\n"):
        yield number, row.replace("\r", " ")
        number += 1 + row.count("\r")


def _is_like_a_row(line: Line, row: Line, columns: tuple[str, ...]) -> bool:
    """Right beside the table, a broken row would pass for a line of units or a footer."""
    if all(name.casefold() in line.text.casefold() for name in columns) or not any(map(is_number, line.tokens)):
        return False
    has_its_delimiters = any(line.text.count(mark) == row.text.count(mark) > 0 for mark in ",;|\t")
    return has_its_delimiters or len(line.tokens) <= len(row.tokens) + 1
