"""One output's Gaussian process, at the evaluations that it is conditioned on."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from attrs import frozen

from snowpac._types import Array, Indices
from snowpac.gp import Factorization
from snowpac.state import Estimates

_BLOCK = 256


@frozen(eq=False, slots=False)
class LocalGP:
    """What a smoother blends. Every array has one entry for each of `rows`.

    The mean is linear in the raw values, G = W R. The prior mean is their average, and W includes that.
    """

    output: int
    """0 for the objective, then the constraints."""
    rows: Indices
    """The rows of `state.data` near the centre."""
    raw: Estimates
    """R and its standard errors σ, with the fitted level in place of unknown ones."""
    _points: Array
    _noise: Array
    _factorization: Factorization

    @cached_property
    def mean(self) -> Array:
        """G, the posterior mean."""
        return self.mean_of(self.raw.values)

    @property
    def variance(self) -> Array:
        """V, the posterior variance."""
        return self._moments[0]

    @property
    def mean_variance(self) -> Array:
        """Var[G] over repeated evaluations, Σᵢ Wₖᵢ² σᵢ²."""
        return self._moments[1]

    @property
    def covariance(self) -> Array:
        """Cov[G, R] over repeated evaluations, Wₖₖ σₖ²."""
        return self._moments[2]

    def mean_of(self, values: Array) -> Array:
        """Return the posterior mean, shape (K,), had `values`, shape (K,), been the raw values of the K rows."""
        solved = self._factorization.solve(values - values.mean())
        if self._factorization.is_exact:
            return values - self._noise * solved
        return values.mean() + self._factorization.mean(self._points, solved)

    @cached_property
    def _moments(self) -> Array:
        squares, parts = self.raw.errors**2, []
        for block, weights, variance in self._blocks():
            to_average = (1 - weights.sum(axis=1)) / len(squares)
            weights += to_average[:, None]
            own = weights[np.arange(len(block)), block]
            parts.append((variance + to_average**2 * squares.sum(), weights**2 @ squares, own * squares[block]))
        return np.hstack(parts)

    def _blocks(self) -> Iterator[tuple[Indices, Array, Array]]:
        """Rows of K (K + N)⁻¹ with their posterior variances. A sparse process never forms all of them at once."""
        factorization, everything = self._factorization, np.arange(len(self.rows))
        if factorization.is_exact:
            # I − N (K + N)⁻¹ is the same, and keeps its digits when the signal dwarfs the noise.
            weights = -self._noise[:, None] * factorization.inverse(len(everything))
            weights[everything, everything] += 1
            yield everything, weights, np.maximum(weights.diagonal(), 0.0) * self._noise
            return
        for block in np.array_split(everything, len(everything) // _BLOCK + 1):
            points = self._points[block]
            yield block, factorization.solve(factorization.cross(points)).T, factorization.variance(points)
