"""Takes evaluations that were made earlier into a new run."""

import logging
import os
from collections.abc import Iterable, Iterator
from typing import Any

from snowpac.journal import load
from snowpac.problem import Evaluation, Observation, Problem, Request
from snowpac.problem.arguments import read_start
from snowpac.problem.evaluation import as_observation
from snowpac.results.result import Result

logger = logging.getLogger(__name__)

_Earlier = tuple[Any, int | None, Observation]
"""A design, its seed if that is known, and what was found there."""


def adopt(warm_start: Any, problem: Problem) -> list[Evaluation]:
    """The earlier evaluations that lie in the domain, judged by this problem's measures."""
    adopted: list[Evaluation] = []
    earlier = list(_distinct(_flatten(warm_start)))
    for i, (x, seed, observation) in enumerate(earlier):
        index = i - len(earlier)
        try:
            # A negative seed is shared with nothing.
            evaluation = _assess(problem, index, x, index if seed is None else seed, observation)
        except (TypeError, ValueError) as error:
            raise ValueError(f"Evaluation {i} of warm_start does not fit this problem. {error}") from None
        problem = problem.completed_by(evaluation)
        if problem.locate(evaluation) is not None:
            adopted.append(evaluation)
    if earlier and not adopted:
        raise ValueError(f"All {len(earlier)} evaluations of warm_start break the bounds or the linear constraints.")
    if len(adopted) < len(earlier):
        logger.warning("%d evaluations of warm_start are outside the domain and unused.", len(earlier) - len(adopted))
    return adopted


def _assess(problem: Problem, index: int, x: Any, seed: int, observation: Observation) -> Evaluation:
    x, samples = read_start(x), observation.samples
    if len(x) != len(problem.x0):
        raise ValueError(f"It has {len(x)} variables, and x0 has {len(problem.x0)}.")
    is_column = samples is not None and samples.ndim == 1 and problem.n_samples > 1
    n_samples = len(samples) if samples is not None and (samples.ndim == 2 or is_column) else 1
    return problem.assess(Request(index, x, seed, n_samples), observation)


def _flatten(given: Any) -> Iterator[_Earlier]:
    if isinstance(given, str | os.PathLike):
        given = load(given)
    if isinstance(given, Result):
        given = given.history
    if isinstance(given, Evaluation):
        yield given.x, given.seed, given.observation
    elif isinstance(given, tuple | list) and len(given) == 2 and _is_design(given[0]):
        yield given[0], None, as_observation(given[1])
    elif isinstance(given, Iterable) and not hasattr(given, "shape"):
        for item in given:
            yield from _flatten(item)
    else:
        raise TypeError(
            "warm_start takes results, journals, evaluations or pairs (x, samples), "
            f"found {repr(given)[:200]} among them."
        )


def _is_design(given: Any) -> bool:
    try:
        read_start(given)
    except (TypeError, ValueError):
        return False
    return not isinstance(given, str)


def _distinct(earlier: Iterable[_Earlier]) -> Iterator[_Earlier]:
    """An evaluation that is given twice, as by a result and its journal, is no more evidence than once."""
    seen = set()
    for x, seed, observation in earlier:
        numbers = observation.values if observation.samples is None else observation.samples
        key = read_start(x).tobytes(), seed, hash(None if numbers is None else numbers.tobytes())
        if seed is None or key not in seen:
            seen.add(key)
            yield x, seed, observation
