"""The values that a discrete variable may take, and the coordinates in which the solver sees them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import frozen
from scipy.spatial.distance import cdist

from snowpac._types import Array, Indices, Mask

SLACK = 1e-9
"""A bound such as 0.3 / 0.1 counts as the number that it was meant to be."""
_SHARE_OF_SIZE = 0.6
"""A positive property may span orders of magnitude, so rows count as near if it differs by this share."""


class Row(str):
    """A row of a table, or a plain label. It reads as its label, and a design may hold it in place of `position`."""

    position: int
    properties: Mapping[str, float | str]

    def __new__(cls, label: str, position: int = 0, properties: Mapping[str, float | str] | None = None) -> "Row":
        row = super().__new__(cls, label)
        row.position, row.properties = position, dict(properties or {})
        return row


class Catalogue(ABC):
    """An entry is one number in the user's `x`, and p coordinates in the solver's point."""

    @abstractmethod
    def within(self, lower: float, upper: float) -> "tuple[Catalogue, float, float] | None":
        """The entries within these bounds, with the least and the largest, or None if there are none."""

    @abstractmethod
    def nearest(self, coordinates: Array, axes: Array) -> Array:
        """The coordinates of the entries that are nearest in units of `axes`, both of shape (k, p)."""

    @abstractmethod
    def entry(self, coordinates: Array) -> float:
        """What `x` holds for the entry at these coordinates, shape (p,)."""

    @abstractmethod
    def gaps(self, coordinates: Array) -> Array:
        """How far the entries next to one are, at least and at most, along each coordinate: shape (2, p)."""


class Integers(Catalogue):
    """The simplest catalogue."""

    def within(self, lower: float, upper: float) -> tuple[Catalogue, float, float] | None:
        least, most = np.ceil(lower - SLACK) + 0.0, np.floor(upper + SLACK) + 0.0
        return (self, least, most) if least <= most else None

    def nearest(self, coordinates: Array, axes: Array) -> Array:
        return np.round(coordinates)

    def entry(self, coordinates: Array) -> float:
        return np.round(coordinates[0]) + 0.0

    def gaps(self, coordinates: Array) -> Array:
        return np.ones((2, 1))


@frozen(eq=False)
class Sizes(Catalogue):
    values: Array
    """In rising order."""

    def rank(self, values: Array) -> Array:
        """From 0, with a fraction for a value between two sizes."""
        return np.interp(values, self.values, np.arange(len(self.values)))

    def at(self, ranks: Array) -> Array:
        return np.interp(ranks, np.arange(len(self.values)), self.values)

    def within(self, lower: float, upper: float) -> tuple[Catalogue, float, float] | None:
        slack = SLACK * np.abs(self.values)
        values = self.values[(self.values + slack >= lower) & (self.values - slack <= upper)]
        return (Sizes(values), values[0], values[-1]) if len(values) else None

    def nearest(self, coordinates: Array, axes: Array) -> Array:
        return self.at(np.round(self.rank(coordinates)))

    def entry(self, coordinates: Array) -> float:
        return self.values[round(self.rank(coordinates)[0])]

    def gaps(self, coordinates: Array) -> Array:
        gaps = np.diff(np.unique(self.at(np.round(self.rank(coordinates)) + np.arange(-1, 2))))
        return np.array([[gaps.min()], [gaps.max()]])


@frozen(eq=False)
class Rows(Catalogue):
    """Entries without an order. They are sorted by their coordinates, so the order of a table changes nothing."""

    rows: tuple[Row, ...]
    coordinates: Array
    """One column for each property that tells something new, and then those that tell equal rows apart."""
    is_label: Mask
    """For each coordinate, whether it is of the second kind."""

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Rows":
        rows = sorted(rows, key=lambda row: (*(value for _, value in sorted(_numbers(row).items())), _texts(row)))
        properties = _independent(np.array([[value for _, value in sorted(_numbers(row).items())] for row in rows]))
        _, firsts, groups = np.unique(np.c_[np.zeros(len(rows)), properties], True, True, axis=0)
        repeats = np.arange(len(rows)) - firsts[groups]
        # Each label has an axis of its own, so that all are equally far apart. Two need only one.
        labels = repeats[:, None] == np.arange(0 if repeats.max() > 1 else 1, repeats.max() + 1)
        coordinates = np.c_[properties, labels]
        return cls(tuple(rows), coordinates, np.arange(coordinates.shape[1]) >= properties.shape[1])

    @property
    def positions(self) -> Indices:
        return np.array([row.position for row in self.rows])

    def within(self, lower: float, upper: float) -> tuple[Catalogue, float, float] | None:
        rows = [row for row in self.rows if lower - SLACK <= row.position <= upper + SLACK]
        return ((kept := Rows.of(rows)), kept.positions.min(), kept.positions.max()) if rows else None

    def nearest(self, coordinates: Array, axes: Array) -> Array:
        return self.coordinates[self.distances(coordinates, axes).argmin(axis=1)]

    def distances(self, coordinates: Array, axes: Array) -> Array:
        return cdist(coordinates / axes, self.coordinates / axes)

    def gaps(self, coordinates: Array) -> Array:
        ranges, is_positive = np.ptp(self.coordinates, axis=0), self.coordinates.min(axis=0) > 0
        return np.tile(np.where(is_positive, np.minimum(ranges, _SHARE_OF_SIZE * coordinates), ranges), (2, 1))

    def entry(self, coordinates: Array) -> float:
        return self.rows[self.distances(coordinates[None], np.ptp(self.coordinates, axis=0)).argmin()].position

    def twins(self, coordinates: Array) -> Mask:
        """Whether each row has the same properties, so that only its label tells it from the one there."""
        return (self.coordinates == coordinates)[:, ~self.is_label].all(axis=1)

    def coordinates_of(self, position: float) -> Array:
        return self.coordinates[np.abs(self.positions - position).argmin()]


def _numbers(row: Row) -> dict[str, Any]:
    return {name: value for name, value in row.properties.items() if not isinstance(value, str)}


def _texts(row: Row) -> list[str]:
    return [*(value for _, value in sorted(row.properties.items()) if isinstance(value, str) and value != row), row]


def _independent(columns: Array) -> Array:
    """Without those that are constant, or linear in the earlier ones as a weight is in an area."""
    centred, kept = columns - columns.mean(axis=0), list[int]()
    for j in np.flatnonzero(np.ptp(columns, axis=0)).tolist():
        tried = centred[:, [*kept, j]]
        if np.linalg.matrix_rank(tried / np.linalg.norm(tried, axis=0), tol=SLACK) > len(kept):
            kept.append(j)
    return columns[:, kept]
