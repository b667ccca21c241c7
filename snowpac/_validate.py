"""An independent check of a design."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from typing import Any, Literal

import numpy as np
from attrs import evolve

from snowpac._types import Array
from snowpac.measures import Limit
from snowpac.problem import Problem
from snowpac.problem.black_boxes import BlackBox, Replicated, as_black_box
from snowpac.problem.names import Names, numbered
from snowpac.problem.queries import read_design as read_design
from snowpac.results.result import Result
from snowpac.results.short_tables import warn_of_short_table
from snowpac.results.validation import Validation
from snowpac.runs.execution.policy import Policy
from snowpac.runs.execution.workers import Pool, Workers
from snowpac.runs.journal.journal import Journal
from snowpac.runs.keywords import read_count, read_switch, suggests_keywords
from snowpac.validation.check import Check
from snowpac.validation.records import describe_check

DEFAULT_RUNS = 1000
_MOST_RUNS = 10**8


@suggests_keywords
def validate(
    simulate: BlackBox | Callable[..., Any],
    x: Any,
    *,
    objective: Any = None,
    constraints: Any = None,
    maximize: bool | None = None,
    n_samples: int | None = None,
    seed: int | None = None,
    outputs: Sequence[str] | None = None,
    variables: Sequence[str] | None = None,
    journal: str | os.PathLike[str] | Journal | None = None,
    executor: Executor | Callable[[], Executor] | None = None,
    samples_per_call: int | None = None,
    on_error: Literal["raise", "continue", "fail"] | None = None,
    retries: int = 0,
    timeout: float | None = None,
    progress: bool = False,
    choices: Mapping[Any, Any] | None = None,
    asynchronous: bool = False,
) -> Validation:
    """Estimate the measures at a design on fresh runs, without the bias of any model, and judge each limit.

    A limit is confirmed, broken, or undecided if the runs are too few to tell. With declared inputs, a rare tail is
    sampled by importance, and the errors allow for failure modes that no run has met. Otherwise they allow for samples
    that are correlated in sequence, as those of a time series are.

    Parameters
    ----------
    simulate
        The black box, in any form that `minimize` takes.
    x
        A design, or a `Result`, which also supplies the objective and the constraints that are not given.
        A dict, such as `result.design`, is read in its own order unless `variables` gives another.
    objective
        As for `minimize`.
    constraints
        As for `minimize`.
    maximize
        As for `minimize`. It tells on which side of a `Chance` objective a failed run counts.
    n_samples
        How many runs to make; 1000 unless given. `Exact` and `Estimated` take none.
    seed
        Designs that are validated with one seed meet the same random numbers. They are
        not those of a run with that seed.
    outputs
        As for `minimize`. By default they are those of the `Result`.
    variables
        As for `minimize`. By default they are those of the `Result`, or the keys of the dict.
    journal
        A file of this check's own, which records each call as it finishes. The same call again resumes from it,
        and a larger `n_samples` extends the check.
    executor
        As for `minimize`.
    asynchronous
        Plan the next round as soon as a worker is free, instead of waiting for the slowest call. Where the runs go
        then depends on the order in which they finish, so `seed` no longer repeats the check.
    samples_per_call
        The most runs in one call. By default a function that makes one run is called for one, and a function that
        makes many is called for as many as can be. A call that fails counts as that many failed runs, so with
        `on_error="fail"` the default is 1.
    on_error
        What follows when a call has raised, timed out or lost its worker, and its retries are used up.
        With "raise" the error reaches you, with the check so far as its attribute `result`.
        With "continue" the run counts as failed, as NaN always does, and no verdict depends on what it might have
        given. With "fail" a failed run counts as beyond every limit on a tail or a chance.
        The default is "raise", or "fail" for a `Result` that was found with it.
    retries
        As for `minimize`.
    timeout
        As for `minimize`.
    progress
        Show a progress bar.
    choices
        As for `minimize`, so that `x` can hold labels. A `Result` and its `design` need none.

    Notes
    -----
    Each side of a limit is judged as if one more run had come, and had been the worst for that side. A limit is
    confirmed only on this evidence:

    - For a `Chance`, a `Quantile` or the `Mean` of a flag, few enough runs pass the threshold.
    - For another measure there are ten runs, of which five differ from the most usual value. For a tail, the runs
      must also be worth as much as plain ones of which six lie in it.
    - An output that is the same in all runs is not 0, since zeros may be a rare loss of any size. A steady 1 or 100
      under a lower limit is taken for a share that a rare event may bring to 0, and any other value for a constant.
    - A table of inputs has enough rows for the tail.
    - A chance or a quantile holds with the failed runs too. For any other limit, those are a thousand times rarer
      than the outcomes that it looks at, unless `on_error="fail"` lets it count them.

    `Exact` and `Estimated` are called once, and are judged by the errors that they state. No input is drawn further
    out than the limit calls for. If the first 20 calls all fail, the check ends with an error.
    """
    black_box, names = as_black_box(simulate), Names.read(variables, outputs)
    if isinstance(x, Result):
        theirs = x.problem.names
        are_usable = constraints is None or not theirs.are_a_studys
        names = Names(names.variables or theirs.variables, names.outputs or (theirs.outputs if are_usable else None))
        maximize = objective is None and x.problem.maximize if maximize is None else maximize
        on_error = "fail" if on_error is None and x.problem.crashes_fail else on_error
        objective = x.problem.objective if objective is None else objective
        constraints = x.problem.limits if constraints is None else constraints
        if x.problem.questions and constraints is x.problem.limits:
            constraints, names = _limits_of_assessment(x, names)
        x = theirs.labelled(x.x)
    x, names = read_design(x, names, choices)
    total, per_call = _read_counts(black_box, n_samples, samples_per_call)
    seed = None if seed is None else read_count(seed, "seed", least=0)
    shows_bar = read_switch(progress, "progress")
    policy = Policy.build("raise" if on_error is None else on_error, retries, timeout)
    problem = pinned(x, objective, read_switch(maximize or False, "maximize"), constraints, names, black_box)
    problem = evolve(problem, crashes_fail=policy.crashes_fail)
    if black_box.draws_samples:
        evolve(problem, n_samples=total).check_sample_size()
    warn_of_short_table(problem)
    is_asynchronous = read_switch(asynchronous, "asynchronous")
    journal = journal if isinstance(journal, Journal) else Journal(journal)
    if per_call is None and policy.crashes_fail:
        per_call = 1
    elif per_call is None:
        are_runs_apart = executor is not None or policy.on_error != "raise"
        per_call = _runs_per_call(black_box, total, are_runs_apart, journal.file is not None)
    workers = Workers(black_box, policy.timeout) if executor is None else Pool(black_box, policy.timeout, executor)

    with closing(workers), closing(journal), ExitStack() as stack:
        journal.open(describe_check(problem), seed, None)
        stack.callback(journal.discard_if_empty)
        on_progress = stack.enter_context(_progress_bar(total)).update if shows_bar else None
        return Check(problem, journal, workers, policy, per_call, on_progress, is_asynchronous).run(total)


def pinned(x: Array, objective: Any, maximize: bool, constraints: Any, names: Names, black_box: BlackBox) -> Problem:
    """The problem of a check. No variable is free, so the optimizer's limit on their number does not hold."""
    stated = {"objective": objective, "maximize": maximize, "constraints": constraints, "names": names}
    return Problem.build(
        x, bounds=np.c_[x, x], inputs=black_box.declared_inputs, combine=black_box.declared_combine, **stated
    )


def _progress_bar(total: int) -> Any:
    from tqdm.auto import tqdm

    return tqdm(total=total, unit="run", smoothing=0.05)


def _limits_of_assessment(found: Result, names: Names) -> tuple[list[Limit], Names]:
    """Its first measure stands for the objective, and may have a limit too."""
    problem = found.problem
    limits = {j: each for j, each in enumerate(problem.questions or ()) if isinstance(each, Limit)}
    if problem.limits_any_failure and len(problem.measures) - 1 in limits:  # It joins chances without a limit too.
        limits = dict(sorted(({j: problem.measures[j] <= 1 for j in problem.limit_states} | limits).items()))
    outputs = [*map(found.problem.names.output, range(len(found.values)))]
    if any(e.values is not None and not e.observation.labels for e in found.history):  # They went by position.
        outputs = [*numbered(len(outputs))]
    return [*limits.values()], evolve(names, outputs=tuple(outputs[j] for j in (0, *limits)))


def _read_counts(black_box: BlackBox, n_samples: Any, samples_per_call: Any) -> tuple[int, int | None]:
    if not black_box.draws_samples:
        for name in ("n_samples",) * (n_samples is not None) + ("samples_per_call",) * (samples_per_call is not None):
            raise ValueError(f"{type(black_box).__name__} draws no samples, so {name} has no effect. Leave it out.")
        return 1, 1
    total = DEFAULT_RUNS if n_samples is None else read_count(n_samples, "n_samples")
    if total > _MOST_RUNS:
        raise ValueError(f"A check holds all its runs in memory, and takes at most {_MOST_RUNS:,}, found {total:,}.")
    return total, None if samples_per_call is None else read_count(samples_per_call, "samples_per_call")


def _runs_per_call(black_box: BlackBox, total: int, are_runs_apart: bool, has_journal: bool) -> int | None:
    """`are_runs_apart` if they go to several workers, or if one that raises must not take others with it."""
    if black_box.declared_inputs is None and not isinstance(black_box, Replicated):
        return None  # The samples may be a time series.
    if getattr(black_box, "vectorized", False):
        return 1 if are_runs_apart else None
    # Far more runs than usual are quick ones, and a call for each would take longer than they do.
    return 1 if are_runs_apart or has_journal else math.ceil(total / DEFAULT_RUNS)
