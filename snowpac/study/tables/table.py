"""A table with a header, whose every row is accounted for."""

import itertools
import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from attrs import frozen

from snowpac._checks import suggestion
from snowpac._types import Array
from snowpac.study.reading.lines import positions, unit_in
from snowpac.study.reading.numbers import Ambiguous, is_number, no_number, read_number, read_numbers
from snowpac.study.reading.text import read_text
from snowpac.study.reading.units import is_known
from snowpac.study.tables.delimited import read_delimited
from snowpac.study.tables.rows import Row, Stored, is_header, is_prose
from snowpac.study.tables.summaries import find_summary
from snowpac.study.tables.workbooks import is_workbook, read_sheet

logger = logging.getLogger(__name__)

_MARKED = re.compile(r"\s*(#++(?!N/?[ABDV]\b|[¡¿]?[A-Z/0.]+[!?]|[,;\t])|!+|%+|//)")
"""As a comment, but not as a spreadsheet's error."""
_GROUPED = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


@frozen
class Lines:
    """Ranges of line numbers, as in 2-31, 35, 40-."""

    ranges: tuple[range, ...] = ()

    @classmethod
    def parse(cls, text: str) -> "Lines":
        parts = [re.fullmatch(r"\s*(\d{1,9})\s*(?:([-\u2013])\s*(\d{0,9})\s*)?", part) for part in text.split(",")]
        ranges = tuple(range(int(p[1]), int(p[3] or 10**9 if p[2] else p[1]) + 1) for p in parts if p)
        if not all(parts) or not all(ranges):
            raise ValueError(f'lines must be numbers and ranges such as "2-31, 35" or "2-", found {text!r}.')
        return cls(ranges)

    def __contains__(self, number: object) -> bool:
        return any(number in each for each in self.ranges)


@frozen
class Table:
    header: list[str]
    rows: list[Row]
    """Each has a cell for each column."""
    decimal: str | None
    below_header: Sequence[str] = ()
    """The cells of a line of units."""

    def units(self, name: str) -> tuple[str, ...]:
        """In brackets after its name, or in a line of their own."""
        place = self.place(name)
        below = [cell.strip("[]() ") for cell in self.below_header[place : place + 1]]
        return tuple(filter(None, [unit_in(self.header[place]), *below]))

    def texts(self, name: str) -> list[str]:
        place = self.place(name)
        return [row.cells[place] for row in self.rows]

    def numbers(self, names: Sequence[str]) -> Array:
        """One row for each row. All are finite, and share one decimal mark."""
        return self.numbers_at([self.place(name) for name in names])

    def numbers_at(self, places: Sequence[int]) -> Array:
        cells = [(row, row.cells[place]) for row in self.rows for place in places]
        written = [(row, cell) for row, cell in cells if not isinstance(cell, Stored)]
        try:
            read = iter(read_numbers([cell for _, cell in written], self.decimal))
            self._check_points([cell for _, cell in written])
        except Ambiguous as error:
            for row, cell in (pair for pair in written if not is_number(pair[1])):
                raise self._gap(row, no_number(cell)) from None
            advice = error.advice(self.decimal, "beside the file's name")
            raise ValueError(f"In {written[error.position][0]}: {error}.{advice}") from None
        numbers = np.array([float(cell) if isinstance(cell, Stored) else next(read) for _, cell in cells])
        for i in np.flatnonzero(~np.isfinite(numbers)):
            raise self._gap(cells[i][0], "A number is missing.")
        return numbers.reshape(len(self.rows), len(places))

    def place(self, name: str) -> int:
        if len(places := positions(name, self.header)) != 1:
            hint = "" if places else suggestion(name, self.header)
            raise ValueError(f"Its header has {len(places) or 'no'} column(s) {name!r}. {hint}".strip())
        return places[0]

    def _gap(self, row: Row, cause: str) -> ValueError:
        if not row.text and cause == no_number(""):
            cause += " A formula has a value only once a spreadsheet program has saved it."
        return _refusal(f"In {row}: {cause}", row, self.rows)

    def _check_points(self, cells: list[str]) -> None:
        """Beside 980, or beside 7,5 in another column, 1.250 may well be above a thousand."""
        dotted = [i for i, cell in enumerate(cells) if "." in cell]
        if self.decimal or not dotted or not all(_GROUPED.fullmatch(cells[i]) for i in dotted):
            return
        others = (cell for row in self.rows for cell in row.cells)
        has_commas = any("," in cell and read_number(cell, ".") is None and is_number(cell) for cell in others)
        whole = r"-?[1-9]\d{0,2}" if any(cells[i].endswith("0") for i in dotted) else r"-?[1-9]\d\d"
        if has_commas or any(re.fullmatch(whole, cell) for cell in cells):
            cell = cells[dotted[0]]
            raise Ambiguous(dotted[0], f"{cell!r} may mean {float(cell):g} or {cell.replace('.', '')}")


def read_table(
    path: Path,
    numeric: Sequence[str] = (),
    *,
    decimal: str | None = None,
    sheet: str | None = None,
    lines: str | None = None,
    are_named: bool = False,
) -> Table:
    """From a text file or a workbook. The header is found by the `numeric` columns, or else by its having no number.

    `lines` says which lines are the rows. Without it, a line of which that is in doubt is refused.
    Rows that `are_named`, as a catalogue's are, may have names with digits beside names without.
    """
    stated = Lines.parse(lines) if lines else Lines()
    if is_workbook(path):
        header, *below = read_sheet(path, numeric, sheet)
    elif sheet is not None:
        raise ValueError("It is no workbook, and has no sheets.")
    else:
        header, *below = read_delimited(read_text(path), numeric)
    if not numeric and below and _is_under_groups(below[0], header):
        header, *below = below
    width = max(i for i, cell in enumerate(header.cells, 1) if cell)
    below = [row for row in below if row.cells[:width] != header.cells[:width]]  # Each page may repeat the header.
    picks = [Table(header.cells, [], decimal).place(name) for name in numeric]
    if lines:
        rows = [row for row in below if row.number in stated and not _is_rule(row)]
    else:
        rows = _without_remarks(below, width, picks)
    if not rows:
        raise ValueError(f"It has no rows below the header in {header}.")
    for row in rows:
        if row.text and len(row.cells) != width:
            cause = f"The header has {width} cell(s), and {row}, has {len(row.cells)}."
            cause += " A comma cannot be both delimiter and decimal mark." * bool(re.search(r"\d,\d", row.text))
            raise _refusal(cause, row, rows)
        if not lines and _MARKED.match(row.text or " ".join(row.cells)):
            raise _refusal(f"It is in doubt whether {row}, is a row. A comment has a space after its mark.", row, rows)
    if not lines and (left_out := _could_be_a_row(below, rows, width)):
        advice = _say_which(left_out, rows)
        logger.warning("In %s, %s, is left out, though it could be a row. %s", path.name, left_out, advice)
    above = [row.cells for row in below if row.number < rows[0].number and _is_units(row, picks)]
    table = Table(
        header.cells[:width],
        [row._replace(cells=(row.cells + [""] * width)[:width]) for row in rows],
        decimal,
        above[0] if above else (),
    )
    numbers = table.numbers(numeric)
    begin = min(next(i for i, cell in enumerate([*row.cells, "."]) if cell) for row in table.rows)  # past empty columns
    labels = [[cell for i, cell in enumerate(row.cells) if i not in picks and i >= begin] for row in table.rows]
    if not lines and (at := find_summary(labels, numbers, [row.number for row in rows], are_named)) is not None:
        raise _refusal(f"The row in {rows[at]}, looks like a summary of the others.", rows[at], rows)
    return table


def _is_under_groups(row: Row, above: Row) -> bool:
    """Whether it is the true header, and the row above only names groups of columns."""
    is_wider = sum(map(bool, row.cells)) > sum(map(bool, above.cells))
    return is_wider and is_header(row.cells, ()) and not _is_units(row, [])


def _is_rule(row: Row) -> bool:
    return bool(row.text) and not re.search(r"[^\W_]|[∞?]", row.text)


def _without_remarks(rows: list[Row], width: int, picks: list[int]) -> list[Row]:
    """Comments go, and so do units and text above the rows, and text below them."""

    def has_values(row: Row) -> bool:
        return len(row.cells) >= width and any(is_number(row.cells[i]) for i in picks or range(width))

    def is_comment(row: Row) -> bool:
        text = row.text or " ".join(row.cells)
        if not (mark := _MARKED.match(text)):
            return _is_rule(row) or not any(row.cells[:width])
        return text[mark.end() :].startswith(" ") or not any(map(is_number, row.cells))

    def is_text(row: Row) -> bool:
        filled = [cell for cell in row.cells if cell]
        is_one_piece = len(filled) == 1 or row.text.split() == row.cells
        is_word = len(row.cells) == 1 < width and not re.search(r"\d", filled[0])
        return is_one_piece and (is_prose(" ".join(filled)) or is_word) and not has_values(row)

    rows = [row for row in rows if not is_comment(row)]
    while rows and is_text(rows[-1]):
        rows.pop()
    return list(itertools.dropwhile(lambda row: not has_values(row) and (is_text(row) or _is_units(row, picks)), rows))


def _could_be_a_row(below: list[Row], rows: list[Row], width: int) -> Row | None:
    """The first line that was passed over though it has a row's cells and a number, or is a mark for a missing one."""
    kept, is_spaced = {row.number for row in rows}, rows[0].text.split() == rows[0].cells
    for row in (row for row in below if row.number not in kept):
        cells = _MARKED.sub("", row.text, 1).split() if is_spaced else row.cells
        fits = len(cells) == width if _MARKED.match(row.text) else len(cells) >= width
        is_gap = width == 1 and row.number > rows[0].number and re.fullmatch(r"[-\u2013]|[*#]{3,9}", row.text.strip())
        if is_gap or (fits and any(map(is_number, cells))):
            return row
    return None


def _is_units(row: Row, picks: list[int]) -> bool:
    if any(re.match(r"\W*\d", cell) and not cell.startswith(("[", "(1/", "1/")) for cell in row.cells):
        return False
    is_unit = [bool(re.fullmatch(r"[\[(].*[\])]|.*[/°%].*|-|deg\w*", cell)) or is_known(cell) for cell in row.cells]
    return (
        all(is_unit[i] for i in picks if i < len(is_unit)) if picks else 2 * sum(is_unit) >= sum(map(bool, row.cells))
    )


def _refusal(cause: str, row: Row, rows: list[Row]) -> ValueError:
    return ValueError(f"{cause} {_say_which(row, rows)}")


def _say_which(row: Row, rows: list[Row]) -> str:
    first, last = rows[0].number, rows[-1].number
    parts = [(first, min(row.number - 1, last)), (max(row.number + 1, first), last)]
    example = ", ".join(f"{a}-{b}" if a < b else f"{a}" for a, b in parts if a <= b) or f"{first}-"
    return f'Mend it, or say which lines are the rows, as in lines = "{example}".'
