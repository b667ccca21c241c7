"""An independent check of a design."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from attrs import evolve

from snowpac._types import Array
from snowpac.measures.base import TOLERATED_ERRORS, Equality
from snowpac.measures.series import SerialCorrelation
from snowpac.problem import Problem, Request
from snowpac.problem.arguments import read_start
from snowpac.problem.black_boxes import BlackBox, as_black_box
from snowpac.problem.names import Names
from snowpac.problem.seeding import portable_seeds
from snowpac.results.assessment import Assessment, equality_probabilities, probabilities
from snowpac.results.result import Result
from snowpac.runs.importance import Validation
from snowpac.runs.keywords import read_count, suggests_keywords
from snowpac.state import Estimates, Risk

_PLAY = 1e-5
"""Of its bound. Without a run that has chosen one, this is the tolerance of a noise-free equality."""


@suggests_keywords
def validate(
    simulate: BlackBox | Callable[..., Any],
    x: Any,
    *,
    objective: Any = None,
    constraints: Any = None,
    n_samples: int | None = None,
    seed: int | None = None,
    outputs: Sequence[str] | None = None,
) -> Assessment:
    """Estimate the measures at a design, on fresh samples and without the bias of any model.

    The errors allow for samples that are correlated in sequence, as those of a time series are.
    With declared inputs, a tail that is rare is sampled by importance: up to 30% of the runs find it, and the
    others give the estimates. Runs that return NaN are left out, and their probability is reported.

    Parameters
    ----------
    simulate
        The black box, in any form that `minimize` takes. It gets one request, or three for a rare tail.
    x
        A design, or a `Result`, which also supplies the objective and the constraints that are not given.
    objective
        As for `minimize`.
    constraints
        As for `minimize`.
    n_samples
        How many samples to draw; 1000 unless given. `Exact` and `Estimated` take none.
    seed
        Designs that are validated with one seed meet the same random numbers. They are
        not those of a run with that seed.
    outputs
        As for `minimize`. By default they are those of the `Result`.
    """
    black_box = as_black_box(simulate)
    names = Names.read(None, outputs)
    if isinstance(x, Result):
        theirs = x.problem.names
        are_usable = constraints is None or not theirs.are_a_studys
        names = Names(theirs.variables, names.outputs or (theirs.outputs if are_usable else None))
        objective = x.problem.objective if objective is None else objective
        constraints = x.problem.limits if constraints is None else constraints
        x = x.x
    if n_samples is None:
        n_samples = 1000 if black_box.draws_samples else 1
    elif not black_box.draws_samples:
        raise ValueError(f"{type(black_box).__name__} draws no samples, so n_samples has no effect. Leave it out.")
    n_samples = read_count(n_samples, "n_samples")
    seed = None if seed is None else read_count(seed, "seed", least=0)
    x = read_start(x)
    # Pinned, as the limit on free variables is the optimizer's and not this check's.
    problem = Problem.build(
        x, objective=objective, constraints=constraints, bounds=np.c_[x, x], n_samples=n_samples, names=names
    )
    if black_box.draws_samples:
        problem.check_sample_size()

    seeds, risk = portable_seeds(seed, 2), None
    if (inputs := black_box.declared_inputs) is None:
        request = Request(0, problem.x0, next(seeds), n_samples)
        evaluation = problem.assess(request, black_box.observe(request))
        if evaluation.values is None or evaluation.errors is None:
            raise RuntimeError(f"The design {problem.x0} could not be validated: {evaluation.failure}.")
        problem, values, errors = problem.completed_by(evaluation), evaluation.values, evaluation.errors
        if evaluation.samples is not None:
            errors = errors * np.sqrt([_inflation(samples) for samples in evaluation.samples.T])
    else:
        validation = Validation(black_box, evolve(problem, inputs=inputs, chooses_inputs=True), seeds)
        (values, errors), crash_probability = validation.estimate(n_samples)
        problem = validation.problem
        risk = Risk((), (), np.empty((0, 0)), np.empty((0, 0)), crash_probability) if crash_probability else None
    holds = np.where(np.isnan(errors[1:]), np.nan, probabilities(Estimates(problem.to_standard(values), errors)))
    problem = _with_tolerances(problem, errors)
    holds = np.where(problem.is_equality[1:], equality_probabilities(problem, values, errors), holds)
    return Assessment(problem.x0, float(values[0]), float(errors[0]), values[1:], errors[1:], holds, problem, risk=risk)


def _inflation(samples: Array) -> float:
    correlation = SerialCorrelation()
    correlation.add(samples)
    return correlation.inflation


def _with_tolerances(problem: Problem, errors: Array) -> Problem:
    """An equality without a tolerance gets the default of its run, widened by the error of this check."""
    defaults = [
        np.hypot(limit.default_tolerance or _PLAY * (abs(limit.bound) or 1.0), TOLERATED_ERRORS * np.nan_to_num(error))
        if isinstance(limit, Equality)
        else np.nan
        for limit, error in zip(problem.limits or (), errors[1:], strict=True)
    ]
    return problem.with_tolerances(np.array(defaults))
