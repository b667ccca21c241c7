"""Groups of inputs side by side, such as a record of winds and the tolerances of a design."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
from attrs import frozen

from snowpac._types import Array
from snowpac.problem.inputs.base import Inputs, Summary
from snowpac.problem.inputs.table import Table


@frozen(eq=False, slots=False)
class Independent(Inputs):
    """Each group has one score for each of its inputs, and finds its columns by their names."""

    groups: tuple[Inputs, ...]

    @cached_property
    def axes(self) -> Array:
        return self._in_blocks(lambda group: group.axes)

    @property
    def directions(self) -> Array:
        return self._in_blocks(lambda group: group.directions)

    @property
    def tables(self) -> tuple[Table, ...]:
        return tuple(table for group in self.groups for table in group.tables)

    def values(self, scores: Array) -> Array:
        return self._by_groups(scores, lambda group: group.values)

    def values_within(self, scores: Array, reach: float) -> Array:
        return self._by_groups(scores, lambda group: partial(group.values_within, reach=reach))

    def coordinates(self, scores: Array) -> Array:
        return self._by_groups(scores, lambda group: group.coordinates)

    def standardised(self, values: Array) -> Array:
        return self._by_groups(values, lambda group: group.standardised)

    def by_name(self, values: Array) -> dict[str, Any]:
        named = dict[str, Any].fromkeys(self.names)
        for group, columns in self._placed():
            named |= group.by_name(values[..., columns])
        return named

    def describe(self) -> dict[str, Any]:
        described = [group.describe() for group in self.groups]
        return {key: [each[key] for each in described] for key in described[0]}

    def summaries(self) -> dict[str, Summary]:
        return super().summaries() | {name: each for group in self.groups for name, each in group.summaries().items()}

    def _placed(self) -> Iterator[tuple[Inputs, list[int]]]:
        return ((group, [*map(self.names.index, group.names)]) for group in self.groups)

    def _in_blocks(self, block: Callable[[Inputs], Array]) -> Array:
        matrix = np.eye(len(self))
        for group, columns in self._placed():
            matrix[np.ix_(columns, columns)] = block(group)
        return matrix

    def _by_groups(self, given: Array, method: Callable[[Inputs], Callable[[Array], Array]]) -> Array:
        mapped = np.empty(given.shape)
        for group, columns in self._placed():
            mapped[:, columns] = method(group)(given[:, columns])
        return mapped
