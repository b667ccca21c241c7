"""The cells of a table in a text file."""

import re
from collections.abc import Iterator, Sequence

from snowpac.study.reading import doubts
from snowpac.study.reading.lines import DELIMITERS, SPACES, WIDE_SPACES, Line, positions, read_lines
from snowpac.study.reading.numbers import is_number
from snowpac.study.reading.text import has_code_page
from snowpac.study.tables.rows import MAX_LINES, MAX_TITLE_LINES, TOO_LONG, Row, as_seen, is_header, is_prose

_QUOTED_CELL = re.compile(r'(?<![^,;\t\n])"(?:[^"]|"")*+"(?![^,;\t\n])')
_COMMENT = re.compile(r"\s*(#+|!+|%+|//)(\s|$)")
_DATE_AND_TIME = re.compile(r"(\d+[-./]\d+[-./]\d+) +(?=\d\d?:\d\d)")
_LOOK_AHEAD = 20


def read_delimited(text: str, names: Sequence[str]) -> list[Row]:
    """The header and all below it."""
    if text.count("\n") > MAX_LINES:
        raise ValueError(TOO_LONG)
    every = [Line(number, line, False) for number, line in _numbered(as_seen(text)) if line.strip()]
    raw = [line for line in every[: 2 * MAX_TITLE_LINES] if re.search(r"[^\W_]|[∞?]", line.text)]
    top = list(read_lines(line[:2] for line in raw[:MAX_TITLE_LINES]))
    lines = [line for line in raw if not _COMMENT.match(line.text)]
    if (found := _find_header(raw[:MAX_TITLE_LINES], top, lines, names)) is None:
        return _without_header(top, every, names)
    header, delimiter = found
    rows = (line for line in every if line.number > header.number)
    return [header, *(Row(line.number, _cells(line, delimiter, len(header.cells)), line.text) for line in rows)]


def _numbered(text: str) -> Iterator[tuple[int, str]]:
    """Rows with the number of the line in which each begins. A spreadsheet puts a note of several lines in quotes."""

    def joined(cell: re.Match[str]) -> str:
        # A lone quote is a ditto mark, and pairing two of them would swallow rows.
        return cell[0] if cell[0][1] in ",;\t\n" else cell[0].replace("\n", "\r")

    number = 1
    for row in _QUOTED_CELL.sub(joined, text).split("\n"):
        yield number, row.replace("\r", " ")
        number += 1 + row.count("\r")


def _find_header(raw: list[Line], top: list[Line], lines: list[Line], names: Sequence[str]) -> tuple[Row, str] | None:
    """Of the lines that have the names, the first that most of the next lines fit. A title may have them too."""
    best, most = None, (-1, False)
    tops = [line for line in sorted({*raw, *top}) if not _COMMENT.match(line.text)]
    for line, delimiter in ((line, delimiter) for line in tops for delimiter in DELIMITERS):
        if not is_header(cells := line.cells(delimiter), names):
            continue
        below = [each for each in lines if each.number > line.number][:_LOOK_AHEAD]
        picks = [positions(name, cells)[0] for name in names]
        is_spaced = delimiter in (SPACES, WIDE_SPACES)
        for parting in (delimiter,) if not is_spaced else (SPACES, *DELIMITERS[:4]) if line.is_comment else (SPACES,):
            rows = [_cells(each, parting, len(cells)) for each in below]
            fit = [len(row) == len(cells) and any(is_number(row[i]) for i in picks or range(len(row))) for row in rows]
            if (score := (sum(fit), any(fit[:1]) or len(cells) > 1)) > most:
                best, most = (Row(line.number, cells, line.text), parting), score
        if best and most[0] and best[0].number < line.number and best[0].cells == cells:
            break  # It is merely repeated.
    is_title = best and not most[0] and len(names) == 1 and all(each.is_numbers_alone for each in lines[-2:])
    return (
        None
        if is_title and best and lines and len(lines[-1].text.split()) == 1 and " " in best[0].text.strip()
        else best
    )


def _cells(line: Line, delimiter: str, width: int) -> list[str]:
    """What stands beyond the header's width may be a comment, a date's time, or the name that R gives a row."""
    cells = line.cells(delimiter, width)
    if re.search(r"\s(#|!|//)", line.text) and (bare := next(read_lines([line[:2]]), None)) and not bare.is_comment:
        shorter = bare.cells(delimiter)
        cells = shorter if len(shorter) == width else cells
    if len(cells) > width and delimiter == SPACES:
        cells = line._replace(text=_DATE_AND_TIME.sub(r"\1T", line.text)).cells(delimiter, width)
    is_named = len(cells) == width + 1 and re.match(rf'"\d+"{re.escape(delimiter)}', line.text)
    return cells[1:] if is_named else cells


def _without_header(top: list[Line], lines: list[Line], names: Sequence[str]) -> list[Row]:
    """Lines such as `speed = 7.5`, or a single column of bare numbers."""
    pairs = [re.match(r"\s*([^=:]*?[^=:\s])\s*[=:\s]\s*(\S+)(?: +[^\W\d]\S*)?\s*$", line.text[:500]) for line in lines]
    found = [positions(name, [pair[1] if pair else "" for pair in pairs]) for name in names]
    if names and all(found) and len({*map(len, found)}) == 1:
        named = {i: pair[2] for i, pair in enumerate(pairs) if pair}
        rows = [
            Row(lines[row[0]].number, [named[i] for i in row], lines[row[0]].text) for row in zip(*found, strict=True)
        ]
        broken = (
            line for line, pair in zip(lines, pairs, strict=True) if not pair and positions(names[0], line.tokens[:1])
        )
        return [
            Row(0, [*names]),
            *sorted([*rows, *(Row(line.number, [""] * len(names), line.text) for line in broken)]),
        ]
    first = next((line for line in top if line.is_numbers_alone and not line.is_comment), None)
    above = [line for line in top if first and line.number < first.number] or top[:1]
    if first and len(names) == 1 and is_number(first.text.strip(" \t\"'")):
        try:
            doubts.check_bare_numbers(names[0], top, [first])
        except ValueError:
            pass
        else:
            # A broken first row would pass for a title.
            is_row = above[-1] != first and re.search(r"\d", above[-1].text) and len(above[-1].tokens) < 3
            start = above[-1].number if is_row and not is_prose(above[-1].text) else first.number
            rows = [Row(line.number, _cells(line, SPACES, 1), line.text) for line in lines if line.number >= start]
            return [Row(0, [*names]), *rows]
    seen = f" It begins with {top[0]}." if top else " It has no text."
    seen += " That line is not UTF-8, so only its ASCII names can be read." * any(
        has_code_page(e.text) for e in top[:1]
    )
    raise ValueError(
        f"No header names {' and '.join(map(repr, names)) or 'its columns'}.{seen} "
        'A header must name each column; column = "..." says which one is meant.'
    )
