"""`snowpac validate`: checks a run's answer on fresh calls of the program."""

import argparse
import json
import sys
from functools import partial
from pathlib import Path
from typing import Any

from attrs import evolve

from snowpac._validate import DEFAULT_RUNS, pinned, read_design, validate
from snowpac.cli import designs
from snowpac.cli.calls import calling, is_the_simulators
from snowpac.cli.exits import Exit, fail
from snowpac.cli.report import aligned, design_rows, finite, summary
from snowpac.measures import Equality, Limit
from snowpac.problem.names import Names
from snowpac.results.validation import Validation, judgement
from snowpac.runs.journal.loading import read
from snowpac.runs.keywords import read_count
from snowpac.study.checks import journal_for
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
    designs.add_design_arguments(parser)
    parser.add_argument("--format", choices=("text", "json"), default="text")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    parser.set_defaults(handler=_validate)


def _validate(args: argparse.Namespace) -> int:
    study = read_study(args.study)
    keywords, n_samples = study.keywords, _count(study, args.samples)
    design = designs.read_design(
        study, args.at, args.start or study.goals.objective is None or not study.variables
    ).values
    limits = _with_run_tolerances(study, keywords["constraints"])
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
    (_write_json if args.format == "json" else _write_text)(found, journal.file.path, study)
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


def _write_text(found: Validation, journal: Path, study: Study) -> None:
    cells, goals = design_rows(found, partial(judgement, found)), study.goals
    if goals.objective is None:  # Another measure has stood in for it.
        first, at = goals.optimized[0], len(found.x) + 1
        cells[at : at + 1] = [(*cells[at][:2], repr(first.measure))] * (first in goals.assessed)
    rows = aligned(cells[not len(found.x) :])
    heading = f"Checked on {found.total_samples} fresh run(s), which are kept in {Path(*journal.parts[-2:])}."
    notes = ["A larger --samples adds to these runs."] * any(found.runs_to_decide) + [*found.notes]
    if unchecked := [f"{goal.measure!r} of {goal.output}" for goal in goals.measures if goal not in goals.optimized]:
        notes.append(f"Of [[measures]], this check leaves out {', '.join(unchecked)}.")
    print(heading, "", *rows, *[""] * bool(notes), *notes, sep="\n")


def _write_json(found: Validation, journal: Path, study: Study) -> None:
    run = {"total_samples": found.total_samples, "n_failures": found.n_failures, "journal": str(journal)}
    written: dict[str, Any] = run | summary(found) | {"notes": found.notes}
    for i, constraint in enumerate(written["constraints"]):
        constraint |= {"verdict": found.verdicts[i], "runs_to_decide": found.runs_to_decide[i]} | finite(
            exceedance_without_failures=found.exceedance_without_failures[i],
            exceedance_with_failures=found.exceedance_with_failures[i],
        )
    print(json.dumps(written, indent=2, allow_nan=False))
