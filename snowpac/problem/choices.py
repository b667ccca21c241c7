"""Reads the forms in which users state catalogues: sizes, labels and tables."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from snowpac._checks import suggestion
from snowpac.problem.catalogues import Row

MAX_ENTRIES = 10_000
Entries = tuple[float, ...] | tuple[Row, ...]
"""Sizes in rising order, or rows in the user's."""

_FORMS = "a list of numbers, a list of labels, or a table such as {'area': [...], 'price': [...]}"


def read_choices(choices: Any, variables: tuple[str, ...] | None) -> dict[int, Entries]:
    """The entries of each catalogue, by its variable's position."""
    if choices is None:
        return {}
    if not isinstance(choices, Mapping):
        raise TypeError(f"choices must be a dict that gives a variable's position or name {_FORMS}.")
    found: dict[int, Entries] = {}
    for key, given in choices.items():
        if (i := _position(key, variables)) in found:
            raise ValueError(f"choices has variable {key!r} twice, by its name and by its position.")
        try:
            found[i] = read_entries(given)
        except (TypeError, ValueError) as error:
            raise type(error)(f"choices[{key!r}] {error}") from None
    return dict(sorted(found.items()))


def _position(key: Any, variables: tuple[str, ...] | None) -> int:
    if isinstance(key, Integral) and not isinstance(key, bool) and int(key) >= 0:
        return int(key)
    if key not in (variables or ()):
        hint = suggestion(key, variables) if variables else "Give a position from 0, or use the keyword variables."
        raise ValueError(f"choices names {key!r}, which is no variable. {hint}")
    return (variables or ()).index(key)


def read_entries(given: Any) -> Entries:
    """An error's message is a sentence without its subject."""
    if hasattr(given, "columns") and hasattr(given, "index"):  # a DataFrame
        labels = None if all(isinstance(label, Integral) for label in given.index) else given.index
        return _rows({name: given[name] for name in given.columns}, labels)
    if getattr(getattr(given, "dtype", None), "names", None):
        return _rows({name: given[name] for name in given.dtype.names})
    if isinstance(given, Mapping):
        by_label = given and all(isinstance(row, Mapping) for row in given.values())
        return _rows(_columns([*given.values()]), given) if by_label else _rows(given)
    entries = _listed(given)
    if len({entry.position for entry in entries if isinstance(entry, Row)}) == len(entries):
        return tuple(entries)  # They have been read before, and keep their positions.
    if all(isinstance(entry, Mapping) for entry in entries):
        return _rows(_columns(entries))
    if all(_is_number(entry) for entry in entries):
        for entry in (entry for entry in entries if not math.isfinite(entry)):
            raise ValueError(f"must hold finite numbers, found {entry}.")
        return tuple(sorted({float(entry) + 0.0 for entry in entries}))
    if isinstance(given, set | frozenset):
        raise TypeError("must list its labels in an order, since x holds a label's position. A set has none.")
    for entry in (entry for entry in entries if not isinstance(entry, str)):
        raise TypeError(f"must be {_FORMS}, found {entry!r} in it.")
    return _rows({}, entries)


def _listed(given: Any) -> list[Any]:
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise TypeError(f"must be {_FORMS}, found {given!r}.")
    entries = [entry for entry, _ in zip(given, range(MAX_ENTRIES + 1), strict=False)]
    if not 0 < len(entries) <= MAX_ENTRIES:
        raise ValueError(f"must have from 1 to {MAX_ENTRIES:,} entries, and has {'more' if entries else 'none'}.")
    return entries


def _columns(records: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for record in records for name in record)
    return {name: [record.get(name) for record in records] for name in names}


def _rows(table: Mapping[Any, Any], labels: Iterable[Any] | None = None) -> tuple[Row, ...]:
    """Without labels, the first column of distinct texts gives them. Without that, a row is called by its cells."""
    columns = {str(name): _cells(str(name), _listed(column)) for name, column in table.items()}
    names = None if labels is None else [str(label) for label in _listed([*labels])]
    if len(lengths := {len(column) for column in (*columns.values(), *filter(None, [names]))}) != 1:
        found = ", ".join(f"{len(column)} for {name!r}" for name, column in columns.items()) or "no column"
        raise ValueError(f"must have columns of one length, found {found}.")
    records = [{name: column[i] for name, column in columns.items()} for i in range(lengths.pop())]
    distinct = (column for column in columns.values() if isinstance(column[0], str) and len({*column}) == len(column))
    names = names or next(distinct, None) or [in_words(record) for record in records]
    for label, count in Counter(names).most_common(1):
        if count > 1:
            raise ValueError(f"has {label!r} twice. Leave one out, or tell them apart by their labels.")
    return tuple(Row(label, i, record) for i, (label, record) in enumerate(zip(names, records, strict=True)))


def _cells(name: str, cells: list[Any]) -> list[Any]:
    if all(isinstance(cell, str) for cell in cells):
        return [str(cell) for cell in cells]
    for i, cell in enumerate(cells):
        if not (_is_number(cell) and math.isfinite(cell)):
            raise ValueError(f"must have finite numbers alone, or texts alone, in {name!r}. Row {i} has {cell!r}.")
    return [float(cell) for cell in cells]


def in_words(record: Mapping[str, Any]) -> str:
    return ", ".join(cell if isinstance(cell, str) else f"{name} {cell:.6g}" for name, cell in record.items())


def _is_number(entry: Any) -> bool:
    return isinstance(entry, Real | np.bool_)
