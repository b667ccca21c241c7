"""Inputs of which one scatters less."""

from typing import Any

import numpy as np
from attrs import frozen

from snowpac._spacing import sobol_normals
from snowpac._types import Array
from snowpac.problem.inputs.base import Inputs

_SAMPLE = 2**12
_FEW_VALUES = 20


@frozen(eq=False, slots=False)
class Narrowed(Inputs):
    """One input lies half as far from its mean. The coordinates stay those of the original, which a model knows."""

    original: Inputs
    column: int
    mean: float

    @classmethod
    def each_of(cls, inputs: Inputs) -> list["Narrowed | None"]:
        """None for an input with few values, such as a count or a flag. No run shows what lies between those."""
        sample = inputs.values(sobol_normals(1, _SAMPLE, inputs.n_scores, 0)[0])
        return [
            cls(inputs.names, inputs.is_named, inputs, j, values.mean()) if len(set(values)) > _FEW_VALUES else None
            for j, values in enumerate(sample.T)
        ]

    @property
    def n_scores(self) -> int:
        return self.original.n_scores

    def values(self, scores: Array) -> Array:
        values = np.array(self.original.values(scores))
        values[:, self.column] = (values[:, self.column] + self.mean) / 2
        return values

    def standardised(self, values: Array) -> Array:
        return self.original.standardised(values)

    def describe(self) -> dict[str, Any]:
        return self.original.describe() | {"narrowed": self.names[self.column]}
