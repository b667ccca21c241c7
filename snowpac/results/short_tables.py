"""What a table of measurements is too short to show.

The next measurement is worse than all of n in one case of n + 1, whatever they come from. So the rows say nothing about
a tail that is much rarer, however well the model is known.
"""

import math
import warnings
from typing import TypeVar

import numpy as np
from attrs import evolve
from scipy import special

from snowpac._types import Array
from snowpac.measures import ThinTailWarning
from snowpac.problem import Problem
from snowpac.problem.inputs.table import MAX_ROWS
from snowpac.problem.tails import tail_shares
from snowpac.results.assessment import Assessment
from snowpac.results.result import Result

_ROWS_IN_TAIL = 3
"""The rule of three: if none of n rows fails, the probability is below 3/n with a confidence of 95%."""

A = TypeVar("A", bound=Assessment)


def warn_of_short_table(problem: Problem) -> None:
    """For a front door to call before its first run."""
    for note in short_table_notes(problem):
        warnings.warn(note, ThinTailWarning, stacklevel=4)


def short_table_notes(problem: Problem) -> list[str]:
    return [_note(problem, needs)] if (needs := _beyond_rows(problem)) else []


def within_rows(found: A) -> A:
    """Without any claim about a tail that the rows cannot show. That a limit is broken, they can show.

    A chance gets the error of so few rows. No other measure of the tail has one that holds for any source.
    """
    problem = found.problem
    if not (beyond := _beyond_rows(problem, found.values)):
        return found
    values, errors = found.values, found.errors
    holds, excesses = np.r_[np.nan, found.constraint_probabilities], problem.to_standard(values)
    of_rows = _ROWS_IN_TAIL / 2 / _shortest(problem)[0]
    for j in beyond:
        is_chance = problem.measures[j].exceedance() is not None
        errors[j] = np.hypot(errors[j], of_rows) if is_chance else np.nan
        if holds[j] > 0.5:
            holds[j] = min(holds[j], special.ndtr(-excesses[j] / errors[j])) if is_chance else np.nan
    changes = {"fun_error": float(errors[0]), "constraint_errors": errors[1:], "constraint_probabilities": holds[1:]}
    if found.any_failure is not None:
        changes["any_failure"] = found.any_failure._replace(error=math.hypot(found.any_failure.error, of_rows))
    if isinstance(found, Result):
        optima = tuple(map(within_rows, found.other_optima))
        changes |= {"message": f"{found.message} {_note(problem, beyond)}", "other_optima": optima}
    return evolve(found, **changes)


def is_beyond_rows(problem: Problem, probability: float) -> bool:
    """Whether a tail of this probability is too rare for the problem's tables. At ½ it is no tail."""
    return probability < 0.5 and _shortest(problem)[0] < round(_ROWS_IN_TAIL / probability, 6)


def _shortest(problem: Problem) -> tuple[float, tuple[str, ...]]:
    """Its number of rows, and its inputs."""
    tables = problem.inputs.tables if problem.inputs else ()
    return min(((len(table.rows), table.names) for table in tables), default=(math.inf, ()))


def _beyond_rows(problem: Problem, values: Array | None = None) -> dict[int, int]:
    """The outputs whose measures look further out than the rows reach, with the rows that each would take."""
    needs = {}
    for j, (share, measure) in enumerate(zip(tail_shares(problem).tolist(), problem.measures, strict=True)):
        if (exceedance := measure.exceedance()) and problem.measure_bounds[j] is None:  # Only its value tells.
            share = 0.5 if values is None else max(values[j] + exceedance[1], 1 / MAX_ROWS)
        if is_beyond_rows(problem, share):
            needs[j] = math.ceil(round(_ROWS_IN_TAIL / share, 6))
    return needs


def _note(problem: Problem, needs: dict[int, int]) -> str:
    (rows, inputs), outputs = _shortest(problem), dict.fromkeys(map(problem.names.output, needs))
    return (
        f"The table of {', '.join(inputs[:3])}{' and others' * (len(inputs) > 3)} has {rows} rows, and the tail of "
        f"{', '.join(outputs)} takes {max(needs.values()):,} to show. The next measurement is "
        f"worse than all of them in 1 case of {rows + 1}, so the values hold for these rows alone. For rarer cases, "
        'declare snowpac.fitted(measurements, "gumbel") or another family; in a study, give the file a distribution.'
    )
