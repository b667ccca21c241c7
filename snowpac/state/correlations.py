"""Reads from the data whether evaluations with one seed share their noise."""

from collections.abc import Sequence

import numpy as np

from snowpac._types import Array, Indices
from snowpac.measures import RobustnessMeasure
from snowpac.state.dataset import Dataset

_PAIRS = 12
FEWEST_SAMPLES_TO_CORRELATE = 8
_ENOUGH_SAMPLES = 200
"""To tell how far one evaluation strays from its block."""
_PROOF = 4.0
"""In standard errors of a correlation."""
_PRESUMED = 0.97
"""Of a black box that repeats itself on one seed, where too few samples tell more. The fit may lower it."""


def shared_correlations(data: Dataset) -> Array:
    """For each output, how much of its noise two evaluations of one seed share: 0 unless proven, NaN if untested.

    A censored output counts as sharing none. Its estimator has discounted the rows of one seed already.
    """
    correlations = _read_correlations(data)
    correlations[list(data.censored)] = 0.0
    return correlations


def _read_correlations(data: Dataset) -> Array:
    outputs = data.raw.values.shape[1]
    seeds = data.seeds
    pairs = np.flatnonzero(seeds[1:] == seeds[:-1])
    if not len(pairs):
        return np.full(outputs, np.nan)
    pairs = pairs[data.counts[pairs] >= FEWEST_SAMPLES_TO_CORRELATE][-_PAIRS:]
    pairs = pairs[data.counts[pairs] == data.counts[pairs + 1]]
    if len(pairs):
        units = {row: _unit(np.asarray(data.evaluations[row].samples).T) for row in {*pairs, *(pairs + 1)}}
        correlations = np.mean([np.einsum("ji,ji->j", units[row], units[row + 1]) for row in pairs], axis=0)
        is_proven = correlations * np.sqrt(data.counts[pairs].sum()) > _PROOF
        return np.where(is_proven, correlations, 0.0)
    repeats = np.flatnonzero((data.points == data.points[0]).all(axis=1) & (seeds == seeds[0]))
    if len(repeats) < 2:
        return np.full(outputs, np.nan)
    repeats_itself = data.raw.values[repeats[0]] == data.raw.values[repeats[1]]
    return np.where(repeats_itself & ~data.is_noise_free, _PRESUMED, 0.0)


def unshared(data: Dataset, rows: Indices, measures: Sequence[RobustnessMeasure]) -> Array:
    """For rows of one seed, the share of each one's noise variance that their samples show to be its own, or 0."""
    tables = [samples[:_ENOUGH_SAMPLES] for row in rows if (samples := data.evaluations[row].samples) is not None]
    if len(tables) < len(rows) or np.ptp(data.counts[rows]) or len(tables[0]) < FEWEST_SAMPLES_TO_CORRELATE:
        return np.zeros_like(data.raw.values[rows])
    units = _unit(np.array([list(map(_influence, measures, table.T)) for table in tables]))
    return np.sum((units - units.mean(axis=0)) ** 2, axis=-1) * len(rows) / (len(rows) - 1)


def _influence(measure: RobustnessMeasure, samples: Array) -> Array:
    """Samples that are too few to hold the measure's tail count by their level and spread, so all of them do."""
    return measure.influence(samples) if len(samples) >= measure.enough_samples(None) else samples


def _unit(samples: Array) -> Array:
    """Centred and of length 1 along the last axis, where sums are fastest."""
    deviations = np.subtract(samples, samples[..., :1], order="C")  # exactly zero for a noise-free output
    deviations -= deviations.mean(axis=-1, keepdims=True)
    norms = np.sqrt(np.einsum("...i,...i", deviations, deviations))[..., None]
    return deviations / np.where(norms > 0, norms, 1.0)
