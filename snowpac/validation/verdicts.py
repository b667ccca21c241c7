"""The one rule by which limits are judged, for every kind of black box and measure."""

import math
from collections.abc import Callable

import numpy as np
from attrs import evolve

from snowpac._types import Array
from snowpac.measures.base import TOLERATED_ERRORS, Equality
from snowpac.problem import Problem
from snowpac.results.assessment import equality_probabilities, probabilities
from snowpac.results.short_tables import is_beyond_rows, within_rows
from snowpac.results.validation import Validation, verdict
from snowpac.state import Estimates, Risk
from snowpac.validation.any_limit import any_failure
from snowpac.validation.findings import Finding
from snowpac.validation.notes import notes
from snowpac.validation.sample import Sample
from snowpac.validation.tails import rare_tails, with_flags_as_chances

_PLAY = 1e-5
"""Of its bound. Without a run that has chosen one, this is the tolerance of a noise-free equality."""
_FACTORS = 1.25 ** np.arange(1, 63)
"""Of the runs so far, up to a million times as many."""


def judge_estimates(problem: Problem, values: Array, errors: Array) -> Validation:
    """Of a black box that returns the measures with their errors."""
    problem, unknown = _with_tolerances(problem, errors), np.full(len(values) - 1, np.nan)
    return Validation(
        *(problem.x0, float(values[0]), float(errors[0]), values[1:], errors[1:]),
        _by_normal_errors(problem, values, errors),
        problem,
        runs_to_decide=(None,) * len(unknown),
        exceedance_without_failures=unknown,
        exceedance_with_failures=unknown,
    )


def judge_sample(stated: Problem, sample: Sample, is_noisy: bool, first_failure: str | None) -> Validation:
    problem = with_flags_as_chances(stated, sample.outputs)
    findings = _findings(problem, sample, is_noisy)
    values, errors = np.transpose([finding.estimate for finding in findings])
    found = judge_estimates(problem, values, errors)
    rules = [_rule(found.problem, finding, values, errors) for finding in findings[1:]]
    without, with_them = np.reshape([finding.exceedances for finding in findings[1:]], (-1, 2)).T
    weights = sample.weights_for(~sample.works) if any(each.tail for each in findings) else sample.weights
    crashes = float(np.mean(~sample.works) if sample.mixture.is_plain else weights @ ~sample.works)
    found = evolve(
        found,
        constraint_probabilities=np.array([rule(1.0) for rule in rules]),
        runs_to_decide=tuple(_runs_to_decide(rule, len(sample)) for rule in rules),
        exceedance_without_failures=without,
        exceedance_with_failures=with_them,
        any_failure=any_failure(findings[1:], sample.works | problem.crashes_fail),
        risk=Risk((), (), np.empty((0, 0)), np.empty((0, 0)), crashes) if crashes else None,
        total_samples=len(sample),
        n_failures=int(np.count_nonzero(~sample.works)),
        first_failure=first_failure,
        notes=tuple(notes(problem, findings, first_failure)),
    )
    return evolve(within_rows(found), problem=_with_tolerances(stated, errors))


def _findings(problem: Problem, sample: Sample, is_noisy: bool) -> list[Finding]:
    tails = {} if sample.mixture.is_plain else {tail.column: tail for tail in rare_tails(problem)}
    edges, limits = {j: each.threshold for j, each in problem.levels.items()}, (None, *(problem.limits or ()))
    crashes_fail = problem.crashes_fail and bool(edges)
    return [
        Finding(sample, j, measure, limits[j], tails.get(j), edges.get(j), problem.signs[j], crashes_fail, is_noisy)
        for j, measure in enumerate(problem.measures)
    ]


def _rule(problem: Problem, finding: Finding, values: Array, errors: Array) -> Callable[[float], float]:
    """The probability that a limit holds, given so many times the runs with the same estimate.

    Of the range that the runs leave open it is the number nearest to ½, so that each verdict rests on its worst case.
    """
    j = finding.column
    if np.isnan(errors[j]):
        return lambda factor: math.nan

    def within_tolerance(factor: float) -> tuple[float, float]:
        return (float(_by_normal_errors(problem, values, errors / math.sqrt(factor))[j - 1]),) * 2

    chances = within_tolerance if problem.is_equality[j] else finding.chances
    is_within_tables = not is_beyond_rows(problem, finding.probability)

    def probability(factor: float) -> float:
        least, most = chances(factor)
        can_confirm = is_within_tables and factor >= finding.shortfall * (1 - 1e-9)
        return min(max(0.5, least * can_confirm), most)

    return probability


def _runs_to_decide(rule: Callable[[float], float], runs: int) -> int | None:
    if verdict(rule(1.0)) != "undecided":
        return None
    needed = next((runs * factor for factor in _FACTORS if verdict(rule(factor)) != "undecided"), None)
    if needed is None:
        return None
    step = 10 ** max(int(math.log10(needed)) - 1, 0)
    return int(math.ceil(needed / step) * step)


def _by_normal_errors(problem: Problem, values: Array, errors: Array) -> Array:
    one_sided = probabilities(Estimates(problem.to_standard(values), errors))
    return np.where(problem.is_equality[1:], equality_probabilities(problem, values, errors), one_sided)


def _with_tolerances(problem: Problem, errors: Array) -> Problem:
    """An equality without a tolerance gets the default of its run, widened by the error of this check."""
    defaults = [
        np.hypot(limit.default_tolerance or _PLAY * (abs(limit.bound) or 1.0), TOLERATED_ERRORS * np.nan_to_num(error))
        if isinstance(limit, Equality)
        else np.nan
        for limit, error in zip(problem.limits or (), errors[1:], strict=True)
    ]
    return problem.with_tolerances(np.array(defaults))
