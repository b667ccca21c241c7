"""Reads outputs in the forms in which people return them: arrays, dicts, DataFrames, and lists of rows."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from attrs import Factory, evolve, frozen

from snowpac._types import Array

_Items = list[tuple[str, Any]]


@frozen
class Labels:
    """The names under which a black box returned its outputs, one for each column."""

    names: tuple[str, ...]
    faults: dict[str, str] = Factory(dict)
    """Why a column could not be read. That matters only if the run wants it."""
    is_shuffled: bool = False
    """Whether the rows had the names in different orders."""

    def positions(self, wanted: Sequence[str]) -> list[int]:
        """Where each wanted name stands. If one is there several times, its repeats are taken in turn."""
        places: dict[str, list[int]] = {}
        for i, name in enumerate(self.names):
            places.setdefault(name, []).append(i)
        return [places[name].pop(0) if places[name][1:] else places[name][0] for name in wanted]


def as_numbers(returned: Any, expected: str) -> Array:
    """What a black box returned as floats, or an error that shows it."""
    if (numbers := numbers_or_none(returned)) is None:
        raise TypeError(f"Expected the black box to return {expected}, found {repr(returned)[:200]}.")
    return numbers


def read_labelled(given: Any, is_one_row: bool) -> tuple[Array, Labels] | None:
    """Outputs that have names as a table with a row for each sample, or None if they have none."""
    if (items := named_items(given, is_one_row)) is not None:
        return _table(items, is_one_row)
    if isinstance(given, list | tuple) and any(named_items(row, True) is not None for row in given):
        return _table_of_rows(given)
    return None


def read_labelled_values(values: Any, errors: Any) -> tuple[Array, Array, Labels] | None:
    """Values that have names, with their errors in the same order, or None if they have none."""
    if (items := named_items(values, True)) is None:
        return None
    (values,), labels = _table(items, True)
    if errors is None:
        raise ValueError("Values come with their standard errors: 0 if noise-free, NaN if unknown.")
    if (items := named_items(errors, True)) is None:
        return values, np.atleast_1d(as_numbers(errors, "standard errors, as numbers")), labels
    (errors,), theirs = _table(items, True)
    if len(errors) == len(values) and (theirs.names == labels.names or set(theirs.names).isdisjoint(labels.names)):
        renamed = dict(zip(theirs.names, labels.names, strict=True))  # as for cost_error beside cost
        theirs = Labels(labels.names, {renamed[name]: fault for name, fault in theirs.faults.items()})
    by_name = dict(zip(theirs.names, errors, strict=True))
    faults = {name: "has no standard error" for name in labels.names if name not in by_name}
    faults |= {name: f"has an error that {fault}" for name, fault in theirs.faults.items()}
    errors = errors if theirs.names == labels.names else np.array([by_name.get(name, np.nan) for name in labels.names])
    return values, errors, evolve(labels, faults=faults | labels.faults)


def named_items(given: Any, is_one_row: bool) -> _Items | None:
    """The outputs with their names, or None if they have none."""
    if isinstance(given, Mapping):
        pairs = [*given.items()]
    elif isinstance(given, tuple) and hasattr(given, "_fields"):
        pairs = [*zip(given._fields, given, strict=True)]
    elif isinstance(given, np.ndarray | np.void):
        pairs = [(name, given[name]) for name in given.dtype.names or ()]
    elif hasattr(given, "columns") and hasattr(given, "items"):  # pandas, whose labels may repeat
        pairs = [*given.items()]
    elif hasattr(given, "columns") and all(isinstance(name, str) for name in given.columns):
        pairs = [(name, given[name]) for name in given.columns]
    elif is_one_row and hasattr(given, "index") and hasattr(given, "items"):
        # A Series may as well be cut from one column, and then its index only numbers the rows.
        pairs = [*given.items()] if len(given) > 1 and all(isinstance(name, str) for name in given.index) else []
    else:
        return None
    return [(str(name), value) for name, value in pairs] or None


def _table(items: _Items, is_one_row: bool) -> tuple[Array, Labels]:
    """A single number stands for a whole column, as a cost without noise does."""
    read = [numbers_or_none(value, takes_none=True) for _, value in items]
    sizes = [column.size for column in read if column is not None and column.size > 1 and column.size == len(column)]
    rows = 1 if is_one_row else max(sizes, key=sizes.count, default=1)
    table, faults = np.full((rows, len(items)), np.nan), {}
    for j, ((name, value), column) in enumerate(zip(items, read, strict=True)):
        if column is None:
            faults[name] = f"is not numeric: {' '.join(repr(value).split())[:100]}"
        elif column.size != 1 and not (column.size == len(column) == rows):
            faults[name] = f"has shape {column.shape}, where {rows} number{'s' * (rows > 1)} should be"
        else:
            table[:, j] = column.ravel()
    return table, Labels(tuple(name for name, _ in items), faults)


def _table_of_rows(rows: Sequence[Any]) -> tuple[Array, Labels]:
    read = [None if (items := named_items(row, True)) is None else _table(items, True) for row in rows]
    orders = [*dict.fromkeys(labels.names for _, labels in filter(None, read))]
    names = (*orders[0], *dict.fromkeys(name for order in orders for name in order if name not in orders[0]))
    table, faults = np.full((len(rows), len(names)), np.nan), dict[str, str]()
    for i, (row, found) in enumerate(zip(rows, read, strict=True)):
        if found is None:
            if np.isfinite(as_numbers(row, "outputs by name in every sample")).all():  # NaN reports a failure.
                raise ValueError(f"Some samples have their outputs by name, but not {repr(row)[:200]}.")
            continue
        (numbers,), labels = found
        table[i, Labels(names).positions(labels.names)] = numbers
        faults |= labels.faults
        if labels.faults or np.isfinite(numbers).all():
            faults |= {name: "is missing in some samples" for name in names if name not in labels.names}
    is_shuffled = any([*order] != sorted(order, key=names.index) for order in orders[1:])
    return table, Labels(names, faults, is_shuffled)


def numbers_or_none(given: Any, takes_none: bool = False) -> Array | None:
    """A missing value becomes NaN."""
    with suppress(TypeError, ValueError, OverflowError):
        array = np.asarray(given)
        if array.dtype.kind == "O":  # a mix of types, or one of pandas' nullable ones
            return np.array([_number(cell, takes_none) for cell in array.flat]).reshape(array.shape)
        if array.dtype.kind in "biuf":
            return np.where(given.mask, np.nan, array) if np.ma.is_masked(given) else array.astype(float)
    return None


def _number(cell: Any, takes_none: bool) -> float:
    if type(cell).__name__ == "NAType" or (cell is None and takes_none):
        return np.nan
    if not isinstance(cell, Real | Decimal | np.bool_):
        raise TypeError
    return float(cell)
