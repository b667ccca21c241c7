"""Splits an evaluation's samples over several calls, and joins their answers."""

import numpy as np
from attrs import evolve

from snowpac.problem import Observation, Request
from snowpac.problem.evaluation import NOT_FINITE


def split(request: Request, samples_per_call: int | None) -> list[Request]:
    """Each part's seed follows from the evaluation's, so common random numbers stay common."""
    if samples_per_call is None or samples_per_call >= request.n_samples:
        return [request]
    firsts = range(0, request.n_samples, samples_per_call)
    # Drawn without replacement: two parts with one seed would pass for independent samples.
    seeds = request.rng.choice(2**31, len(firsts), replace=False)
    return [
        evolve(request, seed=int(seed), n_samples=min(samples_per_call, request.n_samples - first))
        for first, seed in zip(firsts, seeds, strict=True)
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
    return Observation(samples=table)


def join(observations: list[Observation | None]) -> Observation | None:
    """The whole, or the first failure in the parts' own order, or None while that is still open."""
    tables = []
    for observation in observations:
        if observation is None or observation.samples is None:
            return observation
        tables.append(observation.samples)
    return Observation(samples=np.vstack(tables))
