"""Takes evaluations that were made earlier into a new run."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve

from snowpac._types import Array
from snowpac.problem import Evaluation, Observation, Problem, Request
from snowpac.problem.arguments import read_start
from snowpac.problem.evaluation import as_observation
from snowpac.problem.names import Names
from snowpac.problem.tables import Labels
from snowpac.results.result import Result
from snowpac.results.trade_off import TradeOff
from snowpac.runs.journal import load
from snowpac.runs.run_tables import as_table, read_runs

logger = logging.getLogger(__name__)


class _Earlier(NamedTuple):
    x: Any
    seed: int | None
    observation: Observation
    inputs: Array | None = None


def adopt(warm_start: Any, problem: Problem) -> list[Evaluation]:
    """The earlier evaluations that lie in the domain, judged by this problem's measures."""
    adopted: list[Evaluation] = []
    earlier = [
        _Earlier(each.x, each.seed, observation, inputs)
        for each in _distinct(_flatten(warm_start, problem))
        for inputs, observation in problem.sampling.split((each.inputs, each.observation))
    ]
    for i, (x, seed, observation, inputs) in enumerate(earlier):
        index = i - len(earlier)
        try:
            # A negative seed is shared with nothing.
            evaluation = _assess(problem, index, x, index if seed is None else seed, observation, inputs)
        except (TypeError, ValueError) as error:
            raise ValueError(f"Evaluation {i} of warm_start does not fit this problem. {error}") from None
        problem = problem.completed_by(evaluation)
        if problem.locate(evaluation) is not None:
            adopted.append(evaluation)
    if earlier and not adopted:
        raise ValueError(f"All {len(earlier)} evaluations of warm_start break {problem.domain.in_words}.")
    if len(adopted) < len(earlier):
        logger.warning("%d evaluations of warm_start are outside the domain and unused.", len(earlier) - len(adopted))
    return adopted


def _assess(
    problem: Problem, index: int, x: Any, seed: int, observation: Observation, inputs: Array | None
) -> Evaluation:
    x, samples = read_start(x, may_be_empty=True), observation.samples
    if len(x) != len(problem.x0):
        raise ValueError(f"It has {len(x)} variables, and x0 has {len(problem.x0)}.")
    problem.sampling.check_inputs(inputs)
    if inputs is not None and not np.isfinite(inputs).all():
        raise ValueError(f"Its inputs must be finite, found {inputs}.")
    if inputs is not None and len(inputs) == 1 and problem.n_samples > 1:
        raise ValueError("It is a single run at chosen inputs, which is no plain sample.")
    is_column = samples is not None and samples.ndim == 1 and problem.n_samples > 1
    n_samples = len(samples) if samples is not None and (samples.ndim == 2 or is_column) else 1
    return problem.assess(Request(index, x, seed, n_samples, inputs=inputs), observation)


def _in_declared_order(result: Result, problem: Problem) -> list[Evaluation]:
    """Inputs that have names are matched by them."""
    before, now = result.problem.inputs, problem.inputs
    if before is None or now is None or not (before.is_named and now.is_named):
        return list(result.history)
    if set(before.names) != set(now.names):
        raise ValueError(
            f"warm_start has the inputs {', '.join(before.names)}, and this problem {', '.join(now.names)}."
        )
    order = [before.names.index(name) for name in now.names]
    return [e if e.inputs is None else evolve(e, inputs=e.inputs[:, order]) for e in result.history]


def _by_names(evaluations: list[Evaluation], before: Names, now: Names, combines: bool) -> list[Evaluation]:
    """Variables and outputs are matched by their names if both problems have them, and else by position."""
    if before.variables and now.variables:
        if set(before.variables) != set(now.variables):
            raise ValueError(f"warm_start has the variables {[*before.variables]}, not {[*now.variables]}.")
        order = Labels(before.variables).positions(now.variables)
        evaluations = [evolve(e, x=e.x[order]) for e in evaluations]
        before = evolve(before, choices={i: before.choices[j] for i, j in enumerate(order) if j in before.choices})
    if before.choices and now.choices:
        evaluations = [evolve(e, x=now.positions_of(before.labelled(e.x))) for e in evaluations]
    labels = Labels(before.known_outputs) if before.known_outputs and now.outputs else None

    def named(e: Evaluation) -> Observation:
        # A study keeps all that its program wrote, of which only a combination can make use.
        if e.observation.parts and (not before.are_a_studys or (combines and e.observation.returned.labels)):
            return e.observation
        if e.failure and labels:  # The answer to a failed call need not have the outputs' shape.
            return Observation(failure=e.failure)
        return evolve(e.observation, labels=labels or e.observation.labels, parts=None)

    return [evolve(e, observation=named(e)) for e in evaluations]


def _flatten(given: Any, problem: Problem) -> Iterator[_Earlier]:
    if (table := as_table(given)) is not None:
        yield from (_Earlier(x, None, observation, inputs) for x, observation, inputs in read_runs(table, problem))
        return
    if isinstance(given, str | os.PathLike):
        given = load(given)
    if isinstance(given, TradeOff):
        given = given.stages
    if isinstance(given, Result):
        combines = problem.combination is not None
        given = _by_names(_in_declared_order(given, problem), given.problem.names, problem.names, combines)
    if isinstance(given, Evaluation):
        yield _Earlier(given.x, given.seed, given.observation.returned, given.inputs)
    elif isinstance(given, tuple | list) and len(given) == 2 and _is_design(given[0], problem):
        yield _Earlier(problem.names.unlabelled(given[0], "warm_start"), None, as_observation(given[1]))
    elif isinstance(given, tuple | list) and len(given) == 3 and problem.inputs and _is_design(given[0], problem):
        values = [given[1][name] for name in problem.inputs.names] if isinstance(given[1], Mapping) else given[1]
        x = problem.names.unlabelled(given[0], "warm_start")
        yield _Earlier(x, None, as_observation(given[2]), np.atleast_2d(np.array(values, float)))
    elif isinstance(given, Iterable) and not hasattr(given, "shape"):
        for item in given:
            yield from _flatten(item, problem)
    else:
        raise TypeError(
            "warm_start takes results, journals, tables, evaluations, pairs (x, samples) or runs (x, inputs, outputs), "
            f"found {repr(given)[:200]} among them."
        )


def _is_design(given: Any, problem: Problem) -> bool:
    if isinstance(given, list | tuple):
        given = [0 if isinstance(each, str) and problem.names.rows(i) else each for i, each in enumerate(given)]
    try:
        read_start(given)
    except (TypeError, ValueError):
        return False
    return not isinstance(given, str)


def _distinct(earlier: Iterable[_Earlier]) -> Iterator[_Earlier]:
    """An evaluation that is given twice, as by a result and its journal, is no more evidence than once."""
    seen = set()
    for each in earlier:
        x, seed, observation, inputs = each
        numbers = observation.numbers
        key = (
            read_start(x, may_be_empty=True).tobytes(),
            seed,
            *(hash(None if a is None else a.tobytes()) for a in (numbers, inputs)),
        )
        if seed is None or key not in seen:
            seen.add(key)
            yield each
