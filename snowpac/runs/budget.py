"""Reads the keywords that state a budget."""

import math
import warnings
from numbers import Real

from snowpac.measures import ThinTailWarning
from snowpac.optimizer.searches import RACE_SHARE
from snowpac.problem import Problem
from snowpac.runs.keywords import DEFAULT_SAMPLES, MAX_EVALUATIONS
from snowpac.state.ledger import Allowance, Ledger

_TAILS_IN_BUDGET = 5
"""Only a part of the samples is drawn near the answer, and on seeds of their own."""


def read_budget(
    problem: Problem, n_samples: int | None, evaluations: int | None, samples: int | None, call_cost: float = 0.0
) -> tuple[Ledger, int]:
    """What is stated holds, and the evaluations together never cost more than `samples`. None is not stated.

    Return the ledger, and the samples in each evaluation. If the ledger has an allowance, they are the fewest.
    """
    n, fewest = problem.n_moving, max(measure.min_samples for measure in problem.measures)
    usual = problem.sampling.usual_evaluations(n)
    if isinstance(call_cost, bool) or not (isinstance(call_cost, Real) and 0 <= call_cost < math.inf):
        raise ValueError(f"call_cost must be a number of samples, at least 0, found {call_cost!r}.")
    if samples is None:
        if call_cost:
            raise ValueError("call_cost is charged to max_samples, which is not given.")
        return Ledger(evaluations or usual), n_samples or DEFAULT_SAMPLES
    if not samples:  # An assessment may rest on earlier runs alone.
        return Ledger(0), 1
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
    most = min(
        allowance.evaluations(least), evaluations or (MAX_EVALUATIONS if problem.sampling.judges_design else samples)
    )
    if n_samples and not evaluations and most < allowance.evaluations(least):
        warnings.warn(
            f"Only a part of max_samples={samples} will be spent: a run makes at most {most:,} evaluations, and this "
            f"one has {least} sample(s) in each. If the black box draws samples, raise n_samples or leave it out. "
            "A journal keeps the number that it began with, so in that case pass it as the warm_start of a new run.",
            stacklevel=3,
        )
    return Ledger(most, None if n_samples else allowance), least


def _warn_of_thin_tails(problem: Problem, samples: int) -> None:
    remedy = "declare the inputs with Uncertain" if problem.inputs is None else 'the preset "declared"'
    for measure, bound in zip(problem.measures, problem.measure_bounds, strict=True):
        if not measure.is_average and samples < (wanted := _TAILS_IN_BUDGET * measure.enough_samples(bound)):
            warnings.warn(
                f"The tail is too thin: max_samples={samples} holds too few rare outcomes for {measure!r}, so its "
                f"error is only a rough guess. Use at least {wanted}, or {remedy}.",
                ThinTailWarning,
                stacklevel=4,
            )


def check_starts(problem: Problem, starts: int, evaluations: int, call_cost: float) -> None:
    """Each start needs a first design, and the winner a good part of the budget."""
    each, cost = problem.sampling.first_design(problem.domain.dimension), problem.n_samples + call_cost
    least = math.ceil(starts * each / RACE_SHARE)
    if starts > 1 and evaluations < least:
        raise ValueError(
            f"{starts} starts take {each} evaluations each before their first step, and the budget pays for "
            f"{evaluations} in all. Use fewer starts, or a budget of at least {least} evaluations, which takes "
            f"max_samples={math.ceil(least * cost)}. About {5 * starts * each} would be a good one, "
            f"which takes max_samples={math.ceil(5 * starts * each * cost)} or more."
        )
