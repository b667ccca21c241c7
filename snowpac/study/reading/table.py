"""Finds the table in a program's output.

Titles, logs and footers are passed over. What guards against passing over too much or too little is
that the rows must be exactly as many as were asked for, and that no broken row may lie among them.
The module `doubts` holds the further reasons to refuse a file.
"""

import difflib
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from attrs import frozen

from snowpac._types import Array
from snowpac.study.reading import doubts
from snowpac.study.reading.lines import DELIMITERS, SPACES, WIDE_SPACES, Line, plain, positions, read_lines, unit_in
from snowpac.study.reading.numbers import EXPONENT_APART, Ambiguous, is_number, joined, no_number, read_numbers
from snowpac.study.reading.text import has_code_page, without_colours
from snowpac.study.reading.thinning import SPARE_LINES, thin
from snowpac.study.reading.units import check_units

_DELIMITERS = (";", "\t", "|", SPACES, ",")
_NAMED_VALUE = re.compile(
    rf"\s*(?P<name>[^=:]{{1,200}}?)\s*[=:\s]\s*(?P<value>[^\s=:]+?(?:{EXPONENT_APART})?)[,;]?"
    r"(\s+(?P<unit>([^\W\d]|[\[(])\S*))?\s*"
)


class Table(NamedTuple):
    numbers: Array
    """One row a sample, and one column for each name that was asked for."""
    source: str
    """Where and how they were found."""
    lines: list[Line]
    """The line of each name's first value."""
    units: list[str]


class _Row(NamedTuple):
    line: Line
    cells: list[str]
    units: list[str]
    lines: list[Line]
    """The line of each cell."""


@frozen
class _Layout:
    delimiter: str
    width: int
    picks: list[int]
    """The column of each wanted name."""
    header: Sequence[str] = ()

    def rows(self, lines: Sequence[Line]) -> Iterator[_Row]:
        for line in lines:
            cells = () if line.is_comment else line.cells(self.delimiter, self.width)
            # Alone in a line, 5 123.4 is two numbers sooner than five thousand.
            if self.width == 1 and " " in "".join(cells):
                continue
            if len(cells) == self.width and all(is_number(cells[i]) for i in self.picks):
                units = [self._unit(cells, i) for i in self.picks]
                yield _Row(line, [cells[i] for i in self.picks], units, [line] * len(units))

    def _unit(self, cells: Sequence[str], pick: int) -> str:
        following = "".join(cells[pick + 1 : pick + 2])
        return following if following.isalpha() else unit_in(self.header[pick]) if self.header else ""

    def check_no_other_header(self, body: Sequence[Line]) -> None:
        """The rows of a later table must not stand in for missing ones. Right under the header, words are units."""
        first = next(self.rows(body)).line
        above = [line for line in body if line.number < first.number and not line.is_comment]
        cells = above[-1].cells(self.delimiter) if len(above) > 1 else []
        if len(cells) == self.width and all(cell[:1].isalpha() for cell in cells):
            raise ValueError(f"The numbers in line {first.number} seem to belong to the other header in {above[-1]}.")

    def checked_rows(self, lines: Sequence[Line]) -> list[_Row]:
        rows = list(self.rows(lines))
        numbers = {row.line.number for row in rows}
        for line in lines if rows else ():
            if line.is_comment or line.number in numbers or line.number < rows[0].line.number:
                continue
            cells = line.cells(self.delimiter, self.width)
            is_inside = line.number < rows[-1].line.number
            is_broken = is_inside and len(cells) == self.width and is_number(cells[self.picks[0]])
            has_remark = len(cells) > self.width > 1 and all(map(is_number, cells[: self.width]))
            if line.is_numbers_alone or is_broken or (has_remark and line.number <= rows[-1].line.number + 1):
                raise ValueError(_fault(line, cells, self))
        return rows


@frozen
class TableReader:
    names: tuple[str, ...]
    columns: tuple[str, ...] | None = None
    """The names of all columns, in order, for a table that has no header."""
    decimal: str | None = None

    def read(self, text: str | Iterable[str], n_rows: int) -> Table:
        """`text` may come as blocks of whole lines."""
        lines = list(read_lines(thin([without_colours(text)] if isinstance(text, str) else text, self.names, n_rows)))
        try:
            return self._read_lines(lines, n_rows)
        except ValueError as error:
            pairs = itertools.pairwise(lines)
            if not lines or (
                n_rows > 1 and any(row.is_numbers_alone and any(self._layouts(top)) for top, row in pairs)
            ):
                raise  # No entry helps with a broken table.
            raise ValueError(f"{error}\n{doubts.advice(self.names, lines)}") from None

    def _read_lines(self, lines: list[Line], n_rows: int) -> Table:
        rows, source = self._under_headers(lines) or self._without_header(lines) or ([], "")
        if len(rows) != n_rows:
            raise ValueError(self._explain(lines, rows, n_rows))
        try:
            numbers = read_numbers([cell for row in rows for cell in row.cells], self.decimal)
        except Ambiguous as error:
            row, i = divmod(error.position, len(self.names))
            raise ValueError(f"In {rows[row].lines[i]}: {error}.{error.advice(self.decimal)}") from None
        for i in range(len(self.names)):
            check_units({row.units[i]: row.lines[i] for row in rows})
        first, last = min(rows[0].lines).number, max(rows[-1].lines).number
        place = f"line {first}" if first == last else f"lines {first} to {last}"
        table = np.reshape(numbers, (len(rows), -1))
        return Table(table, f"{place}, {source}", rows[0].lines, rows[0].units)

    def _under_headers(self, lines: list[Line]) -> tuple[list[_Row], str] | None:
        """A header holds for the rows up to the next, as a program may repeat it on each page."""
        clues = [max(plain(name).split() or [""], key=len) for name in self.names]
        headers = [i for i, line in enumerate(lines) if all(clue in line.text.casefold() for clue in clues)]
        headers = [i for i in headers if any(self._layouts(lines[i]))]
        for are_comments in (False, True):
            starts = [i for i in headers if lines[i].is_comment == are_comments]
            rows, source = [], ""
            for start, end in zip(starts, [*starts[1:], len(lines)], strict=False):
                body = lines[start + 1 : end]
                if layout := next((each for each in self._layouts(lines[start]) if any(each.rows(body))), None):
                    layout.check_no_other_header(body)
                    rows += layout.checked_rows(body)
                    source = source or f"by the header in line {lines[start].number}"
            if rows:
                self._check_no_prose(lines, rows)
                if len(rows) == 1 or not rows[0].line.is_numbers_alone:  # Below samples, a summary may follow.
                    self._check_no_rivals([line for line in lines if line.number > rows[0].line.number], rows, True)
                return rows, source
        return None

    def _check_no_prose(self, lines: list[Line], rows: list[_Row]) -> None:
        """A title with the names in it, above a sentence with numbers in it, can look like a table."""
        if not rows[0].line.is_numbers_alone and (named := self._by_name(lines)) and len(named[0]) == len(rows):
            raise ValueError(f"Both {rows[0].line}, and {named[0][0].line}, may hold the outputs. Print only one.")

    def _check_no_rivals(self, lines: list[Line], rows: list[_Row], is_named: bool) -> None:
        for i, name in enumerate(self.names):
            doubts.check_no_rival(name, lines, [(row.lines[i], row.cells[i]) for row in rows], is_named)

    def _layouts(self, header: Line) -> Iterator[_Layout]:
        """The ways to read the rows under a line, if that line names every output."""
        for delimiter in DELIMITERS:
            cells = header.cells(delimiter)
            found = [positions(name, cells) for name in self.names]
            picks = [places[0] for places in found if places]
            if len(set(picks)) < len(self.names) or any(c == "=" or is_number(c) for c in cells[max(picks) + 1 :][:1]):
                continue
            if twice := [name for name, places in zip(self.names, found, strict=True) if len(places) > 1]:
                if delimiter.isspace() and delimiter != "\t":
                    continue  # a sentence
                raise ValueError(f"The header in {header}, has more than one column {twice[0]!r}.")
            is_spaced = delimiter in (SPACES, WIDE_SPACES)
            for parting in (delimiter,) if not is_spaced else _DELIMITERS if header.is_comment else (SPACES,):
                yield _Layout(parting, len(cells), picks, cells)

    def _without_header(self, lines: list[Line]) -> tuple[list[_Row], str] | None:
        if self.columns is not None and (found := self._by_position(lines, self.columns)):
            return found
        if found := self._by_name(lines):
            self._check_no_rivals(lines, found[0], is_named=True)
        elif self.columns is None and len(self.names) == 1 and (found := self._by_position(lines, self.names)):
            self._check_no_rivals(lines, found[0], is_named=False)
            doubts.check_bare_numbers(self.names[0], lines, [row.line for row in found[0]])
        return found

    def _by_position(self, lines: list[Line], columns: tuple[str, ...]) -> tuple[list[_Row], str] | None:
        picks = [columns.index(name) for name in self.names]
        # A line of one column has no delimiter, so a comma in it is a decimal mark.
        layouts = [_Layout(d, len(columns), picks) for d in _DELIMITERS if len(columns) > 1 or d != ","]
        layout = max(layouts, key=lambda each: sum(1 for _ in each.rows(lines)))
        if not (rows := layout.checked_rows(lines)):
            return None
        for line in [line for line in lines if line.number < rows[0].line.number][-3:]:
            _check_order(line, columns)
        return rows, f"as the columns {', '.join(columns)}"

    def _by_name(self, lines: list[Line]) -> tuple[list[_Row], str] | None:
        """Lines such as `cost = 1.5`. The i-th of each name make the i-th row."""
        short = (line for line in lines if not line.is_comment and len(line.text) < 500)
        matches = [(line, _NAMED_VALUE.fullmatch(line.text.replace('"', ""))) for line in short]
        pairs = [(line, match) for line, match in matches if match and is_number(joined(match["value"]))]
        found = [positions(name, [match["name"] for _, match in pairs]) for name in self.names]
        if not any(found) or len(set().union(*found)) < sum(map(len, found)):
            return None
        if len(set(map(len, found))) > 1:
            counts = ", ".join(f"{len(places)} of {name!r}" for name, places in zip(self.names, found, strict=True))
            raise ValueError(f"Expected as many values of each output as of the others, found {counts}.")
        rows = []
        for row in zip(*found, strict=True):
            own, parts = [pairs[i][0] for i in row], [pairs[i][1] for i in row]
            units = [(part["unit"] or "").strip("[](),;.") or unit_in(part["name"]) for part in parts]
            rows.append(_Row(own[0], [joined(part["value"]) for part in parts], units, own))
        return rows, "as lines of name and value"

    def _explain(self, lines: list[Line], rows: list[_Row], n_rows: int) -> str:
        expected = f"Expected {n_rows} row(s) with {len(self.names)} output(s) ({', '.join(self.names)})"
        used = {row.line.number for row in rows}
        broken = [line for line in lines if not line.is_comment and line.is_numbers_alone and line.number not in used]
        if rows:
            count = f"{len(rows)} or more" if len(rows) >= n_rows + SPARE_LINES else len(rows)
            found = f"{expected}, found {count} in lines {rows[0].line.number} to {rows[-1].line.number}."
            # A row with a word in it passes for a title or a footer, right beside the table.
            beside = (rows[0].line.number - 1, rows[-1].line.number + 1)
            broken += [line for line in lines if line.number in beside and any(map(is_number, line.tokens))]
            return found + (f" Not such a row: {broken[-1]}." if broken and len(rows) < n_rows else "")
        if not broken:
            return f"{expected}, found " + (f"no row of numbers. The last is {lines[-1]}." if lines else "no text.")
        cells = max((broken[-1].cells(d) for d in _DELIMITERS), key=lambda each: sum(map(is_number, each)))
        found = f"{expected}, found {sum(map(is_number, cells))} number(s) in {broken[-1]}."
        return f"{found} {self._advise(lines, broken[0], cells)}"

    def _advise(self, lines: list[Line], first: Line, cells: list[str]) -> str:
        if bad := _bad_cell(cells):
            return bad
        if header := next((line for line in reversed(lines) if any(self._layouts(line))), None):
            return f"That does not fit the header in {header}. A comma cannot be both delimiter and decimal mark."
        if self.columns is not None:
            return f"The study names {len(self.columns)} columns."
        above = [line for line in lines if line.number < first.number][-1:]
        missing = [name for name in self.names if above and not positions(name, above[0].tokens)]
        advice = f"No header names {missing[0]!r}: above the numbers is {above[0]}. " if missing else ""
        if missing and has_code_page(above[0].text):
            advice += "That line is not UTF-8, so only its ASCII names can be read. "
        return f"{advice}For a table without a header, name its columns under [simulator]: columns = [...]."


def _bad_cell(cells: list[str]) -> str:
    return next((no_number(cell) for cell in cells if not is_number(cell)), "")


def _fault(line: Line, cells: list[str], layout: _Layout) -> str:
    if len(cells) == layout.width:
        return f"In {line}: {_bad_cell([cells[i] for i in layout.picks])}".strip()
    return f"Expected {layout.width} column(s), found {len(cells)} in {line}. {_bad_cell(cells)}".strip()


def _check_order(line: Line, columns: tuple[str, ...]) -> None:
    """Refuse a line above the table that is nearly a header, and has the columns in another order."""
    known = [plain(name) for name in columns]
    near = [difflib.get_close_matches(plain(token), known, n=1, cutoff=0.8) for token in line.tokens[:1000]]
    placed = {place: known.index(match[0]) for place, match in enumerate(near) if match}
    is_misplaced = len(near) == len(columns) and any(place != column for place, column in placed.items())
    if is_misplaced or list(placed.values()) != sorted(placed.values()):
        raise ValueError(
            f"The order of the columns is in doubt: the study says {', '.join(columns)}, and {line}, suggests "
            "another but is no whole header. Make the two agree."
        )
