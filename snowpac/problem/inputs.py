"""The uncertain inputs of a model: distributions, or the rows of a table of measurements."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from attrs import frozen
from scipy import special

from snowpac._types import Array

MAX_INPUTS = 200
MAX_ROWS = 1_000_000

_GRID = np.linspace(-8, 8, 1025)
"""The normal scores at which distributions are tabulated. Beyond 8 a probability rounds to 1."""
_HEAVY_TAIL = 15.0
"""A tail is heavy if its value at 4 normal scores lies so many spreads out. The exponential's lies 12 out."""


@frozen(eq=False, slots=False)
class Inputs(ABC):
    """d uncertain inputs, as a function of independent standard normal *scores*."""

    names: tuple[str, ...]
    is_named: bool
    """Whether the user gave the names, so that the model gets a dict."""

    def __len__(self) -> int:
        return len(self.names)

    @property
    def n_scores(self) -> int:
        return len(self)

    @abstractmethod
    def values(self, scores: Array) -> Array:
        """Return the inputs, shape (k, d), for `scores` of shape (k, n_scores)."""

    @abstractmethod
    def standardised(self, values: Array) -> Array:
        """Return `values`, shape (k, d), on scales where their middle is about 0 and their spread about 1."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Return what tells these inputs from others, as JSON."""

    def coordinates(self, scores: Array) -> Array:
        """`standardised(values(scores))`, or a quick approximation of it."""
        return self.standardised(self.values(scores))

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Plain random values, shape (count, d)."""
        return self.values(rng.standard_normal((count, self.n_scores)))

    def by_name(self, values: Array) -> dict[str, Any]:
        """One run's values, shape (d,), as floats by name; or several runs', shape (k, d), as columns."""
        return dict(zip(self.names, values.tolist() if values.ndim == 1 else values.T.copy(), strict=True))


@frozen(eq=False, slots=False)
class Marginal:
    """One SciPy distribution, of the old or the new style."""

    distribution: Any

    def values(self, scores: Array) -> Array:
        """Each tail is taken from its own side, which keeps the digits of rare values."""
        given, scores = self.distribution, np.clip(scores, _GRID[0], _GRID[-1])
        from_below, from_above = (given.ppf, given.isf) if hasattr(given, "ppf") else (given.icdf, given.iccdf)
        values, is_low = np.empty(len(scores)), scores <= 0
        with np.errstate(all="ignore"):
            for side, inverse in ((is_low, from_below), (~is_low, from_above)):
                if side.any():
                    values[side] = inverse(special.ndtr(-np.abs(scores[side])))
        return values

    @cached_property
    def table(self) -> tuple[Array, Array]:
        """Scores and their values, as far out as SciPy gives finite ones."""
        values = self.values(_GRID)
        is_finite = np.isfinite(values)
        return _GRID[is_finite], np.maximum.accumulate(values[is_finite])

    def standardised(self, values: Array) -> Array:
        """A model is smoothest in its own units. But a heavy tail would dwarf all else, so it is taken by its score."""
        scores, table = self.table
        far_low, low, middle, high, far_high = np.interp([-4, -1, 0, 1, 4], scores, table)
        reach = max(far_high - middle, middle - far_low)
        if reach > _HEAVY_TAIL * (high - low) / 2 and self._steps is None:
            return np.interp(values, table, scores)
        return (values - middle) / (max((high - low) / 2, reach / _HEAVY_TAIL if high > low else reach / 2) or 1.0)

    def coordinates(self, scores: Array) -> Array:
        """From tables, as many of SciPy's inverses are slow."""
        if self._steps is None:
            return np.interp(scores, self.table[0], self._standardised_table)
        edges, rows = self._steps
        return self._standardised_table[rows[np.searchsorted(edges, scores)]]

    @cached_property
    def _standardised_table(self) -> Array:
        return self.standardised(self.table[1])

    @cached_property
    def _steps(self) -> tuple[Array, Any] | None:
        """For a discrete distribution, the scores at which it steps up, and the table's row for each step."""
        scores, table = self.table
        if np.diff(table[np.abs(scores) < 1]).all():
            return None
        levels, rows = np.unique(table, return_index=True)
        return special.ndtri(self.distribution.cdf(levels[:-1])), rows


@frozen(eq=False, slots=False)
class Distributions(Inputs):
    marginals: tuple[Marginal, ...]
    correlation: Array | None
    """Of the inputs' normal scores (a Gaussian copula)."""

    def values(self, scores: Array) -> Array:
        columns = zip(self.marginals, self._correlated(scores).T, strict=True)
        return np.column_stack([marginal.values(np.clip(z, *marginal.table[0][[0, -1]])) for marginal, z in columns])

    def standardised(self, values: Array) -> Array:
        return np.column_stack([marginal.standardised(v) for marginal, v in zip(self.marginals, values.T, strict=True)])

    def coordinates(self, scores: Array) -> Array:
        columns = zip(self.marginals, self._correlated(scores).T, strict=True)
        return np.column_stack([marginal.coordinates(z) for marginal, z in columns])

    def describe(self) -> dict[str, Any]:
        return {
            "quantiles": [marginal.values(np.arange(-3.0, 4.0)).tolist() for marginal in self.marginals],
            "correlation": None if self.correlation is None else self.correlation.tolist(),
            "table": None,
        }

    def _correlated(self, scores: Array) -> Array:
        return scores if self.correlation is None else scores @ np.linalg.cholesky(self.correlation).T


@frozen(eq=False, slots=False)
class Table(Inputs):
    """Every row is equally likely. Scores pick one from a k-d tree, so that a high score tends to mean a high value."""

    rows: Array

    def values(self, scores: Array) -> Array:
        shares = special.ndtr(np.clip(scores, _GRID[0], _GRID[-1]))
        first, counts = np.zeros(len(scores), int), np.full(len(scores), len(self.rows))
        for column in self._splits:
            lower, ranks = counts // 2, shares[:, column] * counts
            is_upper = ranks >= lower
            first, counts = first + is_upper * lower, np.where(is_upper, counts - lower, lower)
            shares[:, column] = (ranks - is_upper * lower) / counts
        return self._tree[first]

    def standardised(self, values: Array) -> Array:
        middles, spreads = self._moments
        return (values - middles) / spreads

    def describe(self) -> dict[str, Any]:
        digest = hashlib.sha256(self.rows.astype("<f8").tobytes()).hexdigest()[:16]
        return {"quantiles": None, "correlation": None, "table": {"rows": len(self.rows), "sha256": digest}}

    @property
    def _splits(self) -> list[int]:
        """The column by which each level of the tree halves its rows."""
        return [level % len(self) for level in range((len(self.rows) - 1).bit_length())]

    @cached_property
    def _tree(self) -> Array:
        """The rows in the order of the leaves."""
        rows, edges = self.rows, np.array([0, len(self.rows)])
        for column in self._splits:
            rows = rows[np.lexsort((rows[:, column], np.repeat(edges[:-1], np.diff(edges))))]
            edges = np.union1d(edges, edges[:-1] + np.diff(edges) // 2)
        return rows

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        return self.rows.mean(axis=0), np.where(np.ptp(self.rows, axis=0) > 0, self.rows.std(axis=0), 1.0)


def read_inputs(given: Any, correlation: Any = None) -> Inputs:
    """From a list or a dict of distributions, or a table: a 2-D array, a DataFrame or a dict of columns."""
    if isinstance(given, Inputs) and correlation is None:
        return given
    is_named = isinstance(given, Mapping) or hasattr(given, "columns")
    if not (is_named or isinstance(given, list | tuple | np.ndarray)):
        raise TypeError(
            "inputs must be a list or a dict of SciPy distributions, such as [stats.norm(500, 100)], "
            f"or a table with one row for each measurement, found {repr(given)[:200]}."
        )
    items = [given[key] for key in given] if is_named else list(given)
    is_table = bool(items) and not any(hasattr(item, "cdf") for item in items)
    rows = _read_rows(items, is_named) if is_table else None
    count = len(items) if rows is None else rows.shape[1]
    if not 1 <= count <= MAX_INPUTS:
        raise ValueError(f"snowpac takes 1 to {MAX_INPUTS} uncertain inputs, found {count}.")
    names = tuple(map(str, given)) if is_named else tuple(f"input_{i}" for i in range(count))
    if rows is None:
        marginals = tuple(_read_marginal(item, name) for item, name in zip(items, names, strict=True))
        return Distributions(names, is_named, marginals, _read_correlation(correlation, count))
    if correlation is not None:
        raise ValueError("A table's rows hold the correlation of its inputs already. Leave correlation out.")
    return Table(names, is_named, rows)


def _read_rows(items: list[Any], are_columns: bool) -> Array:
    try:
        rows = np.array(items, float)
    except (TypeError, ValueError):
        raise TypeError(
            f"inputs must be SciPy distributions, or a table of numbers without gaps, found {repr(items)[:200]}."
        ) from None
    rows = rows.T if are_columns else rows
    if rows.ndim != 2 or not 2 <= len(rows) <= MAX_ROWS:
        raise ValueError(
            f"A table of inputs has 2 to {MAX_ROWS:,} rows and one column for each input, found shape {rows.shape}."
        )
    for row, column in np.argwhere(~np.isfinite(rows)):
        raise ValueError(f"The table of inputs has {rows[row, column]} in row {row}, column {column}. Drop that row.")
    return rows


def _read_marginal(given: Any, name: str) -> Marginal:
    if isinstance(given, type) or not (hasattr(given, "isf") or hasattr(given, "iccdf")):
        raise TypeError(
            f"The input {name} must be a SciPy distribution of one variable, such as stats.norm(500, 100), "
            f"found {repr(given)[:200]}. Keep a constant inside the model."
        )
    marginal = Marginal(given)
    try:
        if np.ndim(given.cdf(0.0)):
            raise ValueError("its parameters are arrays, so list one distribution for each input")
        if not np.isfinite(marginal.values(np.arange(-3.0, 4.0))).all():
            raise ValueError("it gives no finite values, so check its parameters")
    except (TypeError, ValueError) as error:
        raise ValueError(f"The distribution of the input {name} cannot be used: {error}.") from None
    return marginal


def _read_correlation(given: Any, count: int) -> Array | None:
    if given is None:
        return None
    try:
        matrix = np.array(given, float)
    except (TypeError, ValueError):
        raise TypeError(f"correlation must be a matrix of numbers, found {repr(given)[:200]}.") from None
    if matrix.shape != (count, count):
        raise ValueError(f"correlation must have shape ({count}, {count}), found shape {matrix.shape}.")
    if not (np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)):
        raise ValueError("correlation must be finite and symmetric, with ones on its diagonal.")
    if np.linalg.eigvalsh(matrix)[0] < 1e-10:
        raise ValueError(
            "correlation must be positive definite: these correlations contradict each other, "
            "or one input follows from the others."
        )
    return matrix
