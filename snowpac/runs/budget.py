"""Turns the keywords that state a budget into a number of evaluations and the samples in each."""

from typing import NamedTuple

from snowpac.problem import Problem
from snowpac.runs.keywords import DEFAULT_SAMPLES, MAX_EVALUATIONS

MAX_RUNS = 50_000
"""The most runs whose inputs the solver chooses."""


class Budget(NamedTuple):
    evaluations: int
    n_samples: int


def split_budget(problem: Problem, n_samples: int | None, evaluations: int | None, samples: int | None) -> Budget:
    """What is stated holds, and the product never exceeds `samples`. None is not stated."""
    n = problem.domain.dimension
    usual = 40 + 10 * (n + len(problem.inputs or ())) if problem.chooses_inputs else 100 + 25 * n
    if samples is None:
        return Budget(evaluations or usual, n_samples or DEFAULT_SAMPLES)
    if n_samples is None and evaluations is not None:
        n_samples = max(samples // evaluations, *(measure.min_samples for measure in problem.measures))
    elif n_samples is None:
        # A tail wants its samples, but not at the price of the few designs that a first model and some steps take.
        bounds = [None, *(limit.bound for limit in problem.limits or ())]
        enough = max(measure.enough_samples(bound) for measure, bound in zip(problem.measures, bounds, strict=True))
        n_samples = min(max(samples // usual, enough), samples // (5 * n + 1))
        n_samples = max(n_samples, *(measure.min_samples for measure in problem.measures))
    if samples < n_samples:
        raise ValueError(f"max_samples={samples} does not pay for one evaluation of {n_samples} samples.")
    most = samples if problem.chooses_inputs else MAX_EVALUATIONS
    return Budget(min(samples // n_samples, evaluations or most), n_samples)


def check_runs(problem: Problem, runs: int) -> None:
    """For a problem whose inputs the solver chooses. `runs` includes a warm start's."""
    n, d = problem.domain.dimension, len(problem.inputs or ())
    if not n:
        raise ValueError("Every variable is pinned, so there is nothing to choose. Assess the design with validate.")
    if runs < n + d + 2:
        raise ValueError(
            f"{n} free variables and {d} uncertain inputs take at least {n + d + 2} runs to tell even their slopes, "
            f"and the budget is {runs}. About {10 * (n + d)} is a good start for max_samples."
        )
    if runs > MAX_RUNS:
        raise ValueError(
            f"The solver chooses the inputs of at most {MAX_RUNS:,} runs, a warm start included, found {runs:,}. "
            "State n_samples to spend a larger budget on plain samples."
        )
