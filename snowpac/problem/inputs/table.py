"""Inputs that are the rows of a table of measurements."""

import hashlib
from functools import cached_property
from typing import Any

import numpy as np
from attrs import frozen
from scipy import special

from snowpac._types import Array
from snowpac.problem.inputs.axes import stretched_axes
from snowpac.problem.inputs.base import MAX_SCORE, Inputs, Summary

MAX_ROWS = 1_000_000


@frozen(eq=False, slots=False)
class Table(Inputs):
    """Every row is equally likely. Scores pick one from a k-d tree, so that a high score tends to mean a high value."""

    rows: Array
    times: tuple[tuple[str, str], ...] = ()
    """The names of the columns of dates and durations, with their NumPy types. `rows` holds their ticks."""

    @property
    def tables(self) -> tuple["Table", ...]:
        return (self,)

    @cached_property
    def axes(self) -> Array:
        return stretched_axes(self.rows)

    def values(self, scores: Array) -> Array:
        shares = special.ndtr(np.clip(scores, -MAX_SCORE, MAX_SCORE))
        first, counts = np.zeros(len(scores), int), np.full(len(scores), len(self.rows))
        for column in self._splits:
            lower, ranks = counts // 2, shares[:, column] * counts
            is_upper = ranks >= lower
            first, counts = first + is_upper * lower, np.where(is_upper, counts - lower, lower)
            shares[:, column] = (ranks - is_upper * lower) / counts
        return self._tree[first]

    def standardised(self, values: Array) -> Array:
        middles, spreads = self._moments
        return (values - middles) / spreads @ self.axes

    def by_name(self, values: Array) -> dict[str, Any]:
        named = super().by_name(values)
        return named | {name: np.array(named[name]).astype(np.int64).astype(kind)[()] for name, kind in self.times}

    def describe(self) -> dict[str, Any]:
        digest = hashlib.sha256(self.rows.astype("<f8").tobytes()).hexdigest()[:16]
        return {"quantiles": None, "correlation": None, "table": {"rows": len(self.rows), "sha256": digest}}

    def summaries(self) -> dict[str, Summary]:
        words = f"one of {len(self.rows):,} measurements" + ", taken row by row" * (len(self) > 1)
        columns = np.quantile(self.rows, special.ndtr([-2, 0, 2]), axis=0, method="inverted_cdf").T.tolist()
        return {
            name: Summary(words, () if name in dict(self.times) else tuple(column))
            for name, column in zip(self.names, columns, strict=True)
        }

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
