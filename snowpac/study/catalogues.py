"""Reads the keys that give a variable a catalogue: values, step and file."""

import logging
import math
import re
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from snowpac.problem.choices import MAX_ENTRIES, Entries, read_entries
from snowpac.study import tables
from snowpac.study.document import Section
from snowpac.study.paths import existing
from snowpac.study.reading.numbers import is_number
from snowpac.study.reading.units import is_known
from snowpac.study.tables import Table, read_table

logger = logging.getLogger(tables.__name__)

KINDS = ("values", "step", "file")
OF_A_FILE = ("column", "columns", "label", "decimal", "sheet", "lines")

_UNIT = re.compile(r"\s*(\[[^\[\]]*\]|\([^()]*\))\s*$")
_LABEL_HEADS = re.compile(r"(?i)|label|name|id|no\.?|nr\.?|#|index|code|(part|article|item)([ _]?(no\.?|number|id))?")


class Listed(NamedTuple):
    entries: Entries = ()
    wholes: tuple[str, ...] = ()
    """The properties that are written without a decimal point. The empty name stands for the sizes."""


def read_catalogue(name: str, section: Section, lower: float, upper: float, folder: Path) -> Listed:
    if len(kinds := [key for key in (*KINDS, "integer") if section.get(key, False) is not False]) > 1:
        raise ValueError(f"The variable {name!r} takes {kinds[0]} or {kinds[1]}, not both.")
    for key in (key for key in OF_A_FILE if key in section and "file" not in section):
        raise ValueError(f"In {section.title}, {key} needs a file.")
    if "file" in section:
        path = existing(folder, section.text("file") or "", "file")
        try:
            return _from_file(name, section, path)
        except ValueError as error:
            raise ValueError(f"{path.name} cannot be read. {error}") from None
    if "step" in section:
        return _from_steps(section, lower, upper)
    return _from_values(section) if "values" in section else Listed()


def _from_values(section: Section) -> Listed:
    if not isinstance(values := section.get("values"), list) or any(isinstance(each, bool | list) for each in values):
        raise section.refusal("values", 'a list of numbers, or of labels in quotes, as in [100, 125] or ["A", "B"]')
    if all(isinstance(each, str) for each in values):
        values = [each.strip() for each in section.texts("values")]
    tables = [each if isinstance(each, dict) else {"": each} for each in values]
    wholes = (key for key in (*tables, {})[0] if all(isinstance(each.get(key), int) for each in tables))
    return Listed(_entries(values, f"In {section.title}, values"), tuple(wholes))


def _from_steps(section: Section, lower: float, upper: float) -> Listed:
    """In decimal arithmetic, so that the program gets 0.3 and not 0.30000000000000004."""
    if not 0 < (step := section.number("step") or 0) < math.inf:
        raise section.refusal("step", "a positive number")
    if not math.isfinite(upper - lower):
        raise ValueError(f"In {section.title}, step needs lower and upper.")
    first, last, size = (Decimal(repr(each)) for each in (lower, upper, step))
    if (count := int((last - first) / size) + 1) > MAX_ENTRIES:
        raise ValueError(
            f"In {section.title}, step gives more than the {MAX_ENTRIES:,} values that snowpac takes. "
            "Narrow the bounds, or leave step out: so fine a variable is as good as continuous."
        )
    is_whole = isinstance(lower, int) and isinstance(step, int)
    return Listed(tuple(float(first + i * size) for i in range(count)), ("",) * is_whole)


def _from_file(name: str, section: Section, path: Path) -> Listed:
    column, label, columns = section.text("column"), section.text("label"), section.texts("columns")
    if column and (label or columns):
        raise ValueError("column picks a list of sizes from it, which has no label and no other columns.")
    if (decimal := section.text("decimal")) not in (None, ".", ","):
        raise section.refusal("decimal", '"." or ","')
    where: dict[str, Any] = {"sheet": section.text("sheet"), "lines": ", ".join(section.texts("lines")) or None}
    table = read_table(path, [column] if column else columns, decimal=decimal, are_named=True, **where)
    span = table.rows[0].number, table.rows[-1].number
    logger.info("%s: %d rows of %s, in lines %d to %d", name, len(table.rows), path.name, *span)
    if column:
        return Listed(_entries(table.numbers([column])[:, 0], "It"), ("",) * _are_whole(table.texts(column)))
    cells = [[" ".join(row.cells[i].split()) for row in table.rows] for i in range(len(table.header))]
    at = table.place(label) if label else _label_column(table, cells)
    places = [*map(table.place, columns)] or [i for i, head in enumerate(table.header) if head and any(cells[i])]
    heads = {i: _UNIT.sub("", table.header[i]) or table.header[i] for i in places}
    heads |= {table.place(each): each for each in columns}
    for head in (head for head in heads.values() if [*heads.values()].count(head) > 1):
        raise ValueError(f"Its header has the column {head!r} twice.")
    numeric = [i for i in heads if i != at and _has_numbers([*map(_without_unit, cells[i])])]
    numbers = dict(zip(numeric, table.numbers_at(numeric).T.tolist(), strict=True))
    rows = [{head: numbers.get(i, cells[i])[k] for i, head in heads.items()} for k in range(len(table.rows))]
    wholes = tuple(heads[i] for i in numeric if _are_whole(cells[i]) and not any(each % 1 for each in numbers[i]))
    if at is None:
        return Listed(_entries(rows, "It"), wholes)
    for row, cell in zip(table.rows, cells[at], strict=True):
        if not cell or cells[at].count(cell) > 1:
            raise ValueError(f"Each row needs a label of its own, which {row}, lacks.")
    return Listed(_entries(dict(zip(cells[at], rows, strict=True)), "It"), wholes)


def _label_column(table: Table, cells: list[list[str]]) -> int | None:
    """The first column of distinct texts, or else one whose head says that its numbers are mere names."""
    distinct = [i for i, column in enumerate(cells) if all(column) and len({*column}) == len(column)]
    numbered = (i for i in distinct if _LABEL_HEADS.fullmatch(table.header[i]))
    return next((i for i in distinct if not _has_numbers(cells[i])), next(numbered, None))


def _has_numbers(cells: list[str]) -> bool:
    """A gap or a slip among numbers is then refused, and does not turn the column into text."""
    filled = [cell for cell in cells if cell]
    return 2 * sum(is_number(cell) for cell in filled) > len(filled)


def _without_unit(cell: str) -> str:
    """A column of $12 or 5 kg is meant as numbers. As texts, it would be kept from the model in silence."""
    bare = re.sub(r"[$€£¥%]|\b(USD|EUR|GBP|CHF)\b", "", cell).strip()
    match = re.fullmatch(r"([-+\d.,]+) ?(\D\S*)", bare)
    return match[1] if match and is_known(match[2]) else bare


def _are_whole(cells: list[str]) -> bool:
    return all(re.fullmatch(r"[-+]?\d+", cell) for cell in cells)


def _entries(given: Any, subject: str) -> Entries:
    try:
        return read_entries(given)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{subject} {error}") from None
