"""Inputs that each have a distribution, joined by a Gaussian copula."""

from functools import cached_property
from typing import Any

import numpy as np
from attrs import frozen

from snowpac._spacing import sobol_normals
from snowpac._types import Array
from snowpac.problem.inputs.axes import stretched_axes
from snowpac.problem.inputs.base import Inputs, Summary
from snowpac.problem.inputs.correlation import root
from snowpac.problem.inputs.marginals import Marginal
from snowpac.problem.inputs.words import in_words


@frozen(eq=False, slots=False)
class Distributions(Inputs):
    marginals: tuple[Marginal, ...]
    correlation: Array | None
    """Of the inputs' normal scores."""

    @cached_property
    def axes(self) -> Array:
        if self.correlation is None:
            return np.eye(len(self))
        return stretched_axes(self._own_coordinates(sobol_normals(1, 4096, len(self), 0)[0]))

    @property
    def directions(self) -> Array:
        return np.eye(len(self)) if self.correlation is None else root(self.correlation)

    def values(self, scores: Array) -> Array:
        return self.values_within(scores, np.inf)

    def values_within(self, scores: Array, reach: float) -> Array:
        columns = zip(self.marginals, np.clip(self._correlated(scores), -reach, reach).T, strict=True)
        return np.column_stack([marginal.values(np.clip(z, *marginal.table[0][[0, -1]])) for marginal, z in columns])

    def standardised(self, values: Array) -> Array:
        columns = zip(self.marginals, values.T, strict=True)
        return self._stretched(np.column_stack([marginal.standardised(column) for marginal, column in columns]))

    def coordinates(self, scores: Array) -> Array:
        return self._stretched(self._own_coordinates(scores))

    def describe(self) -> dict[str, Any]:
        return {
            "quantiles": [marginal.values(np.arange(-3.0, 4.0)).tolist() for marginal in self.marginals],
            "correlation": None if self.correlation is None else self.correlation.tolist(),
            "table": None,
        }

    def summaries(self) -> dict[str, Summary]:
        found, correlation = {}, np.eye(len(self)) if self.correlation is None else self.correlation
        for name, marginal, row in zip(self.names, self.marginals, correlation, strict=True):
            ties = [f"{other} ({r:.3g})" for other, r in zip(self.names, row, strict=True) if r and other != name]
            words = in_words(marginal.distribution) + f"; correlated with {', '.join(ties)}" * bool(ties)
            found[name] = Summary(words, tuple(marginal.values(np.array([-2.0, 0.0, 2.0])).tolist()))
        return found

    def _own_coordinates(self, scores: Array) -> Array:
        columns = zip(self.marginals, self._correlated(scores).T, strict=True)
        return np.column_stack([marginal.coordinates(z) for marginal, z in columns])

    def _stretched(self, coordinates: Array) -> Array:
        return coordinates if self.correlation is None else coordinates @ self.axes

    def _correlated(self, scores: Array) -> Array:
        return scores if self.correlation is None else scores @ root(self.correlation).T
