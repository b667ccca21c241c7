"""A table as a study names it."""

import logging
from collections.abc import Iterable
from pathlib import Path

from snowpac._types import Array
from snowpac.study.document import Section
from snowpac.study.reading.units import factor
from snowpac.study.tables.table import Table, read_table

logger = logging.getLogger(__name__)

TABLE_KEYS = ("file", "column", "decimal", "sheet", "lines", "unit")


def read_columns(path: Path, sections: dict[str, Section]) -> dict[str, Array]:
    """The column that each name asks for, all from one table."""
    columns = {name: section.text("column") or name for name, section in sections.items()}
    decimal, sheet, lines = (_shared(key, path, sections.values()) for key in ("decimal", "sheet", "lines"))
    if decimal not in (None, ".", ","):
        raise ValueError(f'The decimal mark of {path.name} must be either "." or ",".')
    distinct = list(dict.fromkeys(columns.values()))
    try:
        table = read_table(path, distinct, decimal=decimal, sheet=sheet, lines=lines)
        if len(numbers := table.numbers(distinct)) < 2:
            raise ValueError("It has only one row.")
        sizes = {name: _size(table, columns[name], section.text("unit")) for name, section in sections.items()}
    except ValueError as error:
        raise ValueError(f"{path.name} cannot be read. {error}") from None
    span = table.rows[0].number, table.rows[-1].number
    logger.info("%s: %d rows of %s, in lines %d to %d", ", ".join(sections), len(numbers), path.name, *span)
    return {name: numbers[:, distinct.index(column)] * sizes[name] for name, column in columns.items()}


def _size(table: Table, column: str, unit: str | None) -> float:
    return factor(table.units(column), unit) if unit else 1.0


def _shared(key: str, path: Path, sections: Iterable[Section]) -> str | None:
    stated = {", ".join(section.texts(key)) for section in sections if key in section}
    if len(stated) > 1:
        raise ValueError(f"The inputs from {path.name} share its rows, so they must agree on {key}.")
    return next(iter(stated), None)
