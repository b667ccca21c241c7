"""The data near the trust region, standardised, with what is known of its noise."""

from enum import Enum

import numpy as np
from attrs import frozen
from scipy.spatial import KDTree

from snowpac._types import Array, Indices, Mask
from snowpac._tune import T
from snowpac.seeds.shared import shared_correlations
from snowpac.state import Dataset, Region
from snowpac.surrogates.regression import trend

REACH = 4.0
"""In radii."""
_WILD = 1e4
"""A value this many times further from the centre's than is usual tells only that its place is to be avoided."""


class Noise(Enum):
    NONE = "none"
    ESTIMATED = "estimated"
    UNKNOWN = "unknown"


@frozen(eq=False)
class Frame:
    """The model's coordinates u: radii from the centre of a past region, and logarithmic for a magnitude."""

    region: Region
    is_magnitude: Mask

    @property
    def widths(self) -> Array:
        return self.region.radius * self.region.axes

    def __call__(self, points: Array) -> Array:
        centre, is_magnitude = self.region.centre, self.is_magnitude
        changes = points - centre
        if is_magnitude.any():
            ratios = np.maximum(points[..., is_magnitude] / centre[is_magnitude], 1e-12)
            power = T("power", 1e-9)
            changes[..., is_magnitude] = centre[is_magnitude] * np.expm1(power * np.log(ratios)) / power
        return changes / self.widths


@frozen(eq=False)
class Series:
    """One output in the window, as (value − offset) / unit."""

    values: Array
    noise: Noise
    variances: Array
    """Of the sampling noise. Where that is not `ESTIMATED` they are all 1, and a fitted factor sizes them."""
    correlation: float
    """Of the noise between evaluations with one seed."""


@frozen(eq=False)
class Window:
    frame: Frame
    rows: Indices
    wild_rows: Indices
    """Left out, as one of their values is out of all proportion."""
    u: Array
    """The points, in radii from the frame's centre."""
    features: Array
    blocks: Array
    """Shape (points, blocks): 1 where a point belongs to a block of several with one seed."""
    offsets: Array
    units: Array
    series: list[Series]


def select(data: Dataset, frame: Frame, like: Window | None = None, most: int | None = None) -> Window:
    """The window around `frame`, in the units of the window `like` if there is one, thinned to `most` points."""
    n, distances, seeds = data.points.shape[1], np.linalg.norm(frame(data.points), axis=1), data.seeds
    correlations = np.nan_to_num(shared_correlations(data))
    least = min(int(T("leastn", 3) * n + 3 + T("leastq", 0.5) * n * n), len(data))
    is_inside = distances <= max(T("reach", REACH), min(np.partition(distances, least - 1)[least - 1], T("far", 30.0)), distances.min())
    rows = np.flatnonzero(is_inside)
    if correlations.any():  # an exact repeat holds no news
        rows = rows[np.sort(np.unique(np.c_[data.points[rows], seeds[rows]], axis=0, return_index=True)[1])]
    if most is not None and len(rows) > most:
        rows = rows[np.argsort(seeds[rows], kind="stable")[:most]]  # a random choice of whole blocks
    values, errors = data.smoothed.values[rows], data.raw.errors[rows]
    sane = np.quantile(np.abs(data.raw.values[: 2 * n + 1]), 0.3, axis=0, method="higher")
    offsets, units = (like.offsets, like.units) if like else _units(distances[rows], values, errors, sane)
    values = (values - offsets) / units
    is_wild = (np.abs(values) > _WILD * np.maximum(_growth(distances[rows, None]), sane / units)).any(axis=1)
    wild_rows, rows, values = rows[is_wild], rows[~is_wild], values[~is_wild]

    u = frame(data.points[rows])
    names, sizes = np.unique(seeds[rows], return_counts=True)
    blocks = (seeds[rows, None] == names[sizes > 1]).astype(float)
    variances = _pooled(u, (errors[~is_wild] / units) ** 2)
    series = []
    for j, noise in enumerate(noise_kinds(data)):
        noise = Noise.NONE if noise is Noise.ESTIMATED and not variances[:, j].any() else noise
        own = np.clip(variances[:, j], 1e-14, 1e30) if noise is Noise.ESTIMATED else np.ones(len(rows))
        series.append(Series(values[:, j], noise, own, correlations[j] if blocks.size else 0.0))
    return Window(frame, rows, wild_rows, u, trend.features(u), blocks, offsets, units, series)


def noise_kinds(data: Dataset) -> list[Noise]:
    is_unknown = np.isnan(data.raw.errors).any(axis=0) | contradicts_itself(data)
    return [
        Noise.UNKNOWN if unknown else Noise.ESTIMATED if noisy else Noise.NONE
        for unknown, noisy in zip(is_unknown, data.raw.errors.any(axis=0), strict=True)
    ]


def contradicts_itself(data: Dataset) -> Array:
    """For each output, whether it claims to be noise-free and yet gave two values at the first point."""
    repeats = data.raw.values[(data.points == data.points[0]).all(axis=1)]
    return ~data.raw.errors.any(axis=0) & (np.ptp(repeats, axis=0) > 1e-12 * np.abs(repeats).max(axis=0))


def _growth(distances: Array) -> Array:
    return np.maximum(distances + distances**2 / 2, 1.0)


def _units(distances: Array, values: Array, errors: Array, sane: Array) -> tuple[Array, Array]:
    """Each output's value at the centre and its large changes over one radius, unmoved by wild values."""
    nearest = np.argsort(distances, kind="stable")[:5]
    offsets = values[nearest[np.argmin(np.abs(values[nearest]), axis=0)], np.arange(values.shape[1])]
    noises, units = np.median(np.nan_to_num(errors), axis=0), []
    for column, offset, noise, size in zip(values.T, offsets, noises, sane, strict=True):
        changes = np.abs(column - offset) / _growth(distances)
        changes = np.sort(np.r_[0.0, changes])
        # Stop short of a leap by many orders, even if most of the points are beyond it.
        below = np.maximum(changes[:-1], max(abs(offset), noise, size))
        leaps = np.flatnonzero((changes[1:] > _WILD * below) & (below > 0))
        changes = changes[: leaps[0] + 1] if len(leaps) else changes
        units.append(max(np.quantile(changes, T("uq", 0.9), method="higher"), noise, 1e-9 * abs(offset)) or changes[-1] or 1.0)
    return offsets, np.array(units)


def _pooled(u: Array, variances: Array) -> Array:
    """Each point's variance averaged with its neighbours'.

    A point's own variance is noisy, and correlated with its value if the output is skewed. Weights
    from it would bias the fit.
    """
    neighbours = variances[KDTree(u).query(u, k=range(1, min(len(u), 10) + 1))[1]]
    caps = 30 * np.median(neighbours, axis=1, keepdims=True)
    pooled = np.minimum(neighbours, np.where(caps > 0, caps, np.inf)).mean(axis=1)
    pooled = np.maximum(pooled, variances / 10)
    # A rare event that none of the neighbours saw is still possible there.
    return np.where(pooled > 0, pooled, variances.mean(axis=0) / 10)
