"""Runs solvers on cases, in parallel and resumably."""

import itertools
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from os import PathLike
from typing import Any

from snowpac._extras import require
from snowpac.bench.cases import Case
from snowpac.bench.results import Results
from snowpac.bench.solvers import as_solver, in_order, settings_of
from snowpac.bench.store import Store
from snowpac.bench.trial import Record, attempt

logger = logging.getLogger(__name__)


def run(
    solvers: Iterable[str] | Mapping[str, Any],
    cases: Sequence[Case],
    *,
    seeds: int | Iterable[int] = 3,
    store: str | PathLike[str] | None = None,
    workers: int = 1,
    progress: bool = False,
) -> Results:
    """Run every solver on every case with every seed.

    Parameters
    ----------
    solvers
        Names of presets and peers, or a dict from labels to names, `Optimizer`s and
        functions that take a `Trial` and return a design.
    cases
        For example `paper_suite()`.
    seeds
        How many, from 0, or the seeds themselves.
    store
        A folder that keeps each finished run. Runs that it holds already are not repeated.
    workers
        The number of processes.
    progress
        Whether to show a bar.
    """
    from tqdm.auto import tqdm

    given = solvers if isinstance(solvers, Mapping) else {name: name for name in _listed(solvers)}
    chosen = {name: as_solver(solver) for name, solver in given.items()}
    seeds = range(seeds) if isinstance(seeds, int) else list(dict.fromkeys(seeds))
    _check(chosen, cases, seeds, workers)
    folder = None if store is None else Store(store)

    records, jobs = [], []
    for seed, case, (name, solver) in itertools.product(seeds, cases, chosen.items()):
        stored = folder.get(name, case.key, seed) if folder else None
        if stored and stored.settings == settings_of(solver) and stored.failure is None:
            records.append(stored)
        else:
            jobs.append((name, settings_of(solver), solver, case, seed))
    for record in tqdm(_attempts(jobs, workers), total=len(jobs), unit="run", disable=not (progress and jobs)):
        if record.failure:
            logger.warning("%s failed on %s with seed %d: %s", record.solver, record.case, record.seed, record.failure)
        if folder:
            folder.put(record)
        records.append(record)
    return Results(list(chosen), list(cases), records)


def load(store: str | PathLike[str], cases: Sequence[Case]) -> Results:
    """All the runs that a store holds for these cases."""
    keys = {case.key for case in cases}
    records = [record for record in Store(store).records() if record.case in keys]
    if not records:
        raise ValueError(f"{store} holds no run of these cases.")
    return Results(in_order({record.solver for record in records}), list(cases), records)


def _listed(names: Iterable[str]) -> Iterable[str]:
    names = [names] if isinstance(names, str) else list(names)
    if not all(isinstance(name, str) for name in names):
        raise TypeError("A solver of your own needs a label: pass a dict, as in {'mine': optimizer}.")
    return names


def _check(solvers: Mapping[str, Any], cases: Sequence[Case], seeds: Sequence[int], workers: int) -> None:
    if not (solvers and cases and seeds):
        raise ValueError("A benchmark needs at least one solver, one case and one seed.")
    if workers < 1 or min(seeds) < 0:
        raise ValueError(f"workers must be at least 1 and seeds at least 0, found {workers} and {min(seeds)}.")
    if len({case.key for case in cases}) < len(cases):
        raise ValueError("Two cases have the same key. List each once, and give each problem its own name.")
    for case in cases:
        case.errors(case.optimum)  # solves it once, and finds a faulty problem before any run


def _attempts(jobs: list[tuple[Any, ...]], workers: int) -> Iterator[Record]:
    if workers == 1 or not jobs:
        return itertools.starmap(attempt, jobs)
    # joblib sends classes and lambdas from a notebook to its workers, which pickle alone cannot.
    joblib = require("joblib", "bench")
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        parallel = joblib.Parallel(workers, batch_size=1, return_as="generator_unordered")
        return parallel(joblib.delayed(attempt)(*job) for job in jobs)
