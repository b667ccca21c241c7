"""`snowpac validate`: checks a run's answer on fresh calls of the program."""

import argparse
import json
import math
import sys
from functools import partial
from pathlib import Path
from typing import Any

from attrs import evolve

from snowpac._checks import suggestion
from snowpac._validate import DEFAULT_RUNS, pinned, read_design, validate
from snowpac.cli.calls import calling, is_the_simulators
from snowpac.cli.exits import Exit, fail
from snowpac.cli.report import aligned, design_rows, finite, summary
from snowpac.measures import Equality, Limit
from snowpac.problem.names import Names
from snowpac.results.validation import Validation, judgement
from snowpac.runs.journal.loading import read
from snowpac.runs.keywords import read_count
from snowpac.study.checks import journal_for
from snowpac.study.identity import changes, listed
from snowpac.study.study import Study, read_study
from snowpac.validation.check import NoOutputs

_AFTER_AN_ERROR = """
The check has stopped, and keeps its {} finished run(s). The same command goes on from there.
To go on past such calls, set on_error = "continue" under [simulator], or "fail" if they mean a failed design."""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser("validate", help="check a run's answer on fresh calls of the program")
    parser.add_argument("study", nargs="?", type=Path, default="study.toml", help="default: %(default)s")
    parser.add_argument("--samples", type=int, metavar="N", help=f"runs of the simulator (default: {DEFAULT_RUNS})")
    parser.add_argument("--seed", type=int, metavar="N", help="another seed makes another check")
    parser.add_argument("--at", nargs="+", default=[], metavar="NAME=VALUE", help="change variables of the answer")
    parser.add_argument("--format", choices=("text", "json"), default="text")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    parser.set_defaults(handler=_validate)


def _validate(args: argparse.Namespace) -> int:
    study = read_study(args.study)
    keywords, n_samples = study.keywords, _count(study, args.samples)
    design, limits = _design(study, args.at), _with_run_tolerances(study, keywords["constraints"])
    x, names = read_design(design, Names.read(keywords["variables"], keywords["outputs"]))
    problem = pinned(x, keywords["objective"], keywords["maximize"], limits, names, study.program)
    journal = journal_for(study, problem, args.seed)
    try:
        with calling(study) as executor:
            found = validate(
                study.program,
                design,
                **{key: keywords[key] for key in ("objective", "maximize", "variables", "outputs")},
                constraints=limits,
                n_samples=n_samples,
                seed=args.seed,
                journal=journal,
                executor=executor,
                asynchronous=keywords["asynchronous"],
                # A program need not be able to draw more samples in one call than the run asks of it.
                samples_per_call=study.samples_per_call or keywords["n_samples"],
                on_error=study.policy.on_error,  # type: ignore[arg-type]
                retries=study.policy.retries,
                progress=not args.quiet,
            )
    except NoOutputs as error:
        return fail(error, Exit.SIMULATOR_FAILED)
    except Exception as error:
        if not is_the_simulators(error):
            raise
        fail(error, Exit.SIMULATOR_FAILED)
        print(_AFTER_AN_ERROR.format(sum(count for _, _, count in journal.contents.parts)), file=sys.stderr)
        return Exit.SIMULATOR_FAILED
    assert journal.file is not None
    (_write_json if args.format == "json" else _write_text)(found, journal.file.path)
    return Exit.NO_SOLUTION if "broken" in found.verdicts else Exit.OK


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
    return DEFAULT_RUNS if samples is None else read_count(samples, "--samples")


def _design(study: Study, settings: list[str]) -> list[Any]:
    """The run's answer, with the variables that `--at` changes."""
    variables, stated = {variable.name: variable for variable in study.variables}, dict[str, Any]()
    for setting in settings:
        # A label may hold a =, and so may a name.
        splits = ((setting[:i].strip(), setting[i + 1 :].strip()) for i, sign in enumerate(setting) if sign == "=")
        if (found := next((split for split in splits if split[0] in variables), None)) is None:
            hint = (
                suggestion(setting.partition("=")[0], variables) if "=" in setting else "Write no space around the =."
            )
            raise ValueError(f"--at takes NAME=VALUE with the name of a variable, found {setting!r}. {hint}")
        stated[found[0]] = variables[found[0]].read(f"--at {found[0]}", found[1])
    design = stated if len(stated) == len(variables) else _answer(study) | stated
    for name, each in variables.items():
        if each.entries:  # The catalogue may have changed since the run.
            design[name] = each.entry(design[name], "--at" if name in stated else "The run's answer")
        elif name in stated and not (math.isfinite(stated[name]) and each.lower <= stated[name] <= each.upper):
            raise ValueError(
                f"--at puts {name!r} at {stated[name]:g}, outside its bounds {each.lower:g} and {each.upper:g}."
            )
        elif each.is_whole and design[name] % 1:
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


def _write_text(found: Validation, journal: Path) -> None:
    rows = aligned(design_rows(found, partial(judgement, found)))
    heading = f"Checked on {found.total_samples} fresh run(s), which are kept in {Path(*journal.parts[-2:])}."
    notes = ["A larger --samples adds to these runs."] * any(found.runs_to_decide) + [*found.notes]
    print(heading, "", *rows, *[""] * bool(notes), *notes, sep="\n")


def _write_json(found: Validation, journal: Path) -> None:
    run = {"total_samples": found.total_samples, "n_failures": found.n_failures, "journal": str(journal)}
    written: dict[str, Any] = run | summary(found) | {"notes": found.notes}
    for i, constraint in enumerate(written["constraints"]):
        constraint |= {"verdict": found.verdicts[i], "runs_to_decide": found.runs_to_decide[i]} | finite(
            exceedance_without_failures=found.exceedance_without_failures[i],
            exceedance_with_failures=found.exceedance_with_failures[i],
        )
    print(json.dumps(written, indent=2, allow_nan=False))
