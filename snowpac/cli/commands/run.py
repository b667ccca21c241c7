"""`snowpac run`: runs a study, or resumes it."""

import argparse
import sys
from functools import partial
from pathlib import Path
from typing import Any

from snowpac._minimize import minimize
from snowpac.cli.calls import (
    EXITS,
    add_run_arguments,
    calling,
    is_the_simulators,
    mention_idle_workers,
    mention_reuse,
    stop_after,
)
from snowpac.cli.exits import Exit
from snowpac.cli.report import Report
from snowpac.state import Status
from snowpac.study.assessments import assessment_journals
from snowpac.study.identity import StudyJournal
from snowpac.study.reuse import gather, problem_of
from snowpac.study.study import read_study


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser("run", help="run a study, or resume it")
    parser.add_argument("study", nargs="?", type=Path, default="study.toml", help="default: %(default)s")
    add_run_arguments(parser)
    parser.set_defaults(handler=_run)


def _run(args: argparse.Namespace) -> int:
    study = read_study(args.study)
    study.check_optimizable()
    problem, assessments = partial(problem_of, study, study.keywords), assessment_journals(study.journal)
    basis = gather(study, study.journal, assessments, problem, args.accept_changes)
    journal = StudyJournal(study.journal, basis.simulator, args.accept_changes)
    mention_reuse(basis)
    mention_idle_workers(study)
    try:
        with calling(study) as executor:
            result = minimize(
                basis.simulator.black_box,
                **study.keywords,
                journal=journal,
                warm_start=basis.warm_start,
                executor=executor,
                samples_per_call=study.samples_per_call,
                on_error=study.policy.on_error,  # type: ignore[arg-type]
                retries=study.policy.retries,
                progress=not args.quiet,
            )
    except Exception as error:
        if not is_the_simulators(error):
            raise
        return stop_after(error, len(journal.contents.evaluations))
    Report.of(result, journal.contents).write_text(sys.stdout)
    if result.status is Status.ALL_FAILED:
        print(f"{study.journal} holds only failures. Delete it once the program works.")
    return Exit.OK if result.success else EXITS.get(result.status, Exit.NO_SOLUTION)
