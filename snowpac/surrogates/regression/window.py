"""The data near the trust region, standardised."""

from functools import cached_property

import numpy as np
from attrs import Factory, evolve, frozen

from snowpac._types import Array, Indices, Mask
from snowpac.emulator.frame import Frame
from snowpac.state import Dataset, State
from snowpac.state.correlations import shared_correlations
from snowpac.surrogates.regression import trend
from snowpac.surrogates.regression.blocks import block_noise, shared_noise
from snowpac.surrogates.regression.noise import Bulks, Noise, noise_kinds, pooled
from snowpac.surrogates.regression.warp import Warp

_WIDENING = 3.0
_LARGE_CHANGES = 0.9
"""The quantile of an output's changes that serves as its unit."""
_NEAREST = 5
_AT_CENTRE = 1e-3
"""In radii."""
_WILD = 1e4
"""A value this many times further from the centre's than is usual tells only that its place is to be avoided."""
RESOLUTION = 1e-14
"""The least noise variance, for values of size 1."""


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
    """The variance that a point keeps because its noise differs from its block's, in size or in its draws."""
    warp: Warp = Factory(Warp)
    """What has been done to the values since they were standardised."""
    least_noise: float = 0.0
    """Where no errors come with the values, the variance that their rounding or their repeats prove."""
    at_limit: Array | None = None
    """For a censored output, the variances that the points would have at its limit."""

    @property
    def usual_variances(self) -> Array:
        """Those to expect of further evaluations like the points."""
        return self.variances if self.at_limit is None else self.at_limit

    @property
    def has_errors(self) -> bool:
        return self.noise in (Noise.ESTIMATED, Noise.CENSORED)

    def warped(self, warp: Warp, blocks: Array) -> "Series":
        if not warp.bend:
            return self
        values, slopes, variances = warp(self.values), warp.slope(self.values), self.variances
        if self.noise is Noise.ESTIMATED:
            variances = variances * slopes**2
            # Noise would bias the fit: by −½ of this through the bend, and by +2 as high draws now weigh more.
            values = values - 1.5 * variances * warp.curvature
        sizes, more = block_noise(blocks, slopes, variances) if self.correlation else (self.block_errors, 0.0)
        mismatches = self.mismatches * slopes**2 + more
        return evolve(self, values=values, variances=variances, block_errors=sizes, mismatches=mismatches, warp=warp)


@frozen(eq=False, slots=False)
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

    @cached_property
    def is_in_block(self) -> Mask:
        return np.asarray(self.blocks.any(axis=1))

    def on_scales(self, is_logarithmic: Mask, points: Array) -> "Window":
        """The same data with other variables on a log scale. `points` are those of the whole data."""
        if np.array_equal(is_logarithmic, self.frame.is_logarithmic):
            return self
        frame = Frame(self.frame.region, is_logarithmic.copy())
        u = frame(points[self.rows])
        return evolve(self, frame=frame, u=u, features=trend.features(u))


def select(state: State, bulks: Bulks, frame: Frame, reach: float, like: Window | None = None, most: int = 0) -> Window:
    """The data within `reach` radii, in the units of the window `like` if there is one, thinned to `most` points."""
    data = state.data
    seeds, correlations = data.seeds, np.nan_to_num(shared_correlations(data))
    distances = np.linalg.norm(frame(data.points), axis=1)
    rows = _near_rows(distances, reach, data.points.shape[1])
    if correlations.any():  # an exact repeat holds no news
        rows = rows[np.sort(np.unique(np.c_[data.points[rows], seeds[rows]], axis=0, return_index=True)[1])]
    if len(rows) > most > 0:
        rows = rows[np.argsort(seeds[rows], kind="stable")[:most]]  # a random choice of whole blocks

    values, errors, growth = data.raw.values[rows], _errors(data, rows), _growth(distances[rows])[:, None]
    first = _first_changes(data)
    offsets, units = (like.offsets, like.units) if like else _units(distances[rows], values, errors, first)
    kinds = noise_kinds(data)
    proven = _proven_noise(data, offsets) * [kind is Noise.UNKNOWN for kind in kinds] if Noise.UNKNOWN in kinds else 0.0
    units = units if like else np.maximum(units, proven)
    is_wild = np.max(np.abs(values - offsets) / (growth * units), axis=1) > _WILD
    is_wild[np.argmin(np.abs((values - offsets) / units).max(axis=1))] = False
    wild_rows, rows, values = rows[is_wild], rows[~is_wild], (values[~is_wild] - offsets) / units
    errors, seeds = np.minimum(errors[~is_wild] / units, 1 / RESOLUTION), seeds[rows]

    u = frame(data.points[rows])
    names, sizes = np.unique(seeds, return_counts=True)
    blocks = (seeds[:, None] == names[sizes > 1]).astype(float)
    shrinkages, series = bulks.steady_shrinkages(rows), []
    spreads, has_losses = bulks.spreads[rows] / units, bulks.has_losses(rows)
    variances = shrinkages**2 * pooled(u, errors / shrinkages, spreads, data.counts[rows], seeds, has_losses)
    correlations, strays = shared_noise(state, rows, blocks, correlations, shrinkages)
    for j, (noise, correlation) in enumerate(zip(kinds, correlations.tolist(), strict=True)):
        own = np.maximum(variances[:, j], RESOLUTION) if noise is Noise.ESTIMATED else np.ones(len(rows))
        if noise is Noise.CENSORED:
            own, at_limit = (data.raw.errors[rows, j] / units[j]) ** 2, errors[:, j] ** 2
            series.append(Series(values[:, j], noise, own, 0.0, np.empty(0), 0 * own, at_limit=at_limit))
            continue
        shared, unlike = block_noise(blocks, errors[:, j], own) if correlation else (np.empty(0), 0 * own)
        mismatches = unlike + strays[:, j] * own
        step = _resolution(data, j, rows[np.argmin(distances[rows])]) if noise is Noise.NONE else 0.0
        least = (step**2 / 12 + (proven * np.ones_like(units))[j] ** 2) / units[j] ** 2
        series.append(Series(values[:, j], noise, own, correlation, shared, mismatches, least_noise=least))
    return Window(frame, rows, wild_rows, u, trend.features(u), blocks, offsets, units, series)


def _near_rows(distances: Array, reach: float, n: int) -> Indices:
    """The reach widens if it holds too few points for a quadratic."""
    enough = np.sort(distances)[: 3 + 3 * n + n * n // 2][-1]
    return np.flatnonzero(distances <= max(reach, min(enough, _WIDENING * reach), distances.min()))


def _errors(data: Dataset, rows: Indices) -> Array:
    """An output that has shown noise elsewhere is not noise-free where its samples happen to be all alike.

    It gets the errors of one event among all of those samples, as small as any that it has shown.
    """
    errors, counts = np.array(data.raw.errors), data.counts[:, None]
    errors[:, list(data.censored)] = np.array([each.sample_errors() for each in data.censored.values()]) / np.sqrt(
        counts
    )
    if errors[rows].any(axis=0).all():
        return errors[rows]
    events = np.min(errors * counts, axis=0, where=errors > 0, initial=np.inf)
    is_quiet = ~errors[rows].any(axis=0) & np.isfinite(events)
    return np.where(is_quiet, events / np.sqrt(counts[rows] * counts[rows].sum()), errors[rows])


def _proven_noise(data: Dataset, offsets: Array) -> Array:
    """The standard deviation that the repeats would give if all other evaluations had no noise at all.

    It keeps the fit from explaining a spike away. Scatter that is small beside its design's distance from the
    offsets does not count, since noise may grow with the output.
    """
    repeats = data.repeats
    distances = np.maximum(repeats.least - offsets, offsets - repeats.most)
    return np.sqrt(np.sum(repeats.squares * (repeats.most - repeats.least > distances), axis=0) / len(data))


def _resolution(data: Dataset, output: int, row: int) -> float:
    """Two values are no sign of rounding: the output may be a constant or a switch."""
    has_steps = len(np.unique(data.raw.values[:, output])) > 2
    return data.printing(output).resolution(np.asarray(data.evaluations[row].values)[output]) if has_steps else 0.0


def _growth(distances: Array) -> Array:
    return np.maximum(distances + distances**2 / 2, 1.0)


def _first_changes(data: Dataset) -> Array:
    """Each output's least change in the first design. No later change is wild that is not far larger."""
    changes = np.abs(data.raw.values[data.first_design] - data.raw.values[0])
    return np.nan_to_num(np.min(changes, axis=0, where=changes > 0, initial=np.inf), posinf=0.0)


def _units(distances: Array, values: Array, errors: Array, first_changes: Array) -> tuple[Array, Array]:
    """Each output's value at the centre and its large changes over one radius, unmoved by wild values.

    Too large a unit does little harm. Too small a one makes honest values look like outliers.
    """
    nearest = np.argsort(distances, kind="stable")[:_NEAREST]
    offsets = values[nearest[np.argmin(np.abs(values[nearest]), axis=0)], np.arange(values.shape[1])]
    noises, units = np.median(np.nan_to_num(errors), axis=0), []
    is_away = distances > _AT_CENTRE  # repeats at the centre say nothing about the changes
    for column, offset, noise, first in zip(values[is_away].T, offsets, noises, first_changes, strict=True):
        changes = np.sort(np.r_[0.0, np.abs(column - offset) / _growth(distances[is_away])])
        # Stop short of a leap by many orders, even if most of the points are beyond it.
        below = np.maximum(changes[:-1], max(abs(offset), noise, first))
        leaps = np.flatnonzero((changes[1:] > _WILD * below) & (below > 0))
        changes = changes[: leaps[0] + 1] if len(leaps) else changes
        large = np.quantile(changes, _LARGE_CHANGES, method="higher") or changes[-1]
        units.append(max(large, noise, 1e-9 * abs(offset)) or 1.0)
    return offsets, np.array(units)
