"""Turns the state of a run into its result."""

from functools import partial

import numpy as np
from attrs import asdict, evolve

from snowpac._types import Array, Mask
from snowpac.answers import Answer
from snowpac.measures import Estimate
from snowpac.optimizer.gains import find_gains
from snowpac.optimizer.optimizer import Optimizer
from snowpac.optimizer.rivals import runners_up
from snowpac.posterior import Equalities
from snowpac.problem import Problem
from snowpac.results.assessment import Assessment, equality_probabilities, probabilities
from snowpac.results.gains import Deferred
from snowpac.results.history import History
from snowpac.results.result import Result
from snowpac.state import Estimates, State, Status


def conclude(parts: Optimizer, state: State, status: Status, history: History) -> Result:
    """The result that the state supports now."""
    problem = state.problem
    if not len(state.data):
        unknown = np.full(len(problem.limits or ()), np.nan)
        status = Status.ALL_FAILED if status.is_success else status
        message = status.advice + (f" The last failure: {history[-1].failure}" if status is Status.ALL_FAILED else "")
        x = problem.x(problem.start)
        return Result(x, np.nan, np.nan, unknown, unknown, np.zeros_like(unknown), problem, status, message, history)

    if state.model is None:
        answer = Answer(state.data.points[-1], Estimates(state.data.raw.values[-1], state.data.raw.errors[-1]))
    else:
        answer = parts.answer.choose(state, parts.solver)
    found, estimates, equalities = assess(parts, state, answer), _estimates(parts, state, answer), Equalities.of(state)
    problem, holds, errors = (
        found.problem,
        found.constraint_probabilities,
        np.r_[found.fun_error, found.constraint_errors],
    )
    result = Result(**asdict(found, recurse=False), status=status, message="", history=history)
    if state.model is not None:
        model, point = state.model, answer.point
        result = evolve(
            result, risk=model.risk(point), insight=model.insight(point), any_failure=model.any_failure(point)
        )
    if problem.limits_any_failure:
        result = evolve(result, any_failure=Estimate(float(found.values[-1]), float(found.errors[-1])))
    if problem.is_assessment:
        reason = "The first measure is as precise as was asked for." if status is Status.PRECISION_REACHED else ""
        return evolve(result, message=f"{reason or status.advice} {answer.advice}".strip())
    # At confidence 0.5 the answer sits on its limits, give or take rounding.
    excesses = equalities.excesses(estimates)
    is_met = probabilities(Estimates(excesses, estimates.errors))
    violated = np.flatnonzero(np.where(np.isnan(is_met), excesses[1:] > 0, is_met < 0.45) & ~(holds >= 0.45))
    is_final = status is Status.CONVERGED and not answer.estimates.errors.any()
    notes = [] if is_final else [answer.advice]
    if len(violated):
        status = Status.INFEASIBLE if status.is_success else status
        names = ", ".join(f"{problem.names.output(i + 1)} ({(problem.limits or ())[i]!r})" for i in violated.tolist())
        notes = [f"Violated: {names}."]
    elif len(doubtful := np.flatnonzero(holds < state.confidence - 0.05)):
        names = ", ".join(problem.names.output(i + 1) for i in doubtful.tolist())
        notes.append(f"The wanted confidence was not reached for {names}.")
    notes += _on_equalities(equalities, holds < state.confidence - 0.05, errors)
    message = " ".join(filter(None, [status.advice, *notes, _lack_of_noise(state), _on_crashes(state)]))
    others = tuple(assess(parts, *each) for each in runners_up(parts, state, answer))
    gains = Deferred(partial(find_gains, parts, state, answer) if status.is_success else None)
    return evolve(result, status=status, message=message, runners_up=others, find_gains=gains)


def assess(parts: Optimizer, state: State, answer: Answer) -> Assessment:
    """An answer in the user's terms."""
    estimates = _estimates(parts, state, answer)
    values, errors = parts.estimator.report(state, answer.point, estimates)
    problem = _with_tolerances(Equalities.of(state), errors)
    holds = np.where(problem.is_equality[1:], equality_probabilities(problem, values, errors), probabilities(estimates))
    return Assessment(
        problem.x(answer.point), float(values[0]), float(errors[0]), values[1:], errors[1:], holds, problem
    )


def _estimates(parts: Optimizer, state: State, answer: Answer) -> Estimates:
    bias = parts.estimator.bias(state, answer.point)
    return Estimates(answer.estimates.values, np.hypot(answer.estimates.errors, bias))


def _with_tolerances(equalities: Equalities, errors: Array) -> Problem:
    """The problem with the default tolerances that go with an answer of these errors."""
    problem = equalities.state.problem
    if not equalities.is_held.any():
        return problem
    defaults = np.fmax(equalities.least_tolerances(), equalities.tolerated_errors() * errors)
    is_equality = problem.is_equality | (equalities.is_held & (equalities.stated == 0))
    return problem.with_tolerances(np.where(is_equality, defaults, np.nan)[1:])


def _on_equalities(equalities: Equalities, is_doubtful: Mask, errors: Array) -> list[str]:
    problem, notes = equalities.state.problem, []
    if (equalities.is_mirror & (equalities.stated == 0)).any():
        notes.append(
            "An output that is held to one value from both sides counts as an equality, with its default tolerance."
        )
    for j in 1 + np.flatnonzero(is_doubtful & equalities.is_held[1:] & ~equalities.is_mirror[1:]):
        name, tolerance = problem.names.output(int(j)), getattr((problem.limits or ())[j - 1], "tolerance", None)
        if 0 < (tolerance or equalities.stated[j]) < equalities.tolerated_errors() * errors[j]:
            notes.append(f"The tolerance of {name} is finer than its error of {errors[j]:.2g} can confirm.")
        elif not (tolerance or equalities.stated[j] or errors[j]):
            notes.append(f"If {name} is near enough, state its tolerance.")
    return notes


def _on_crashes(state: State) -> str:
    data, notes = state.data, []
    if crashes := sum(evaluation.n_crashes for evaluation in data.evaluations):
        notes.append(f"{crashes} of {data.counts.sum()} samples crashed, and count as beyond the limits.")
    if state.problem.crashes_fail and state.problem.sampling.judges_design and (lost := len(data.failed_points)):
        notes.append(f"{lost} evaluation(s) gave no outputs at all. Their designs are avoided, and in no probability.")
    return " ".join(notes)


def _lack_of_noise(state: State) -> str:
    """A simulator that ignores its seed looks noise-free, and then every quantile holds for certain."""
    data = state.data
    if not state.problem.sampling.judges_design or data.evaluations[0].samples is None:
        return ""
    if not all((e.samples == e.samples[0]).all() for e in data.evaluations if e.samples is not None):
        return ""
    if data.counts.max() == 1 and (data.repeats.differ.any() or not data.repeats.total):
        return ""
    return (
        "All draws at a design were alike, so the outputs were taken as noise-free. "
        "If they should vary, the black box ignores the seed that it is given, or fixes one of its own."
    )
