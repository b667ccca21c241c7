"""`snowpac assess`: estimates a study's measures at one design, or resumes that."""

import argparse
import os
import sys
from pathlib import Path
from typing import Any, cast

from attrs import evolve

from snowpac._minimize import drive
from snowpac.cli.assessed import AssessedReport
from snowpac.cli.calls import (
    EXITS,
    add_run_arguments,
    calling,
    is_the_simulators,
    mention_idle_workers,
    mention_reuse,
    stop_after,
)
from snowpac.cli.designs import add_design_arguments, read_design
from snowpac.cli.exits import Exit
from snowpac.results.assessed import Assessed
from snowpac.runs.held import held_design
from snowpac.runs.journal.loading import read
from snowpac.runs.keywords import read_count
from snowpac.study.assessments import all_journals, journal_for
from snowpac.study.identity import StudyJournal
from snowpac.study.reuse import gather, problem_of, read_begun
from snowpac.study.study import Study, read_study

_OF_THE_RUN = ("seed", "preset", "batch_size", "asynchronous")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser("assess", help="estimate the measures at one design, and what drives them")
    parser.add_argument("study", nargs="?", type=Path, default="study.toml", help="default: %(default)s")
    parser.add_argument("--samples", type=int, metavar="N", help="new runs (default: max_samples under [run])")
    add_design_arguments(parser)
    parser.add_argument("--format", choices=("text", "json"), default="text")
    add_run_arguments(parser)
    parser.set_defaults(handler=_assess)


def _assess(args: argparse.Namespace) -> int:
    study = read_study(args.study, assesses=True)
    if study.program.inputs is None:
        raise ValueError(
            "An assessment chooses the values of the [uncertain] inputs, and the study declares none. "
            "For a program that draws its own numbers, use snowpac validate."
        )
    design, stated = read_design(study, args.at, args.start or not _has_answer(study)), study.keywords
    budget = None if args.samples is None else read_count(args.samples, "--samples")
    keywords = {key: stated[key] for key in _OF_THE_RUN}

    def held(warm_start: Any) -> dict[str, Any]:
        names = (stated[key] for key in ("measures", "variables", "outputs", "choices"))
        return keywords | held_design(design.values, *names, warm_start)  # type: ignore[call-arg]

    problem = problem_of(study, held([]))
    problem = evolve(problem, crashes_fail=study.policy.crashes_fail)
    path = journal_for(study, problem, args.accept_changes)
    try:
        made = sum(max(contents.evaluations, default=-1) + 1 for contents in read_begun(path))
        usual = stated["max_samples"] or stated["max_evaluations"] or problem.sampling.usual_evaluations(0)
        basis = gather(study, path, all_journals(study.journal), lambda: problem, args.accept_changes)
        # The record of the units belongs to the optimization, and a new journal would clear it.
        simulator = evolve(basis.simulator, program=evolve(study.program, units_record=None))
        journal = StudyJournal(path, simulator, args.accept_changes)
        mention_reuse(basis)
        mention_idle_workers(study)
        with calling(study) as executor:
            found = drive(
                basis.simulator.black_box,
                **held(basis.warm_start),
                max_samples=max(budget or usual, made),
                journal=journal,
                executor=executor,
                on_error=study.policy.on_error,
                retries=study.policy.retries,
                timeout=None,
                callback=None,
                progress=not args.quiet,
            )
    except Exception as error:
        if not is_the_simulators(error):
            raise
        return stop_after(error, len(journal.contents.evaluations))
    finally:
        if path.exists() and not path.stat().st_size:
            path.unlink()
    report = AssessedReport.of(found, journal.contents)
    if args.format == "json":
        report.write_json(sys.stdout, design=design.origin, journal=str(path))
    else:
        print(f"This assesses {design.origin}. Its runs are kept in {os.path.relpath(path)}.")
        report.write_text(sys.stdout)
    return EXITS.get(found.status, Exit.NO_SOLUTION if "broken" in cast(Assessed, found).verdicts else Exit.OK)


def _has_answer(study: Study) -> bool:
    """A run that has not ended, or has found no feasible design, leaves the start design as the one to assess."""
    if study.goals.objective is None or not read_begun(study.journal):
        return False
    return read(study.journal)[0].success
