"""The cells of an Excel workbook."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from snowpac._checks import suggestion
from snowpac._extras import require
from snowpac.study.tables.rows import MAX_LINES, MAX_TITLE_LINES, TOO_LONG, Row, Stored, as_seen, is_header

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(path: Path) -> bool:
    with path.open("rb") as stream:
        start = stream.read(4)
    if start == _OLD_EXCEL:
        raise ValueError("It is a workbook in the old format, or one with a password. Save it as .xlsx or as CSV.")
    return start == _ZIP


def read_sheet(path: Path, names: Sequence[str], sheet: str | None) -> list[Row]:
    """The header and all below it, from the only sheet that has the names. A formula gives its last saved value."""
    openpyxl = require("openpyxl", "excel")
    try:
        with (
            path.open("rb") as stream,
            warnings.catch_warnings(action="ignore"),  # about styles and extensions
            closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book,
        ):
            titles = [each.title for each in book.worksheets]
            wanted = [each for each in book.worksheets if sheet in (None, each.title)]
            found = {
                each.title: rows for each in wanted if (rows := [*islice(_from_header(each, names), MAX_LINES + 1)])
            }
    except Exception as error:  # A damaged archive may raise nearly anything.
        raise ValueError("It is no whole .xlsx workbook. Save it again as one, or as CSV.") from error
    if sheet is not None and sheet not in titles:
        raise ValueError(f"It has no sheet {sheet!r}. {suggestion(sheet, titles)}")
    if len(found) > 1:
        raise ValueError(
            f'The sheets {", ".join(map(repr, found))} all have such a table. Name one, with sheet = "...".'
        )
    if not found:
        raise ValueError(
            f"No row of {' or '.join(map(repr, [sheet] if sheet else titles))} is a header with {', '.join(names)}. "
            'A header must name each column; column = "..." says which one is meant.'
        )
    (rows,) = found.values()
    if len(rows) > MAX_LINES:
        raise ValueError(TOO_LONG)
    return rows


def _from_header(sheet: Any, names: Sequence[str]) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs state too few rows.
    has_begun = False
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [_cell(value) for value in values]
        has_begun = has_begun or is_header(cells, names)
        if has_begun and any(cells):
            yield Row(number, cells)
        elif not has_begun and number > MAX_TITLE_LINES:
            return


def _cell(value: Any) -> str:
    if type(value) in (int, float):
        return Stored(value)
    return " ".join(as_seen("" if value is None else str(value)).split())
