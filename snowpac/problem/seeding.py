"""The seeds that a black box gets."""

import itertools
from collections.abc import Iterator

import numpy as np

LARGEST_SEED = 900_000_000
"""The most that LAMMPS takes. Several simulators also refuse 0, or read it as "use the clock"."""


def is_portable(seed: int) -> bool:
    """Whether any simulator can take this seed."""
    return 1 <= seed <= LARGEST_SEED


def candidate_seeds(entropy: int | None, *key: int) -> Iterator[int]:
    """An endless row of 31-bit numbers for one purpose. The first portable one is that purpose's seed.

    Release 0.1.0 took the first of all, so its journals hold seeds that are not portable.
    """
    sequence = np.random.SeedSequence(entropy, spawn_key=key)
    return (int(sequence.generate_state(count)[-1] >> 1) for count in itertools.count(1))


def portable_seeds(entropy: int | None, *key: int) -> Iterator[int]:
    return filter(is_portable, candidate_seeds(entropy, *key))
