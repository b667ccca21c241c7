"""The distribution that a check draws its runs from, in the space of the inputs' normal scores."""

import numpy as np
from attrs import fields_dict, frozen
from scipy import special

from snowpac._spacing import latin_hypercube
from snowpac._types import Array, Indices

_SURE_HITS = 3.0
"""A region in which so many runs are expected gets one with a probability of 95%."""
_SCORES = np.linspace(8.0, -8.0, 321)


@frozen(eq=False)
class Mixture:
    """Normal clouds. The runs come from one cloud after another, `counts` from each."""

    centres: Array
    widths: Array
    counts: Indices
    depths: Array
    """The factor on each cloud's width along the line from the origin to its centre."""

    @classmethod
    def cloud(cls, count: int, dimension: int, width: float = 1.0) -> "Mixture":
        """About the origin. At a width of 1 this is plain sampling."""
        return cls(np.zeros((1, dimension)), np.array([width]), np.array([count]), np.ones(1))

    @classmethod
    def around(cls, centres: Array, depths: Array, shares: Array, count: int) -> "Mixture":
        counts = np.diff(np.round(np.cumsum(shares / shares.sum()) * count).astype(int), prepend=0)
        return cls(centres, np.ones(len(centres)), counts, depths)

    @classmethod
    def joined(cls, parts: list["Mixture"]) -> "Mixture":
        return cls(*(np.concatenate([getattr(p, name) for p in parts]) for name in fields_dict(cls)))

    @property
    def is_plain(self) -> bool:
        drawn = self.counts > 0
        return not self.centres[drawn].any() and bool((self.widths[drawn] == 1).all())

    @property
    def sources(self) -> Indices:
        """The cloud of each run."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def draw(self, rng: np.random.Generator) -> Array:
        """A Latin hypercube from each cloud, which is at least as precise as the free draws that the errors assume."""
        normals = [latin_hypercube(rng, count, self.centres.shape[1]) for count in self.counts if count]
        sources, offsets = self.sources, special.ndtri(np.vstack(normals))
        axes = units(self.centres)[sources]
        offsets += ((self.depths[sources] - 1) * np.sum(offsets * axes, axis=1))[:, None] * axes
        return self.centres[sources] + self.widths[sources, None] * offsets

    def weights(self, scores: Array) -> Array:
        """The probability that each run stands for: the inputs' density over that of all the clouds together."""
        squares, densities = np.sum(scores**2, axis=1), np.zeros(len(scores))
        for centre, width, count, depth in zip(self.centres, self.widths, self.counts, self.depths, strict=True):
            length = np.linalg.norm(centre)
            along = scores @ centre / (length or 1.0)
            distances = (squares - along**2 + ((along - length) / depth) ** 2) / width**2
            logs = (squares - distances) / 2 - len(centre) * np.log(width)
            densities += count / depth * np.exp(np.minimum(logs, 300.0))
        return 1 / densities

    def unseen(self, conditions: int) -> float:
        """The probability that a failure mode may have which no run has met, as the weight of one more run.

        The mode needs so many independent conditions at once, so with 1 it is a half-space. Only the clouds about the
        origin count, as it may lie in any direction. For n plain runs this is 1 / n.
        """
        even = ~self.centres.any(axis=1)
        hits = special.ndtr(-_SCORES[:, None] / self.widths[even]) ** conditions @ self.counts[even]
        logs = np.interp(np.log(_SURE_HITS), np.log(hits + 1e-300), conditions * special.log_ndtr(-_SCORES))
        return float(np.exp(logs)) / _SURE_HITS


def units(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)
