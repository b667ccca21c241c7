"""Checks of the keywords that the front doors share."""

import difflib
import functools
import inspect
from collections.abc import Callable
from numbers import Integral
from typing import Any, ParamSpec, TypeVar

import numpy as np
from attrs import evolve

from snowpac.goals.distribution import RAREST
from snowpac.problem import Problem
from snowpac.problem.sampling import Sampling

P = ParamSpec("P")
T = TypeVar("T")

DEFAULT_SAMPLES = 200
MAX_EVALUATIONS = Sampling.max_evaluations
MAX_SAMPLE_BYTES = 4e9

_OTHER_LIBRARIES = {
    **dict.fromkeys(("budget", "maxeval", "maxfev", "maxfun", "maxiter", "n_calls", "n_trials"), "max_samples"),
    **dict.fromkeys(("max_runs", "n_runs", "runs"), "max_samples"),
    **dict.fromkeys(("random_state", "rng"), "seed"),
    **dict.fromkeys(("n_jobs", "workers"), "executor"),
    **dict.fromkeys(("disp", "verbose"), "progress"),
    **dict.fromkeys(("checkpoint", "storage"), "journal"),
    "limits": "constraints",
    "method": "preset",
    "tol": "precision",
}
_SAID_OTHERWISE = dict.fromkeys(("inputs", "correlation"), "Pass it with the function, in Uncertain(f, inputs).")


def suggests_keywords(function: Callable[P, T]) -> Callable[P, T]:
    """Answer an unknown keyword with the one that was probably meant."""
    known = [name for name in inspect.signature(function).parameters if name != "self"]

    @functools.wraps(function)
    def checked(*args: P.args, **keywords: P.kwargs) -> T:
        for name in (name for name in keywords if name not in known):
            near = [_OTHER_LIBRARIES[name]] if _OTHER_LIBRARIES.get(name) in known else []
            near += difflib.get_close_matches(name.lower(), known, n=1)
            hint = f"Did you mean {near[0]!r}?" if near else f"It takes {', '.join(known)}."
            hint = _SAID_OTHERWISE.get(name, hint)
            raise TypeError(f"{function.__qualname__.removesuffix('.__init__')} has no keyword {name!r}. {hint}")
        return function(*args, **keywords)

    return checked


def read_count(value: Any, name: str, least: int = 1) -> int:
    """A whole number, which may be written as a float such as 1e3."""
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, found {value!r}.")
    return int(value)


def read_switch(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, found {value!r}.")
    return bool(value)


def check_size(problem: Problem, evaluations: int, samples: int | None = None) -> None:
    """`samples` is their sum, if their number varies."""
    if evaluations > (sampling := problem.sampling).max_evaluations:
        raise ValueError(
            f"An optimization takes at most {sampling.max_evaluations:,} {sampling.unit}s, a warm start included, "
            f"found {evaluations:,}. {sampling.beyond_the_most}"
        )
    size = 8 * (samples or evaluations * problem.n_samples) * (len(problem.measures) + len(problem.inputs or ()))
    if size > MAX_SAMPLE_BYTES:
        raise ValueError(
            f"The samples of this run would take {size / 1e9:.3g} GB, and a run keeps at most "
            f"{MAX_SAMPLE_BYTES / 1e9:g} GB. Lower the budget or n_samples, or reduce the samples in the "
            "black box and return values with their errors through Estimated."
        )


def with_failure_rule(problem: Problem, on_error: str) -> Problem:
    if on_error not in ("continue", "fail"):
        raise ValueError(f'on_error must be "continue" or "fail" here, found {on_error!r}.')
    tails = problem.levels
    if on_error == "fail" and not tails:
        raise ValueError(
            'on_error="fail" counts a run that fails as beyond the limits, so it needs a Chance or a limit on a tail.'
        )
    for j in (j for j in tails if on_error == "fail" and problem.sampling.judges_design and j not in problem.edges):
        raise ValueError(
            f'on_error="fail" tells that a sample has failed, and {problem.measures[j]!r} needs to know by how much. '
            "Limit a Chance or a Quantile, or let the simulator return a value for such a sample."
        )
    return evolve(problem, crashes_fail=on_error == "fail")


def check_rarity(problem: Problem) -> None:
    for measure, bound in zip(problem.measures, problem.measure_bounds, strict=True):
        if bound is not None and (chance := measure.exceedance()) and 0 < bound + chance[1] < RAREST * 0.999:
            raise ValueError(
                f"snowpac resolves probabilities down to {RAREST:g}, found the limit {bound + chance[1]:g}."
            )
