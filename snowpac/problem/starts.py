"""Reads the further starts of a run, and spreads those that are given by their number."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from snowpac._spacing import latin_hypercube
from snowpac._types import Array
from snowpac.problem.arguments import read_start
from snowpac.problem.problem import Problem

_REACH = 2.0
"""Without bounds, starts lie within this many times a variable's size."""
_KEPT = 0.25
"""Of the distance to a single bound, since poles tend to lie there."""
_EDGE, _CHOICE = 0.1, 5
"""Starts keep that share of the range from its ends, and each has so many candidates. More would give corners alone."""


def read_starts(starts: Any, problem: Problem) -> int | Array:
    """Their number, or their points, shape (k, n). Either includes `x0`."""
    if isinstance(starts, Real) and not isinstance(starts, bool) and 1 <= float(starts) < np.inf and not starts % 1:
        return int(float(starts))
    if isinstance(starts, str | Mapping) or not isinstance(starts, Iterable):
        raise ValueError(f"starts must be a whole number of at least 1, or a list of designs, found {starts!r}.")
    return distinct(np.array([problem.start, *(_read_design(each, i, problem) for i, each in enumerate(starts))]))


def _read_design(given: Any, index: int, problem: Problem) -> Array:
    domain, n = problem.domain, len(problem.x0)
    try:
        x = read_start(problem.names.unlabelled(given, "It"))
    except (TypeError, ValueError) as error:
        raise ValueError(f"Design {index} of starts cannot be read. {str(error).replace('x0', 'It')}") from None
    if len(x) != n:
        raise ValueError(f"Design {index} of starts has {len(x)} value(s), and x0 has {n}. Give a list of designs.")
    design = np.r_[x, domain.design(problem.start)[n:]]
    if not (domain.contains(design) or np.array_equal(x, problem.x0)):
        has_fraction = (design % 1)[domain.integrality].any()
        fault = "has a fraction in a whole variable" if has_fraction else f"breaks {domain.in_words}"
        raise ValueError(f"Design {index} of starts, {x}, {fault}.")
    return domain.admit(domain.point(design))


def spread(problem: Problem, count: int, sizes: Array, rng: np.random.Generator) -> Array:
    """The start and up to `count` - 1 more: each far from the others, over the bounds or the `sizes`."""
    domain, start = problem.domain, problem.start
    if count == 1 or not domain.dimension:
        return start[None]
    is_bounded = np.isfinite(domain.upper - domain.lower)
    lower = np.where(
        is_bounded, domain.lower, np.maximum(start - _REACH * sizes, _KEPT * start + (1 - _KEPT) * domain.lower)
    )
    upper = np.where(
        is_bounded, domain.upper, np.minimum(start + _REACH * sizes, _KEPT * start + (1 - _KEPT) * domain.upper)
    )
    shares = _EDGE + (1 - 2 * _EDGE) * latin_hypercube(rng, _CHOICE * count, domain.dimension)
    candidates, chosen = domain.admit(lower + (upper - lower) * shares, upper - lower), [start]
    while len(chosen) < count:
        distances = cdist(candidates / (upper - lower), chosen / (upper - lower)).min(axis=1)
        chosen.append(candidates[np.argmax(distances)])
    return distinct(np.array(chosen))


def distinct(points: Array) -> Array:
    return np.array([*dict.fromkeys(map(tuple, points.tolist()))])
