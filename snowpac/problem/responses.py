"""Reads what a black box has answered: checks its form, gives each measure its column, and applies the measures."""

import warnings
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve

from snowpac._types import Array
from snowpac.measures import ThinTailWarning
from snowpac.measures.tallies import has_tally
from snowpac.problem.crashes import with_stand_ins
from snowpac.problem.evaluation import NOT_FINITE, Evaluation, Observation, Request
from snowpac.problem.limit_states import ANY_FAILURE
from snowpac.problem.names import HOW_TO_CHOOSE
from snowpac.problem.tables import Labels

if TYPE_CHECKING:
    from snowpac.problem.problem import Problem

_LARGEST = 1e150
"""Beyond it a square overflows."""


def evaluate(problem: "Problem", request: Request, observation: Observation) -> Evaluation:
    observation = observed(problem, request, observation)
    numbers, failure = observation.numbers, observation.failure
    values = errors = None
    if numbers is not None and not _has_outputs(problem, observation):
        failure = NOT_FINITE
    elif observation.samples is not None:
        table = as_table(problem, observation, request.n_samples)
        observation = evolve(observation, samples=table)
        table = with_stand_ins(table, problem.edges) if problem.crashes_fail else table
        with _allowing_thin_tails(problem, request, table):
            values, errors = problem.sampling.estimate(problem.measures, evolve(observation, samples=table))
    elif numbers is not None:
        values, errors = problem.sampling.estimate(problem.measures, observation)
        if problem.limits_any_failure and len(values) == problem.n_own_columns:
            raise ValueError("AnyFailure needs samples, since values with errors do not tell which runs fail together.")
        _check_columns(problem, observation, len(values), f"{len(values)} values")
    if values is not None and errors is not None and not (np.fmax(np.abs(values), errors) < _LARGEST).all():
        values, errors, failure = None, None, "the black box returned numbers too large to compute with"
    return Evaluation(
        request.index,
        request.x,
        request.seed,
        observation,
        values,
        errors,
        failure,
        inputs=request.inputs,
        n_samples=request.n_samples,
    )


def observed(problem: "Problem", request: Request, observation: Observation) -> Observation:
    """What the measures see of an answer, with a column for each if the answer has the right form."""
    observation = observation.returned
    if problem.combination is not None:
        observation = problem.combination.observe(request, observation)
    if observation.samples is None:
        return problem.names.arrange(observation)
    if problem.is_assessment or problem.limits_any_failure:
        observation = evolve(observation, parts=observation.parts or observation)
    observation = for_measures(problem, observation, request.n_samples)
    samples = observation.samples
    if problem.limits_any_failure and samples is not None and _has_a_whole_sample(problem, samples):
        return _with_any_failure(problem, observation, request.n_samples)
    return observation


def for_measures(problem: "Problem", observation: Observation, rows: int) -> Observation:
    """The wanted outputs in the measures' order, and each as often as it has measures."""
    names = problem.own_names
    return names.arrange(names.spread(observation, rows, problem.n_own_columns if problem.is_assessment else None))


def as_table(problem: "Problem", observation: Observation, n_samples: int) -> Array:
    """The samples in the shape (n_samples, 1 + m). Any that cannot have it are refused."""
    table = _in_rows(problem, observation, n_samples)
    _check_columns(problem, observation, table.shape[1], _shape_in_words(problem, observation, n_samples))
    return table


def _with_any_failure(problem: "Problem", observation: Observation, n_samples: int) -> Observation:
    """With one more column, which is 1 in the runs that fail in any way."""
    table, names = _in_rows(problem, observation, n_samples), observation.labels.names if observation.labels else ()
    if names[-1:] == (ANY_FAILURE,):  # The flags of an earlier problem, whose levels may have been others.
        table, names = table[:, :-1], names[:-1]
    _check_columns(problem, observation, table.shape[1] + 1, _shape_in_words(problem, observation, n_samples))
    flags = np.any([state.fails(table[:, j]) for j, state in problem.limit_states.items()], axis=0)
    return evolve(observation, samples=np.c_[table, flags], labels=Labels((*names, ANY_FAILURE)) if names else None)


def _has_outputs(problem: "Problem", observation: Observation) -> bool:
    if problem.crashes_fail and problem.sampling.judges_design and observation.samples is not None:
        return _has_a_whole_sample(problem, observation.samples)
    return bool(np.isfinite(np.asarray(observation.numbers)).all())


def _has_a_whole_sample(problem: "Problem", samples: Array) -> bool:
    is_finite = np.isfinite(samples)
    is_one_row = samples.ndim < 2 and problem.n_own_columns > 1
    return bool(is_finite.all() or (not is_one_row and np.atleast_2d(is_finite.T).all(axis=0).any()))


def _in_rows(problem: "Problem", observation: Observation, n_samples: int) -> Array:
    samples = np.asarray(observation.samples)
    table = samples.reshape(n_samples, -1) if samples.ndim < 2 and n_samples in (1, samples.size) else samples
    if table.ndim != 2 or len(table) != n_samples or not table.size:
        columns = "1 + m" if problem.limits is None else problem.n_own_columns
        hint = " Transpose it: each row is one sample." if table.shape[1:] == (n_samples,) else ""
        raise ValueError(f"Expected samples of shape ({n_samples}, {columns}), found shape {samples.shape}.{hint}")
    return table


def _shape_in_words(problem: "Problem", observation: Observation, n_samples: int) -> str:
    return f"shape {np.asarray(observation.samples).shape} for ({n_samples}, {problem.n_own_columns})"


def _check_columns(problem: "Problem", observation: Observation, columns: int, found: str) -> None:
    if not columns or (problem.limits is not None and columns != len(problem.measures)):
        found = f"{[*observation.labels.names]}. {HOW_TO_CHOOSE}" if observation.labels else f"{found}."
        count, source = problem.n_own_columns, " from combine" if problem.combination else ""
        wanted = "one for each measure" if problem.is_assessment else f"the objective and {count - 1} constraint(s)"
        wanted += " and none for AnyFailure" if problem.limits_any_failure else ""
        raise ValueError(f"Expected {count} outputs{source}, {wanted}, found {found}")
    problem.names.check_counts(len(problem.x0), columns)


def _allowing_thin_tails(problem: "Problem", request: Request, samples: Array) -> AbstractContextManager[Any]:
    """A thin tail is no cause for a warning if the solver pools it with others, or has yet to see if it can."""
    is_tallied = [False, *map(has_tally, problem.limits or ())]
    columns = zip(problem.measures, problem.measure_bounds, samples.T, is_tallied, strict=False)
    is_pooled = problem.chooses_counts and all(
        not request.index or len(column) >= measure.enough_samples(bound) or measure.tail(bound, column)
        for measure, bound, column, tallied in columns
        if not (measure.is_average or tallied)
    )
    return warnings.catch_warnings(action="ignore", category=ThinTailWarning) if is_pooled else nullcontext()
