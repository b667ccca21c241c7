"""Turns the state of a run into its result."""

import numpy as np

from snowpac.answers import Answer
from snowpac.optimizer.optimizer import Optimizer
from snowpac.results.assessment import probabilities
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
    bias = parts.estimator.bias(state, answer.point)
    estimates = Estimates(answer.estimates.values, np.hypot(answer.estimates.errors, bias))
    values, errors = parts.estimator.report(state, answer.point, estimates)
    holds = probabilities(estimates)
    # At confidence 0.5 the answer sits on its limits, give or take rounding.
    violated = np.flatnonzero(np.where(np.isnan(holds), estimates.values[1:] > 0, holds < 0.45))
    is_final = status is Status.CONVERGED and not answer.estimates.errors.any()
    notes = [] if is_final else [answer.advice]
    if len(violated):
        status = Status.INFEASIBLE if status.is_success else status
        names = ", ".join(f"{problem.names.output(i + 1)} ({(problem.limits or ())[i]!r})" for i in violated.tolist())
        notes = [f"Violated: {names}."]
    elif len(doubtful := np.flatnonzero(holds < state.confidence - 0.05)):
        names = ", ".join(problem.names.output(i + 1) for i in doubtful.tolist())
        notes.append(f"The wanted confidence was not reached for {names}.")
    message = " ".join(filter(None, [status.advice, *notes, _lack_of_noise(state)]))
    x = problem.x(answer.point)
    risk = None if state.model is None else state.model.risk(answer.point)
    fun, fun_error = float(values[0]), float(errors[0])
    return Result(x, fun, fun_error, values[1:], errors[1:], holds, problem, status, message, history, risk=risk)


def _lack_of_noise(state: State) -> str:
    """A simulator that ignores its seed looks noise-free, and then every quantile holds for certain."""
    data = state.data
    if state.problem.chooses_inputs or data.evaluations[0].samples is None:
        return ""
    if not all((e.samples == e.samples[0]).all() for e in data.evaluations if e.samples is not None):
        return ""
    if data.counts.max() == 1 and (data.repeats.differ.any() or not data.repeats.total):
        return ""
    return (
        "All draws at a design were alike, so the outputs were taken as noise-free. "
        "If they should vary, the black box ignores the seed that it is given, or fixes one of its own."
    )
