"""Common random numbers in blocks: differences within a block are sharp, and new blocks average the level."""

import numpy as np
from attrs import Factory, define, field, frozen

from snowpac._checks import switch
from snowpac._types import Array
from snowpac.seeds.base import SeedPolicy
from snowpac.state import Dataset, State

_PAIRS = 12
FEWEST_SAMPLES_TO_CORRELATE = 8


@define
class SharingAdvice:
    """A sampler's word on whether the points that it just chose gain from one seed."""

    shares: bool = True


@define
class _Block:
    stream: int = 0
    members: list[bytes] = Factory(list)


@frozen
class SharedSeeds(SeedPolicy):
    """Gives one seed to a block of at most 2n + 2 evaluations, so that no answer rests on one frozen sample.

    It stops when the black box proves to ignore its generator, and pauses when the sampler says that the
    outputs' levels matter more than their slopes. With `always` it does neither.
    """

    always: bool = field(default=False, validator=switch)

    def streams(self, state: State, points: Array) -> list[int]:
        block, capacity = state.memory(_Block), 2 * state.dimension + 2
        correlations = shared_correlations(state.data)
        is_undecided = not len(state.data) or np.isnan(correlations).any()
        helps = is_undecided or (correlations.any() and state.memory(SharingAdvice).shares)
        if not (self.always or helps) or len(block.members) + len(points) > capacity:
            block.members.clear()
        streams = []
        for index, point in enumerate(points, state.nfev):
            # A point learns nothing from its own seed twice, except once, whether the seed is used at all.
            is_repeat = point.tobytes() in block.members
            is_probe = is_repeat and is_undecided and len(set(block.members)) == len(block.members)
            if not (self.always or helps) or (is_repeat and not is_probe):
                streams.append(index)
                continue
            if not block.members or len(block.members) >= capacity:
                block.stream, block.members = index, []
            block.members.append(point.tobytes())
            streams.append(block.stream)
        return streams


def shared_correlations(data: Dataset) -> Array:
    """For each output, how much of its noise two evaluations of one seed share: 0 unless proven, NaN if untested."""
    outputs = data.raw.values.shape[1]
    seeds = data.seeds
    pairs = np.flatnonzero(seeds[1:] == seeds[:-1])[-_PAIRS:]
    if not len(pairs):
        return np.full(outputs, np.nan)
    tables = [(data.evaluations[i].samples, data.evaluations[i + 1].samples) for i in pairs]
    usable = [(a, b) for a, b in tables if a is not None and b is not None and a.shape == b.shape]
    if usable and len(usable[0][0]) >= FEWEST_SAMPLES_TO_CORRELATE:
        correlations = np.mean([np.sum(_unit(a) * _unit(b), axis=0) for a, b in usable], axis=0)
        is_proven = correlations * np.sqrt(sum(len(a) for a, _ in usable)) > 4
        return np.where(is_proven, correlations, 0.0)
    repeats = np.flatnonzero((data.points == data.points[0]).all(axis=1) & (seeds == seeds[0]))
    if len(repeats) < 2:
        return np.full(outputs, np.nan)
    repeats_itself = data.raw.values[repeats[0]] == data.raw.values[repeats[1]]
    return np.where(repeats_itself & (data.raw.errors != 0).any(axis=0), 0.9, 0.0)


def _unit(samples: Array) -> Array:
    deviations = samples - samples[0]  # exactly zero for a noise-free output
    deviations -= deviations.mean(axis=0)
    norms = np.linalg.norm(deviations, axis=0)
    return deviations / np.where(norms > 0, norms, 1.0)
