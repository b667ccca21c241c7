"""`snowpac validate`: checks a run's answer on fresh calls of the program."""

import argparse
import json
import math
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from attrs import evolve

from snowpac._checks import suggestion
from snowpac._validate import validate
from snowpac.cli.calls import calling, is_the_simulators
from snowpac.cli.exits import Exit, fail
from snowpac.cli.report import aligned, design_rows, summary
from snowpac.measures import Equality, Limit, ThinTailWarning
from snowpac.problem.names import Names
from snowpac.results.assessment import Assessment
from snowpac.runs.execution.spread import Spread
from snowpac.runs.journal.loading import read
from snowpac.runs.keywords import read_count
from snowpac.study.document import Section
from snowpac.study.identity import changes, listed
from snowpac.study.study import Study, read_study

_SURE = 0.95
_DEFAULT_SAMPLES = 1000


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser("validate", help="check a run's answer on fresh calls of the program")
    parser.add_argument("study", nargs="?", type=Path, default="study.toml", help="default: %(default)s")
    parser.add_argument("--samples", type=int, metavar="N", help=f"runs of the simulator (default: {_DEFAULT_SAMPLES})")
    parser.add_argument("--seed", type=int, metavar="N", help="to repeat a check")
    parser.add_argument("--at", nargs="+", default=[], metavar="NAME=VALUE", help="change variables of the answer")
    parser.add_argument("--format", choices=("text", "json"), default="text")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    parser.set_defaults(handler=_validate)


def _validate(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    study = read_study(args.study)
    keywords, n_samples = study.keywords, _count(study, args.samples)
    design = _design(study, args.at)
    stated = {key: keywords[key] for key in ("objective", "constraints", "outputs")}
    stated["constraints"] = _with_run_tolerances(study, stated["constraints"])
    with calling(study) as executor, tqdm(total=n_samples, unit="run", disable=args.quiet) as bar:
        # A program need not be able to draw more samples in one call than the run asks of it.
        per_call = study.samples_per_call or keywords["n_samples"]
        program = Spread(study.program, executor, study.policy, per_call, bar.update)
        try:
            with warnings.catch_warnings(record=True, action="always", category=ThinTailWarning) as warned:
                found = validate(program, design, n_samples=n_samples, seed=args.seed, **stated)
        except Exception as error:
            if not (is_the_simulators(error) or (program.failures and isinstance(error, RuntimeError))):
                raise
            bar.close()
            return fail(error, Exit.SIMULATOR_FAILED)
    names = Names.read(keywords["variables"], keywords["outputs"])
    found = evolve(found, problem=evolve(found.problem, names=names, maximize=keywords["maximize"]))
    if program.failures or any(issubclass(each.category, ThinTailWarning) for each in warned):
        # The outcomes that were not seen may be those that break a limit.
        holds = found.constraint_probabilities
        found = evolve(found, constraint_probabilities=np.where(holds < 0.5, holds, np.nan))
    for message in dict.fromkeys(str(each.message) for each in warned):
        print(f"snowpac: {message}", file=sys.stderr)
    (_write_json if args.format == "json" else _write_text)(found, n_samples, program.failures)
    return Exit.NO_SOLUTION if "broken" in map(_verdict, found.constraint_probabilities) else Exit.OK


def _with_run_tolerances(study: Study, limits: list[Limit]) -> list[Limit]:
    """An equality without a tolerance is judged by the one that the run has chosen for it."""
    if not (any(isinstance(limit, Equality) for limit in limits) and study.journal.exists()):
        return limits
    problem = read(study.journal)[0].problem
    outputs = (problem.names.known_outputs or ())[1:]
    theirs = {
        (name, c.bound): getattr(c, "default_tolerance", 0.0)
        for name, c in zip(outputs, problem.limits or (), strict=False)
    }
    return [
        evolve(c, default_tolerance=theirs.get((name, c.bound), 0.0)) if isinstance(c, Equality) else c
        for name, c in zip(study.keywords["outputs"][1:], limits, strict=True)
    ]


def _count(study: Study, samples: int | None) -> int:
    if study.program.is_exact or study.program.errors:
        if samples not in (None, 1):
            raise ValueError("--samples has no effect on a program that is exact or states its own errors.")
        return 1
    return _DEFAULT_SAMPLES if samples is None else read_count(samples, "--samples")


def _design(study: Study, settings: list[str]) -> list[float]:
    """The run's answer, with the variables that `--at` changes."""
    variables, stated = study.program.variables, dict[str, float]()
    for setting in settings:
        name, sign, value = (part.strip() for part in setting.rpartition("="))
        if name not in variables:
            hint = suggestion(name, variables) if sign else "Write no space around the =."
            raise ValueError(f"--at takes NAME=VALUE with the name of a variable, found {setting!r}. {hint}")
        stated[name] = Section(f"--at {name}", {"value": value}, ["value"]).number("value") or 0.0
    design = stated if len(stated) == len(variables) else _answer(study) | stated
    for name, (lower, upper) in zip(variables, study.keywords["bounds"], strict=True):
        if name in stated and not (math.isfinite(stated[name]) and lower <= stated[name] <= upper):
            raise ValueError(f"--at puts {name!r} at {stated[name]:g}, outside its bounds {lower:g} and {upper:g}.")
    for name, is_whole in zip(variables, study.keywords["integrality"], strict=True):
        if is_whole and design[name] % 1:
            raise ValueError(
                f"{name!r} is an integer, and cannot be {design[name]:g}. Give it a whole value with --at."
            )
    return [design[name] for name in variables]


def _answer(study: Study) -> dict[str, float]:
    if not study.journal.exists():
        raise ValueError(f"The study has not been run: there is no {study.journal}. Or give every variable with --at.")
    result, contents = read(study.journal)
    if not math.isfinite(result.fun):
        raise ValueError(f"The run in {study.journal} has no answer yet.")
    if set(result.design) != set(study.program.variables):
        raise ValueError(f"The run in {study.journal} has other variables: {', '.join(result.design)}.")
    if (recorded := contents.header.get("study")) and (found := changes(recorded, study.simulator.describe())):
        print(f"snowpac: This checks another simulator than the run had: {listed(found)}.", file=sys.stderr)
    return result.design


def _verdict(probability: float) -> str:
    return "confirmed" if probability >= _SURE else "broken" if probability <= 1 - _SURE else "undecided"


def _in_words(probability: float) -> str:
    odds = "these runs cannot tell" if math.isnan(probability) else f"it holds with {probability:.1%}"
    return f"is {_verdict(probability)}: {odds}"


def _write_text(found: Assessment, n_samples: int, failures: list[str]) -> None:
    print(f"Checked on {n_samples} fresh run(s).", "", *aligned(design_rows(found, _in_words)), sep="\n")
    if any(1 - _SURE < probability < _SURE for probability in found.constraint_probabilities):
        print("\nAn undecided limit lies within the error of this check. Four times the --samples halve that error.")
    if failures:
        print(f"\n{len(failures)} run(s) gave no outputs, and the estimates leave them out.")
        print(f"The first: {failures[0]}")


def _write_json(found: Assessment, n_samples: int, failures: list[str]) -> None:
    written: dict[str, Any] = {"total_samples": n_samples, "n_failures": len(failures)} | summary(found)
    for constraint, probability in zip(written["constraints"], found.constraint_probabilities, strict=True):
        constraint["verdict"] = _verdict(probability)
    print(json.dumps(written, indent=2, allow_nan=False))
