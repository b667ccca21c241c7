"""Hypothesis strategies for what a part is given."""

from collections.abc import Callable
from typing import Any

import numpy as np
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from snowpac._types import Array

_SHAPES: list[Callable[[np.random.Generator, int], Any]] = [
    lambda rng, n: rng.normal(size=n),
    lambda rng, n: rng.exponential(size=n),
    lambda rng, n: -rng.lognormal(size=n),
    lambda rng, n: rng.integers(0, 2, size=n),
    lambda rng, n: rng.integers(-3, 4, size=n),
    lambda rng, n: np.r_[rng.normal(size=n - 1), 1000.0],
    lambda rng, n: np.ones(n),
]
_SEEDS = st.integers(0, 2**16)


@st.composite
def samples(draw: st.DrawFn, min_size: int = 2, max_size: int = 60) -> Array:
    """The samples of one output: symmetric, skewed, 0/1, tied, with an outlier or constant, in various units."""
    size, shape = draw(st.integers(min_size, max_size)), draw(st.sampled_from(_SHAPES))
    scale, offset = draw(st.sampled_from([1.0, 1e-6, 1e-2, 1e3, 1e6])), draw(st.sampled_from([0.0, -3.0, 100.0]))
    return scale * (offset + np.asarray(shape(np.random.default_rng(draw(_SEEDS)), size), float))


@st.composite
def point_sets(draw: st.DrawFn, max_size: int = 30, max_dimension: int = 6) -> Array:
    """Points, one a row: close together or far apart, and at times repeated."""
    size, dimension = draw(st.integers(1, max_size)), draw(st.integers(1, max_dimension))
    rng = np.random.default_rng(draw(_SEEDS))
    points = draw(st.sampled_from([1.0, 1e-3, 0.3, 30.0])) * rng.normal(size=(size, dimension))
    return points[rng.integers(size, size=size)] if draw(st.booleans()) else points


def for_all(*strategies: st.SearchStrategy) -> Callable[[Callable[..., None]], None]:
    """Run the decorated check at once, on the same examples every time.

    Hypothesis objects to a test method that several classes inherit, but not to a function inside one.
    """

    def run(check: Callable[..., None]) -> None:
        quick = settings(
            max_examples=40,
            derandomize=True,
            database=None,
            deadline=None,
            phases=[Phase.generate, Phase.shrink],
            report_multiple_bugs=False,
            suppress_health_check=[HealthCheck.too_slow],
        )
        quick(given(*strategies)(check))()

    return run
