"""Random points that are evenly spaced. SciPy's statistics are slow to import, so that waits until they are needed."""

from functools import lru_cache

import numpy as np
from scipy import special

from snowpac._types import Array


def latin_hypercube(rng: np.random.Generator, count: int, dimension: int) -> Array:
    from scipy.stats import qmc

    return qmc.LatinHypercube(dimension, rng=int(rng.integers(2**32))).random(count)


@lru_cache(maxsize=2)
def sobol_normals(replicates: int, count: int, dimension: int, seed: int) -> Array:
    """Independently scrambled sets of even points, whose disagreement shows the error of an integral."""
    from scipy.stats import qmc

    engines = (qmc.Sobol(dimension, rng=rng) for rng in np.random.default_rng(seed).spawn(replicates))
    return special.ndtri(np.array([engine.random(count) for engine in engines]) + 2.0**-31)
