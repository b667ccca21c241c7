"""The nodes of integrals over the inputs: importance sampling from a mixture that learns where a goal looks."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from attrs import field, frozen

from snowpac._spacing import sobol_normals
from snowpac._types import Array
from snowpac.problem import Inputs

_UNSHIFTED, _WIDE = 0.25, 0.125
"""The shares of the nodes that are not shifted: plain ones bound the weights, and wide ones find other tails."""
_REACH = 4.0
"""Wide nodes are as far out as a typical point of a tail at this score."""
_WORK = 2e7
"""Nodes times runs."""
_MOST_CENTRES, _MOST_MODES = 6, 16
"""Those that the nodes themselves can place, and all."""
_ALIKE, _APART = 0.6, 2.5
"""Distances between centres."""


@frozen(eq=False)
class Proposal:
    """A mixture of the standard normal distribution, a wider one, and copies that are shifted to `centres`."""

    centres: Array
    shares: Array

    @classmethod
    def unshifted(cls, dimension: int) -> "Proposal":
        return cls(np.zeros((1, dimension)), np.ones(1))

    @classmethod
    def union(cls, proposals: list["Proposal"]) -> "Proposal":
        shares = np.concatenate([each.shares for each in proposals]) / len(proposals)
        return cls(np.vstack([each.centres for each in proposals]), shares)

    @classmethod
    def around(cls, scores: Array, masses: Array, rng: np.random.Generator) -> "Proposal":
        """By weighted k-means, with no more centres than the nodes can place: each way of failing gets its own."""
        scores, masses = scores[masses > 0], masses[masses > 0] / masses.sum()
        centres = scores[[rng.choice(len(scores), p=masses)]]
        for _ in range(int(min(effective_count(masses) / (2 + scores.shape[1]), _MOST_CENTRES)) - 1):
            pulls = masses * (_squared_distances(scores, centres).min(axis=1) ** 2 + 1e-12)
            centres = np.vstack([centres, scores[rng.choice(len(scores), p=pulls / pulls.sum())]])
        for _ in range(_MOST_CENTRES + 2):
            nearest = _squared_distances(scores, _thinned(centres)).argmin(axis=1)
            members = (nearest == np.unique(nearest)[:, None]) * masses
            centres = members @ scores / members.sum(axis=1, keepdims=True)
        shares = np.sqrt(members.sum(axis=1))
        return cls(centres, shares / shares.sum())

    def extended(self, centres: Array, masses: Array) -> "Proposal":
        """With those of the centres that are apart from all before them. `masses` are their shares of the tail."""
        kept, shares = self.centres, self.shares / np.linalg.norm(self.shares)
        for centre, mass in zip(centres, masses, strict=True):
            if len(kept) < _MOST_MODES and _squared_distances(centre[None], kept).min() > _APART**2:
                kept, shares = np.vstack([kept, centre]), np.r_[shares, np.sqrt(mass)]
        return self if kept is self.centres else Proposal(kept, shares / shares.sum())

    def is_like(self, other: "Proposal") -> bool:
        distances = _squared_distances(self.centres, other.centres)
        return bool(max(distances.min(axis=0).max(), distances.min(axis=1).max()) < _ALIKE**2)

    def covers(self, other: "Proposal") -> bool:
        """Whether it has a centre near each of the other's."""
        return bool(_squared_distances(other.centres, self.centres).min(axis=1).max() <= _APART**2)

    def place(self, normals: Array) -> tuple[Array, Array]:
        """Scores and their weights, from standard normal points of shape (..., count, dimension).

        Each component takes one unbroken run of the points, as only that keeps Sobol points even.
        """
        count, dimension = normals.shape[-2:]
        centres = np.vstack([np.zeros((2, dimension)), self.centres])
        widths = np.r_[1.0, np.sqrt(1 + _REACH**2 / dimension), np.ones(len(self.centres))]
        shares = np.r_[0.0, _UNSHIFTED, _WIDE, (1 - _UNSHIFTED - _WIDE) * self.shares]
        counts = np.diff(np.round(np.cumsum(shares) * count).astype(int))
        directions = np.repeat(np.vstack([self.centres[[self.shares.argmax()] * 2], self.centres]), counts, axis=0)
        scores = np.repeat(centres, counts, axis=0) + np.repeat(widths, counts)[:, None] * _turned(normals, directions)
        distances = _squared_distances(scores, centres)
        logs = (distances[..., :1] - distances / widths**2) / 2 - dimension * np.log(widths)
        return scores, 1 / (np.exp(np.minimum(logs, 300.0)) @ counts)


@frozen(eq=False, slots=False)
class Nodes:
    """Independent replicates of equal size, one after another. The weights of each sum to about 1."""

    replicates: int
    scores: Array
    """Of the inputs, and in the last column of one draw for all that the inputs do not explain."""
    weights: Array
    inputs: Inputs

    @cached_property
    def coordinates(self) -> Array:
        return self.inputs.coordinates(self.scores[:, :-1])

    @cached_property
    def values(self) -> Array:
        return self.inputs.values(self.scores[:, :-1])


@frozen(eq=False)
class Quadrature:
    """The nodes of all goals at all designs. Those that look at the same tail, or at none, get the same."""

    inputs: Inputs
    seed: int
    runs: int | None = None
    """If the runs that the processes rest on are given, there are as many nodes as an answer can afford."""
    _placed: WeakKeyDictionary[Proposal, Nodes] = field(factory=WeakKeyDictionary, init=False)

    def nodes(self, proposal: Proposal) -> Nodes:
        if proposal not in self._placed:
            replicates, count, dimension = (normals := self._normals()).shape
            scores, weights = (
                (normals, np.full(replicates * count, 1 / count)) if proposal is PLAIN else proposal.place(normals)
            )
            scores = scores.reshape(-1, dimension)
            self._placed[proposal] = Nodes(replicates, scores, weights.ravel(), self.inputs)
        return self._placed[proposal]

    def _normals(self) -> Array:
        d = self.inputs.n_scores
        if self.runs is None:  # Each input adds to the error of a proposal's centres.
            return sobol_normals(4, 512 * 2 ** int(np.log2(1 + d / 24)), d + 1, self.seed)
        return sobol_normals(
            8, 2 ** int(np.clip(np.log2(_WORK / max(self.runs, 20 * d) / 8), 11, 12)), d + 1, self.seed
        )


PLAIN = Proposal.unshifted(0)
"""Stands for the standard normal distribution itself."""


def shared(proposals: list[Proposal]) -> tuple[Proposal, ...]:
    """Each replaced by the first that is like it, so that their goals share their nodes."""
    return tuple(next(other for other in proposals if other.is_like(each)) for each in proposals)


def normalised(weights: Array) -> Array:
    """Weights that sum to 1. The large ones cause the error of the sum, so they take the correction."""
    corrected = weights * np.maximum(1 + weights * (1 - weights.sum()) / (weights @ weights), 0.1)
    return corrected / corrected.sum()


def effective_count(weights: Array) -> float:
    sizes = np.abs(weights) / (np.abs(weights).max() or 1.0)
    return float(sizes.sum() ** 2 / (sizes @ sizes or 1.0))


def _thinned(centres: Array) -> Array:
    """With the closest pair merged if one copy covers both. Few components keep the points even."""
    distances = _squared_distances(centres, centres) + np.diag(np.full(len(centres), np.inf))
    i, j = np.unravel_index(distances.argmin(), distances.shape)
    if distances[i, j] > _APART**2:
        return centres
    return np.vstack([np.delete(centres, [i, j], axis=0), (centres[i] + centres[j]) / 2])


def _turned(normals: Array, directions: Array) -> Array:
    """Reflected so that their first coordinate, which is the most even, runs along each one's direction."""
    axes = directions.copy()
    axes[:, 0] += np.copysign(np.linalg.norm(directions, axis=1) + 1e-9, directions[:, 0])
    return normals - 2 * axes * (np.sum(normals * axes, axis=-1) / np.sum(axes**2, axis=1))[..., None]


def _squared_distances(scores: Array, centres: Array) -> Array:
    return np.sum(scores**2, axis=-1)[..., None] - 2 * scores @ centres.T + np.sum(centres**2, axis=1)
