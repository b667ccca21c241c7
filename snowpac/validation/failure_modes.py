"""Finds the failure modes from which runs have failed. They only aim further runs, so a poor fit costs no bias."""

import numpy as np
from scipy import special

from snowpac._types import Array, Mask
from snowpac.validation.mixture import units

_MOST_MODES = 24
_APART, _ALIKE = 0.7, 0.9
"""Cosines: below the first two failures start as two modes, and above the second two modes become one."""
_STEPS = 6
_RIDGE = 0.1
_PLAY = 0.7
"""In normal scores. A mode that lies further beyond the limit's distance adds little to the probability."""


def failure_modes(scores: Array, hits: Mask, weights: Array, index: float) -> tuple[Array, Array]:
    """The middle of each mode in normal scores, shape (k, d), and roughly its probability.

    `index` is the reliability index of the limit. With few inputs the weighted mean of a mode's hits places it best.
    With many, a few hits carry all the weight, and the half-space that separates hits from misses does better.
    """
    planes, members = _half_spaces(scores, hits, weights, index)
    slopes = np.maximum(np.linalg.norm(planes[:, 1:], axis=1), 1e-12)
    distances = np.clip(-planes[:, 0] / slopes, 0.0, index + _PLAY)
    middles = np.sqrt(2 / np.pi) / special.erfcx(distances / np.sqrt(2))
    masses = members * weights[hits]
    totals = masses.sum(axis=1)
    shares = masses / totals[:, None]
    counts = 1 / np.sum(shares**2, axis=1)
    trust = counts / (counts + scores.shape[1] ** 2 / 2)
    centres = trust[:, None] * (shares @ scores[hits]) + ((1 - trust) * middles / slopes)[:, None] * planes[:, 1:]
    return centres, trust * totals + (1 - trust) * special.ndtr(-distances)


def _half_spaces(scores: Array, hits: Mask, weights: Array, index: float) -> tuple[Array, Array]:
    """Logistic regressions of which any one can fail a run, and each one's part in each hit, by EM."""
    features, dimension = np.c_[np.ones(len(scores)), scores], scores.shape[1]
    seeds = units(scores[hits][np.argsort(-weights[hits])])
    seeds = seeds[_distinct(seeds, _APART * min(1, np.sqrt(6 / dimension)))]  # Cosines shrink with the dimension.
    planes = np.c_[np.full(len(seeds), -index), seeds]
    ridge = _RIDGE * np.diag(np.r_[0.1, np.ones(dimension)])

    def chances_of(rows: Array) -> Array:
        return special.expit(np.clip(planes @ rows.T, -30, 30))

    for _ in range(_STEPS):
        chances = chances_of(features)
        members = chances * hits / -np.expm1(np.log1p(-chances).sum(axis=0))
        curvatures = (features.T * (chances * (1 - chances))[:, None]) @ features + ridge
        steps = np.linalg.solve(curvatures, ((members - chances) @ features - planes @ ridge)[..., None])[..., 0]
        planes = planes + steps / np.maximum(np.linalg.norm(steps[:, 1:], axis=1, keepdims=True), 1.0)
        sizes = members.sum(axis=1)
        planes = planes[np.argsort(-sizes)[: max(np.count_nonzero(sizes > 0.5), 1)]]
        planes = planes[_distinct(units(planes[:, 1:]), _ALIKE)]
    chances = chances_of(features[hits])
    return planes, chances / chances.sum(axis=0)


def _distinct(directions: Array, cosine: float) -> list[int]:
    """The positions of those that are not within this cosine of an earlier one."""
    kept: list[int] = []
    is_left = np.ones(len(directions), bool)
    while is_left.any() and len(kept) < _MOST_MODES:
        kept.append(int(is_left.argmax()))
        is_left &= directions @ directions[kept[-1]] < cosine
        is_left[kept[-1]] = False
    return kept
