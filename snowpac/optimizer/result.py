"""What a run returns."""

import numpy as np
from attrs import frozen
from scipy import special

from snowpac._types import Array
from snowpac.answers import Answer
from snowpac.optimizer.history import History
from snowpac.optimizer.optimizer import Optimizer
from snowpac.problem import Problem
from snowpac.state import Estimates, State, Status


@frozen(eq=False, repr=False)
class Result:
    """The best design and what is known about it. Values are in the user's terms; errors are one standard error."""

    x: Array
    fun: float
    fun_error: float
    constraints: Array
    constraint_errors: Array
    constraint_probabilities: Array
    """The probability that each constraint truly holds at `x`."""
    status: Status
    message: str
    history: History
    problem: Problem

    @property
    def success(self) -> bool:
        """Whether the run came to a regular end at a design that appears feasible."""
        return self.status.is_success

    @property
    def nfev(self) -> int:
        return len(self.history)

    @property
    def n_failures(self) -> int:
        return sum(evaluation.failure is not None for evaluation in self.history)

    def __repr__(self) -> str:
        aim = "maximise" if self.problem.maximize else "minimise"
        lines = [
            f"status        {self.status} after {self.nfev} evaluations ({self.n_failures} failed)",
            f"x             {np.array2string(self.x, precision=6, prefix=' ' * 14)}",
            f"objective     {with_error(self.fun, self.fun_error)}   {aim} {self.problem.objective!r}",
        ]
        columns = self.problem.limits or (), self.constraints, self.constraint_errors, self.constraint_probabilities
        for i, (limit, value, error, probability) in enumerate(zip(*columns, strict=True)):
            lines.append(f"constraint {i:<2} {with_error(value, error)}   {limit!r} holds with {probability:.1%}")
        return "\n".join([*lines, self.message])


def with_error(value: float, error: float) -> str:
    """`value ± error`, with as many digits as the error supports."""
    if not (np.isfinite(value) and error > 0):
        return f"{value:.8g}" + (" ± unknown" if np.isfinite(value) and np.isnan(error) else "")
    digits = int(np.floor(np.log10(max(abs(value), error))) - np.floor(np.log10(error))) + 2
    return f"{value:.{min(digits, 12)}g} ± {error:.2g}"


def conclude(parts: Optimizer, state: State, status: Status, history: History) -> Result:
    """The result that the state supports now."""
    problem = state.problem
    if not len(state.data):
        unknown = np.full(len(problem.limits or ()), np.nan)
        status = Status.ALL_FAILED if status.is_success else status
        message = status.advice + (f" The last failure: {history[-1].failure}" if status is Status.ALL_FAILED else "")
        x = problem.x(problem.start)
        return Result(x, np.nan, np.nan, unknown, unknown, np.zeros_like(unknown), status, message, history, problem)

    if state.model is None:
        answer = Answer(state.data.points[-1], Estimates(state.data.raw.values[-1], state.data.raw.errors[-1]))
    else:
        answer = parts.answer.choose(state, parts.solver)
    values, errors = parts.estimator.report(state, answer.point, answer.estimates)
    probabilities = _probabilities(answer.estimates)
    # At confidence 0.5 the answer sits on its limits, give or take rounding.
    violated = np.flatnonzero(probabilities < 0.45)
    notes = [answer.advice]
    if len(violated):
        status = Status.INFEASIBLE if status.is_success else status
        names = ", ".join(f"constraint {i} ({(problem.limits or ())[i]!r})" for i in violated)
        notes = [f"Violated: {names}."]
    elif len(doubtful := np.flatnonzero(probabilities < state.confidence - 0.05)):
        notes.append(f"The wanted confidence was not reached for constraint {', '.join(map(str, doubtful))}.")
    message = " ".join(filter(None, [status.advice, *notes]))
    x = problem.x(answer.point)
    return Result(
        x, float(values[0]), float(errors[0]), values[1:], errors[1:], probabilities, status, message, history, problem
    )


def _probabilities(estimates: Estimates) -> Array:
    values, errors = estimates.values[1:], estimates.errors[1:]
    is_noisy = errors > 0
    return np.where(is_noisy, special.ndtr(-values / np.where(is_noisy, errors, 1.0)), values <= 0)
