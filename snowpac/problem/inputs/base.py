"""What the solver knows of uncertain inputs, however they were declared."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from attrs import frozen

from snowpac._types import Array

if TYPE_CHECKING:
    from snowpac.problem.inputs.table import Table

MAX_INPUTS = 200
MAX_SCORE = 8.0
"""Beyond this normal score a probability rounds to 1."""


class Summary(NamedTuple):
    """One input's distribution, for a reader."""

    words: str
    percentiles: tuple[float, ...]
    """The values at the normal scores −2, 0 and 2, which hold 95% between them. Empty if they are unknown."""

    def agrees_with(self, other: "Summary") -> bool:
        """The last bits may differ between machines."""
        return self.words == other.words and np.allclose(self.percentiles, other.percentiles, rtol=1e-9, atol=0)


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

    @property
    def axes(self) -> Array:
        """Row j is how the coordinates move with input j. It is the identity unless some inputs move almost as one."""
        return np.eye(len(self))

    @property
    def directions(self) -> Array:
        """Row j is the combination of the scores that is input j's own normal score. Shape (d, n_scores)."""
        return np.eye(len(self), self.n_scores)

    @property
    def tables(self) -> tuple["Table", ...]:
        """The tables of measurements among these inputs."""
        return ()

    @abstractmethod
    def values(self, scores: Array) -> Array:
        """Return the inputs, shape (k, d), for `scores` of shape (k, n_scores)."""

    @abstractmethod
    def standardised(self, values: Array) -> Array:
        """Return `values`, shape (k, d), on scales where their middle is about 0 and their spread about 1."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Return what tells these inputs from others, as JSON."""

    def summaries(self) -> dict[str, Summary]:
        """By name."""
        return dict.fromkeys(self.names, Summary("", ()))

    def coordinates(self, scores: Array) -> Array:
        """`standardised(values(scores))`, or a quick approximation of it."""
        return self.standardised(self.values(scores))

    def values_within(self, scores: Array, reach: float) -> Array:
        """`values`, with each input held within the normal scores ±`reach` of its own distribution."""
        return self.values(np.clip(scores, -reach, reach))

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Plain random values, shape (count, d)."""
        return self.values(rng.standard_normal((count, self.n_scores)))

    def by_name(self, values: Array) -> dict[str, Any]:
        """One run's values, shape (d,), as floats by name; or several runs', shape (k, d), as columns."""
        return dict(zip(self.names, values.tolist() if values.ndim == 1 else values.T.copy(), strict=True))
