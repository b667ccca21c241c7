"""`snowpac check`: one trial call, and what was read from it."""

import argparse
import logging
import math
import shlex
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from attrs import evolve
from scipy import special, stats

from snowpac.cli.exits import Exit, fail
from snowpac.cli.report import aligned
from snowpac.measures import Equality
from snowpac.problem import Inputs, Problem, Request
from snowpac.results.assessment import with_error
from snowpac.runs.execution.parts import split
from snowpac.runs.run import Run
from snowpac.study import tables
from snowpac.study.programs.program import Call, Program, ProgramError
from snowpac.study.study import Study, read_study

_SHOWN_ROWS = 5
_INPUT_SAMPLES = 2**14


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser("check", help="make one trial call on this machine and show what was read")
    parser.add_argument("study", nargs="?", type=Path, default="study.toml", help="default: %(default)s")
    parser.set_defaults(handler=_check)


def _check(args: argparse.Namespace) -> int:
    with _tables_shown():
        study = read_study(args.study, reads_all_outputs=True)
    keywords = study.keywords
    if study.goals.objective is None or not study.variables:
        keywords = _as_assessed(study)
    run = Run(**keywords, inputs=study.program.inputs)
    if not (study.program.is_exact or study.program.errors):
        run.problem.check_sample_size()
    calls, program = split(run.ask()[0], study.samples_per_call), evolve(study.program, units_record=None)
    if program.inputs is not None:  # A trial by hand would use the usual values too.
        calls[0] = evolve(calls[0], inputs=program.inputs.values(np.zeros((1, program.inputs.n_scores))))
        _show_inputs(program.inputs)
    began = time.monotonic()
    try:
        call = program.call(program.values(calls[0]), "check")
    except ProgramError as error:
        return fail(error, Exit.SIMULATOR_FAILED)
    seconds = time.monotonic() - began
    _show_call(program, calls[0], call)
    if program.observation(call).failure:
        cause = call.reading.failure or "the program wrote NaN or infinity"
        return fail(ProgramError(f"{cause[0].upper()}{cause[1:]}, which is a failure."), Exit.SIMULATOR_FAILED)
    if len(calls) == 1 and program.inputs is None:
        _show_measures(program, calls[0], call, run.problem)
    if notes := study.simulator.notes:
        print("\nUnits and descriptions:", *aligned([(name, *note) for name, note in notes.items()]), sep="\n")
    if run.problem.chooses_counts:
        total, count = study.keywords["max_samples"], calls[0].n_samples
        forecast = f"At that rate, the run's {total} samples take {_duration(total / count * seconds)} in all."
        print(f"\nThe call took {seconds:.3g} s for {count} sample(s). {forecast}")
    else:
        n_calls = run.max_evaluations * len(calls)
        forecast = f"The run makes up to {n_calls} calls: {_duration(n_calls * seconds)} in all."
        print(f"\nThe call took {seconds:.3g} s. {forecast}")
    return Exit.OK


def _as_assessed(study: Study) -> dict[str, Any]:
    """The keywords for a study that has nothing to optimize."""
    if study.program.inputs is None and not study.variables:
        raise ValueError("The study lacks 'variables', and has no [uncertain] inputs either.")
    if study.program.inputs is None:
        return study.keywords
    others = {key: value for key, value in study.keywords.items() if key not in study.goals.keywords(assesses=False)}
    return others | study.goals.keywords(assesses=True) | {"n_samples": None}


@contextmanager
def _tables_shown() -> Iterator[None]:
    """The reader of tables logs how many rows it took from each."""
    logger, handler = logging.getLogger(tables.__name__), logging.StreamHandler(sys.stdout)
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _show_inputs(inputs: Inputs) -> None:
    """From quasi-random values, as inputs may be correlated or come from a table."""
    shares = stats.qmc.Sobol(inputs.n_scores, seed=0).random(_INPUT_SAMPLES)
    values = inputs.values(special.ndtri(shares))
    columns = values.mean(axis=0), values.std(axis=0), *np.quantile(values, [0.01, 0.99], axis=0)
    # So few digits that the sampling does not show.
    decimals = [2 - math.floor(math.log10(spread or 1e-6)) for spread in columns[3] - columns[2]]
    rows = [
        (name, *(f"{round(column[i], decimals[i]):z.10g}" for column in columns)) for i, name in enumerate(inputs.names)
    ]
    print("The uncertain inputs:", *aligned([("", "mean", "std", "1% below", "1% above"), *rows]), "", sep="\n")


def _show_call(program: Program, request: Request, call: Call) -> None:
    shown = {name: value for name, value in program.values(request).items() if name != "study_folder"}
    values = ", ".join(f"{name} = {value:{'' if isinstance(value, str) else '.12g'}}" for name, value in shown.items())
    commands = "\nthen     ".join(map(shlex.join, call.commands))
    print(f"Called   {commands}\nwith     {values}\nin       {call.folder}")
    if not (outputs := call.reading.outputs):
        return
    print("", *(f"Read {table}." for table in call.reading.tables), sep="\n")
    rows = [(name, f"{output.samples[0]:.10g}", output.origin) for name, output in outputs.items()]
    print("The outputs:" if request.n_samples == 1 else "The first sample:", *aligned(rows), sep="\n")
    if request.n_samples > 1:
        samples = [[f"{number:.10g}" for number in row] for row in call.reading.numbers(tuple(outputs))[:_SHOWN_ROWS]]
        samples += [["..."] * len(outputs)] * (request.n_samples > _SHOWN_ROWS)
        print("\nThe samples:", *aligned([list(outputs), *samples]), sep="\n")


def _show_measures(program: Program, request: Request, call: Call, problem: Problem) -> None:
    evaluation = problem.assess(request, program.observation(call))
    if evaluation.values is None or evaluation.errors is None:
        print(f"\nThis would count as a failure: {evaluation.failure}.")
        return
    roles = [problem.aim]
    for limit, excess in zip(problem.limits or (), problem.to_standard(evaluation.values)[1:], strict=True):
        verdict = f"off by {excess:.3g}" if isinstance(limit, Equality) else "met" if excess <= 0 else "not met"
        roles.append(f"{limit!r} is {verdict}")
    estimates = map(with_error, evaluation.values, evaluation.errors)
    print("\nAt the start:", *aligned(list(zip(problem.names.outputs or (), estimates, roles, strict=True))), sep="\n")


def _duration(seconds: float) -> str:
    unit, size = next((pair for pair in (("days", 86400), ("h", 3600), ("min", 60)) if seconds > 2 * pair[1]), ("s", 1))
    return f"about {seconds / size:.3g} {unit}"
