"""Reads the keywords that state a budget."""

import math
import warnings
from numbers import Real
from typing import NamedTuple

from snowpac.allocation.base import usual_evaluations
from snowpac.measures import ThinTailWarning
from snowpac.optimizer.searches import RACE_SHARE
from snowpac.problem import Problem
from snowpac.runs.keywords import DEFAULT_SAMPLES, MAX_EVALUATIONS
from snowpac.state import Allowance

_TAILS_IN_BUDGET = 5
"""Only a part of the samples is drawn near the answer, and on seeds of their own."""
MAX_RUNS = 50_000
"""The most runs whose inputs the solver chooses."""


class Budget(NamedTuple):
    evaluations: int
    n_samples: int
    """In each evaluation. With an allowance it is the fewest."""
    allowance: Allowance | None = None
    call_cost: float = 0.0

    def price(self, evaluations: int) -> int:
        """The `max_samples` that pays for so many evaluations."""
        return math.ceil(evaluations * (self.n_samples + self.call_cost))


def read_budget(
    problem: Problem, n_samples: int | None, evaluations: int | None, samples: int | None, call_cost: float = 0.0
) -> Budget:
    """What is stated holds, and the evaluations together never cost more than `samples`. None is not stated."""
    n, fewest = problem.domain.dimension, max(measure.min_samples for measure in problem.measures)
    usual = 40 + 10 * (n + len(problem.inputs or ())) if problem.chooses_inputs else usual_evaluations(n)
    if isinstance(call_cost, bool) or not (isinstance(call_cost, Real) and 0 <= call_cost < math.inf):
        raise ValueError(f"call_cost must be a number of samples, at least 0, found {call_cost!r}.")
    if samples is None:
        if call_cost:
            raise ValueError("call_cost is charged to max_samples, which is not given.")
        return Budget(evaluations or usual, n_samples or DEFAULT_SAMPLES)
    allowance = Allowance(samples, float(call_cost))
    if n_samples is None and evaluations is not None:
        n_samples = max(allowance.samples(evaluations), fewest)
    # It takes two samples to tell an error. A budget too small for those is better spent on single draws.
    elif n_samples is None and samples < usual and not call_cost and fewest == 1:
        n_samples = 1
    least = n_samples or max(fewest, 2)
    if not allowance.evaluations(least):
        cost = f" and a call_cost of {call_cost:g}" * bool(call_cost)
        raise ValueError(f"max_samples={samples} does not pay for one evaluation of {least} samples{cost}.")
    if not n_samples:
        _warn_of_thin_tails(problem, samples)
    most = min(allowance.evaluations(least), evaluations or (samples if problem.chooses_inputs else MAX_EVALUATIONS))
    if n_samples and not evaluations and most < allowance.evaluations(least):
        warnings.warn(
            f"Only a part of max_samples={samples} will be spent: a run makes at most {most:,} evaluations, and this "
            f"one has {least} sample(s) in each. If the black box draws samples, raise n_samples or leave it out. "
            "A journal keeps the number that it began with, so in that case pass it as the warm_start of a new run.",
            stacklevel=3,
        )
    return Budget(most, least, None if n_samples else allowance, call_cost)


def _warn_of_thin_tails(problem: Problem, samples: int) -> None:
    for measure, bound in zip(problem.measures, problem.measure_bounds, strict=True):
        if not measure.is_average and samples < (wanted := _TAILS_IN_BUDGET * measure.enough_samples(bound)):
            warnings.warn(
                f"The tail is too thin: max_samples={samples} holds too few rare outcomes for {measure!r}, so its "
                f"error is only a rough guess. Use at least {wanted}, or declare the inputs with Uncertain.",
                ThinTailWarning,
                stacklevel=4,
            )


def check_runs(problem: Problem, budget: Budget, adopted: int) -> None:
    """For a problem whose inputs the solver chooses. `adopted` is the number of a warm start's runs."""
    runs = budget.evaluations + adopted
    n, d = problem.domain.dimension, len(problem.inputs or ())
    if not n:
        raise ValueError("Every variable is pinned, so there is nothing to choose. Assess the design with validate.")
    if runs < n + d + 2:
        raise ValueError(
            f"{n} free variables and {d} uncertain inputs take at least {n + d + 2} runs to tell even their slopes, "
            f"and the budget pays for {runs}. About {budget.price(10 * (n + d))} is a good start for max_samples."
        )
    if runs > MAX_RUNS:
        raise ValueError(
            f"The solver chooses the inputs of at most {MAX_RUNS:,} runs, a warm start included, found {runs:,}. "
            "State n_samples to spend a larger budget on plain samples."
        )


def check_starts(problem: Problem, starts: int, budget: Budget) -> None:
    """Each start needs a first design, and the winner a good part of the budget."""
    each = 2 * (problem.domain.dimension + len(problem.inputs or ()) * problem.chooses_inputs) + 2
    least = math.ceil(starts * each / RACE_SHARE)
    if starts > 1 and budget.evaluations < least:
        raise ValueError(
            f"{starts} starts take {each} evaluations each before their first step, and the budget pays for "
            f"{budget.evaluations} in all. Use fewer starts, or a budget of at least {least} evaluations, which takes "
            f"max_samples={budget.price(least)}. About {5 * starts * each} would be a good one, "
            f"which takes max_samples={budget.price(5 * starts * each)} or more."
        )
