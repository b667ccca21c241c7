"""What the evaluations tell about their own noise."""

from enum import Enum

import numpy as np
from scipy.spatial import KDTree

from snowpac._types import Array
from snowpac.state import Dataset

_NEIGHBOURS = 30
_CLOSE = 0.25
"""In radii. Further neighbours count less, as the noise may differ there."""


class Noise(Enum):
    NONE = "none"
    ESTIMATED = "estimated"
    UNKNOWN = "unknown"


def noise_kinds(data: Dataset) -> list[Noise]:
    is_unknown = np.isnan(data.raw.errors).any(axis=0) | data.contradicts_itself
    return [
        Noise.UNKNOWN if unknown else Noise.ESTIMATED if noisy else Noise.NONE
        for unknown, noisy in zip(is_unknown, (data.raw.errors != 0).sum(axis=0), strict=True)
    ]


def pooled(points: Array, variances: Array) -> Array:
    """Each point's variance averaged with its neighbours'.

    A point's own variance is noisy, and correlated with its value if the output is skewed. Weights
    from it would bias the fit.
    """
    distances, rows = KDTree(points).query(points, k=range(1, min(len(points), _NEIGHBOURS) + 1))
    neighbours, weights = variances[rows], 1 / (1 + (distances[..., None] / _CLOSE) ** 2)
    weights *= 1 - distances[..., None] ** 2 / (distances[:, -1, None, None] ** 2 + 1e-6)  # so that no tie matters
    caps = 30 * np.median(neighbours, axis=1, keepdims=True)
    means = np.sum(weights * np.minimum(neighbours, np.where(caps > 0, caps, np.inf)), axis=1) / weights.sum(axis=1)
    means = np.maximum(means, variances / 10)
    # A rare event that none of the neighbours saw is still possible there.
    return np.where(means > 0, means, variances.mean(axis=0) / 10)
