"""The data near the trust region, standardised."""

import numpy as np
from attrs import Factory, frozen

from snowpac._types import Array, Indices, Mask
from snowpac.state import Dataset, Region
from snowpac.state.correlations import shared_correlations
from snowpac.surrogates.regression import trend
from snowpac.surrogates.regression.noise import Noise, noise_kinds, pooled
from snowpac.surrogates.regression.warp import Warp

_REACH = 10.0
"""In radii. The window widens up to `_FURTHEST` if it holds too few points for a quadratic."""
_FURTHEST = 30.0
_WILD = 1e4
"""A value this many times further from the centre's than is usual tells only that its place is to be avoided."""
RESOLUTION = 1e-14
"""The least noise variance, for values of size 1."""


@frozen(eq=False)
class Frame:
    """The model's coordinates u: radii from the centre of a recent region, and logarithmic for a magnitude."""

    region: Region
    is_magnitude: Mask

    def __call__(self, points: Array) -> Array:
        changes, sizes = points - self.region.centre, self.region.centre[self.is_magnitude]
        ratios = np.maximum(changes[..., self.is_magnitude] / sizes, 1e-12 - 1)
        changes[..., self.is_magnitude] = sizes * np.log1p(ratios)
        return changes / self.region.widths


@frozen(eq=False)
class Series:
    """One output in the window, as (value − offset) / unit."""

    values: Array
    noise: Noise
    variances: Array
    """Of the sampling noise. Where that is not `ESTIMATED` they are all 1, and a fitted factor sizes them."""
    correlation: float
    """Of the noise between evaluations with one seed."""
    block_errors: Array
    """The standard error that the points of each block share."""
    mismatches: Array
    """The variance that a point keeps because its noise is larger or smaller than its block's."""
    warp: Warp = Factory(Warp)
    """What has been done to the values since they were standardised."""

    def warped(self, warp: Warp, blocks: Array) -> "Series":
        if not warp.bend:
            return self
        values, slopes, variances = warp(self.values), warp.slope(self.values), self.variances
        if self.noise is Noise.ESTIMATED:
            variances = variances * slopes**2
            # Noise would bias the fit: by −½ of this through the bend, and by +2 as high draws now weigh more.
            values = values - 1.5 * variances * warp.curvature
        sizes, more = _block_noise(blocks, slopes, variances) if self.correlation else (self.block_errors, 0.0)
        return Series(values, self.noise, variances, self.correlation, sizes, self.mismatches * slopes**2 + more, warp)


@frozen(eq=False)
class Window:
    frame: Frame
    rows: Indices
    wild_rows: Indices
    """Left out, as one of their values is out of all proportion."""
    u: Array
    features: Array
    blocks: Array
    """Shape (points, blocks): 1 where a point belongs to a block of several with one seed."""
    offsets: Array
    units: Array
    series: list[Series]


def select(data: Dataset, frame: Frame, like: Window | None = None, most: int | None = None) -> Window:
    """The window around `frame`, in the units of the window `like` if there is one, thinned to `most` points."""
    n, seeds, correlations = data.points.shape[1], data.seeds, np.nan_to_num(shared_correlations(data))
    distances = np.linalg.norm(frame(data.points), axis=1)
    enough = np.sort(distances)[: 3 + 3 * n + n * n // 2][-1]
    rows = np.flatnonzero(distances <= max(_REACH, min(enough, _FURTHEST), distances.min()))
    if correlations.any():  # an exact repeat holds no news
        rows = rows[np.sort(np.unique(np.c_[data.points[rows], seeds[rows]], axis=0, return_index=True)[1])]
    if most is not None and len(rows) > most:
        rows = rows[np.argsort(seeds[rows], kind="stable")[:most]]  # a random choice of whole blocks

    values, errors, growth = data.raw.values[rows], data.raw.errors[rows], _growth(distances[rows])[:, None]
    offsets, units = (like.offsets, like.units) if like else _units(distances[rows], values, errors)
    is_wild = np.max(np.abs(values - offsets) / (growth * units), axis=1) > _WILD
    is_wild[np.argmin(np.abs((values - offsets) / units).max(axis=1))] = False
    wild_rows, rows, values = rows[is_wild], rows[~is_wild], (values[~is_wild] - offsets) / units

    u = frame(data.points[rows])
    names, sizes = np.unique(seeds[rows], return_counts=True)
    blocks = (seeds[rows, None] == names[sizes > 1]).astype(float)
    variances, series = pooled(u, np.minimum(errors[~is_wild] / units, 1e15) ** 2), []
    for j, noise in enumerate(noise_kinds(data)):
        noise = Noise.NONE if noise is Noise.ESTIMATED and not variances[:, j].any() else noise
        own = np.maximum(variances[:, j], RESOLUTION) if noise is Noise.ESTIMATED else np.ones(len(rows))
        correlation = correlations[j] if blocks.size else 0.0
        shared = _block_noise(blocks, errors[~is_wild, j] / units[j], own) if correlation else (np.empty(0), 0 * own)
        series.append(Series(values[:, j], noise, own, correlation, *shared))
    return Window(frame, rows, wild_rows, u, trend.features(u), blocks, offsets, units, series)


def _block_noise(blocks: Array, errors: Array, variances: Array) -> tuple[Array, Array]:
    """The size of the noise that each block shares, and the variance by which each point's differs from that.

    A block has one size for all its points. Sizes that followed the points' errors would be a feature
    made of the data, with which the fit could explain the output itself and misplace its level.
    """
    # Within a block the errors stem from the same draws, so their ratios are sharp and only their level needs pooling.
    shapes = np.where(blocks.T @ (errors > 0) > 0, np.nan_to_num(errors)[:, None], 1.0) * blocks
    shapes *= np.sqrt(variances @ blocks / np.sum(shapes**2, axis=0))
    sizes = np.nanmedian(np.where(blocks > 0, shapes, np.nan), axis=0)
    return sizes, np.sum((shapes - sizes * blocks) ** 2, axis=1)


def _growth(distances: Array) -> Array:
    return np.maximum(distances + distances**2 / 2, 1.0)


def _units(distances: Array, values: Array, errors: Array) -> tuple[Array, Array]:
    """Each output's value at the centre and its large changes over one radius, unmoved by wild values.

    Too large a unit does little harm. Too small a one makes honest values look like outliers.
    """
    nearest = np.argsort(distances, kind="stable")[:5]
    offsets = values[nearest[np.argmin(np.abs(values[nearest]), axis=0)], np.arange(values.shape[1])]
    noises, units = np.median(np.nan_to_num(errors), axis=0), []
    for column, offset, noise in zip(values.T, offsets, noises, strict=True):
        changes = np.sort(np.r_[0.0, np.abs(column - offset) / _growth(distances)])
        # Stop short of a leap by many orders, even if most of the points are beyond it.
        below = np.maximum(changes[:-1], max(abs(offset), noise))
        leaps = np.flatnonzero((changes[1:] > _WILD * below) & (below > 0))
        changes = changes[: leaps[0] + 1] if len(leaps) else changes
        units.append(max(np.quantile(changes, 0.9, method="higher") or changes[-1], noise, 1e-9 * abs(offset)) or 1.0)
    return offsets, np.array(units)
