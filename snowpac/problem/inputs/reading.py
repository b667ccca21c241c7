"""Reads inputs in the forms in which people declare them."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from snowpac._types import Array
from snowpac.problem.inputs.base import MAX_INPUTS, Inputs
from snowpac.problem.inputs.correlation import read_correlation
from snowpac.problem.inputs.distributions import Distributions
from snowpac.problem.inputs.independent import Independent
from snowpac.problem.inputs.marginals import is_distribution, read_marginal
from snowpac.problem.inputs.table import MAX_ROWS, Table

_ONLY_DISTRIBUTIONS = "A table's rows hold the correlation of its inputs already."


def read_inputs(given: Any, correlation: Any = None) -> Inputs:
    """From a 2-D array or a DataFrame, or from a list or a dict of distributions, columns and constants."""
    if isinstance(given, Inputs) and correlation is None:
        return given
    is_named = isinstance(given, Mapping) or hasattr(given, "columns")
    if not (is_named or isinstance(given, list | tuple | np.ndarray)):
        raise TypeError(
            "inputs must be a list or a dict of SciPy distributions, such as [stats.norm(500, 100)], "
            f"or a table with one row for each measurement, found {repr(given)[:200]}."
        )
    items = _items(given, is_named)
    if not 1 <= len(items) <= MAX_INPUTS:
        raise ValueError(f"snowpac takes 1 to {MAX_INPUTS} uncertain inputs, found {len(items)}.")
    names = tuple(map(str, getattr(given, "columns", given) if is_named else (f"input_{i}" for i in range(len(items)))))
    if len(named := dict(zip(names, items, strict=True))) < len(names):
        raise ValueError(f"Each input needs a name of its own, found {[*names]}.")
    if all(isinstance(item, Real) for item in items):
        raise ValueError("All inputs are constants. At least one needs a distribution or a column of measurements.")
    columns = {name: item for name, item in named.items() if _is_column(item)}
    if columns and correlation is not None:
        correlation = _without_columns(correlation, named, is_named)
    others = {name: item for name, item in named.items() if name not in columns}
    for name in (name for name, item in columns.items() if others and isinstance(item, tuple) and len(item) == 2):
        raise TypeError(
            f"The input {name} is the pair {named[name]}. Write stats.norm(mean, std), or a list for two rows."
        )
    groups = [read_distributions(others, correlation, is_named)] if others else []
    groups += _read_tables(columns, is_named)
    return groups[0] if len(groups) == 1 else Independent(names, is_named, tuple(groups))


def _items(given: Any, is_named: bool) -> list[Any]:
    """One for each input. A list without any distribution holds rows."""
    if is_named:
        return [given[key] for key in getattr(given, "columns", given)]
    if not len(given) or (getattr(given, "dtype", "O") == "O" and any(map(is_distribution, given))):
        return list(given)
    try:
        rows = np.ma.array(np.asarray(given) if isinstance(given, np.matrix) else given)
    except ValueError:
        raise TypeError(f"The rows of a table of inputs must have one length, found {repr(given)[:200]}.") from None
    if rows.ndim != 2:
        raise ValueError(
            f"A table of inputs has rows of measurements and one column for each input, found shape {rows.shape}."
        )
    return list(rows.T)


def _is_column(item: Any) -> bool:
    return (
        hasattr(item, "__len__")
        and getattr(item, "ndim", 1) > 0
        and not (is_distribution(item) or isinstance(item, str | Mapping))
    )


def read_distributions(named: dict[str, Any], correlation: Any, is_named: bool = True) -> Inputs:
    """From distributions and constants."""
    marginals = tuple(read_marginal(item, name) for name, item in named.items())
    among = [name for name, item in named.items() if is_distribution(item)]
    matrix = None if correlation is None else read_correlation(correlation, [*named], among, is_named)
    return Distributions(tuple(named), is_named, marginals, matrix)


def _without_columns(correlation: Any, named: dict[str, Any], is_named: bool) -> Array:
    """A matrix may have rows for the columns of measurements too, if those are empty."""
    if not (among := [name for name, item in named.items() if is_distribution(item)]):
        raise ValueError(f"{_ONLY_DISTRIBUTIONS} Leave correlation out.")
    whole, is_column = (
        read_correlation(correlation, [*named], among, is_named),
        np.array([*map(_is_column, named.values())]),
    )
    for j in np.flatnonzero(is_column & (np.count_nonzero(whole, axis=1) > 1)):
        raise ValueError(f"correlation is for distributions, and {[*named][j]} is a column. {_ONLY_DISTRIBUTIONS}")
    return whole[np.ix_(~is_column, ~is_column)]


def _read_tables(columns: dict[str, Any], is_named: bool) -> list[Table]:
    """Columns of one length take their values from the same row."""
    by_length: dict[int, dict[str, Any]] = {}
    for name, column in columns.items():
        by_length.setdefault(len(column), {})[name] = column
    if len(by_length) > 1:
        lengths = ", ".join(f"{length} for {' and '.join(group)}" for length, group in by_length.items())
        warnings.warn(
            f"The columns of measurements differ in length ({lengths}), so they are taken as independent records.",
            stacklevel=5,
        )
    return [_read_table(group, is_named) for group in by_length.values()]


def _read_table(columns: dict[str, Any], is_named: bool) -> Table:
    rows = np.column_stack([_read_column(column, name) for name, column in columns.items()])
    is_masked = np.any([np.ma.getmask(column) | np.zeros(len(rows), bool) for column in columns.values()], axis=0)
    for row, column in np.argwhere(~np.isfinite(rows) & ~is_masked[:, None]):
        raise ValueError(
            f"The table of inputs has a gap in row {row}, column {column} ({[*columns][column]}). Drop that row."
        )
    if is_masked.any():
        warnings.warn(
            f"{is_masked.sum()} of the {len(rows)} rows of inputs have a masked value, and are left out.", stacklevel=6
        )
    if not 2 <= len(rows := rows[~is_masked]) <= MAX_ROWS:
        raise ValueError(f"A table of inputs has 2 to {MAX_ROWS:,} rows, found {len(rows):,}.")
    kinds = {name: np.asarray(column).dtype for name, column in columns.items()}
    times = tuple((name, kind.str) for name, kind in kinds.items() if kind.kind in "mM")
    if times and not is_named:
        raise TypeError(
            "An array of inputs holds plain numbers, not dates or durations. Convert them to your unit of time."
        )
    return Table(tuple(columns), is_named, rows, times)


def _read_column(given: Any, name: str) -> Array:
    """A gap becomes NaN."""
    with suppress(TypeError, ValueError):
        column = np.asarray(given)
        if column.ndim == 1 and column.dtype.kind in "mM":
            return np.where(np.isnat(column), np.nan, column.astype(float))
        if column.ndim == 1 and column.dtype.kind != "c":
            return np.array(given, float)
    raise TypeError(f"The input {name} must be one column of numbers without gaps, found {repr(given)[:200]}.")
