"""Common random numbers in blocks: differences within a block are sharp, and new blocks average the level."""

import numpy as np
from attrs import Factory, define, field, frozen

from snowpac._checks import switch
from snowpac._types import Array
from snowpac.seeds.base import SeedPolicy
from snowpac.state import State
from snowpac.state.correlations import shared_correlations


@define
class _Block:
    stream: int = 0
    n_samples: int = 0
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
        helps = is_undecided or (correlations.any() and state.advice.shares_seeds)
        # Evaluations of two sizes would share only a part of their luck.
        is_resized, block.n_samples = block.n_samples != state.n_samples, state.n_samples
        if not (self.always or helps) or is_resized or len(block.members) + len(points) > capacity:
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
