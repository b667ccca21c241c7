"""Splits an evaluation's samples over several calls, and joins their answers."""

from collections.abc import Callable

import numpy as np
from attrs import evolve

from snowpac.problem import Observation, Request
from snowpac.problem.evaluation import NOT_FINITE
from snowpac.problem.names import Names
from snowpac.problem.seeding import LARGEST_SEED, is_portable
from snowpac.problem.tables import Labels


def split(
    request: Request, samples_per_call: int | None, is_finished: Callable[[Request], bool] = lambda part: False
) -> list[Request]:
    """Each part's seed follows from the evaluation's, so common random numbers stay common.

    A seed that is not portable is replaced, unless an older journal holds the finished part with that seed.
    """
    if samples_per_call is None or samples_per_call >= request.n_samples:
        return [request]
    firsts = range(0, request.n_samples, samples_per_call)
    sizes = [min(samples_per_call, request.n_samples - first) for first in firsts]
    tables = [None] * len(sizes) if request.inputs is None else np.split(request.inputs, firsts[1:])
    # Drawn without replacement: two parts with one seed would pass for independent samples.
    rng = request.rng
    seeds = rng.choice(2**31, len(sizes), replace=False).tolist()
    taken = set(seeds)
    drawn = (1 + rng.choice(LARGEST_SEED, 2 * len(sizes), replace=False)).tolist()
    spares = (seed for seed in drawn if seed not in taken)
    parts = (
        evolve(request, seed=seed, n_samples=size, inputs=table)
        for seed, size, table in zip(seeds, sizes, tables, strict=True)
    )
    return [
        part if is_portable(part.seed) or is_finished(part) else evolve(part, seed=spare)
        for part, spare in zip(parts, spares, strict=False)
    ]


def checked(part: Request, observation: Observation, columns: int | None) -> Observation:
    """A part as a table or a failure. One of the wrong form must not get into the journal."""
    samples, n = observation.samples, part.n_samples
    if observation.failure is not None:
        return observation
    if samples is None:
        raise ValueError("samples_per_call needs a black box that returns samples, found values with errors.")
    if not np.isfinite(samples).all():
        return Observation(failure=NOT_FINITE)
    table = samples.reshape(n, -1) if samples.ndim < 2 and n in (1, samples.size) else samples
    if table.ndim != 2 or table.shape != (n, columns or table.shape[1] or 1):
        raise ValueError(f"Expected samples of shape ({n}, {columns or '1 + m'}), found shape {samples.shape}.")
    return evolve(observation, samples=table)


def join(observations: list[Observation | None]) -> Observation | None:
    """The whole, or the first failure in the parts' own order, or None while that is still open."""
    tables, names = [], Names()
    for observation in observations:
        if observation is None or observation.samples is None:
            return observation
        names = names.completed_by(observation)
        if (samples := names.arrange(observation).samples) is None:
            return Observation(failure=NOT_FINITE)
        tables.append(samples)
    return Observation(np.vstack(tables), labels=Labels(names.returned) if names.returned else None)


def join_with_crashes(observations: list[Observation | None]) -> Observation | None:
    """The whole of calls for one sample each, with NaN for those that failed. It is a failure only if all did."""
    finished = [observation for observation in observations if observation is not None]
    if len(finished) < len(observations):
        return None
    works = [observation.samples is not None for observation in finished]
    whole = join([observation for observation in finished if observation.samples is not None or not any(works)])
    if whole is None or whole.samples is None:
        return whole
    table = np.full((len(works), whole.samples.shape[1]), np.nan)
    table[works] = whole.samples
    return evolve(whole, samples=table)
