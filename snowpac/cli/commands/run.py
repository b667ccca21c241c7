"""`snowpac run`: runs a study, or resumes it."""

import argparse
import math
import sys
from functools import partial
from pathlib import Path
from typing import Any

from snowpac._minimize import minimize
from snowpac.cli.calls import calling, is_the_simulators, mention_reuse
from snowpac.cli.exits import Exit, fail
from snowpac.cli.report import Report
from snowpac.runs.keywords import DEFAULT_SAMPLES
from snowpac.state import Status
from snowpac.study.assessments import assessment_journals
from snowpac.study.identity import StudyJournal
from snowpac.study.reuse import gather, problem_of
from snowpac.study.study import Study, read_study

EXITS = {
    Status.INTERRUPTED: Exit.INTERRUPTED,
    Status.ALL_FAILED: Exit.SIMULATOR_FAILED,
    Status.ERROR: Exit.SIMULATOR_FAILED,
}
AFTER_AN_ERROR = """
The run has stopped with {} evaluations finished. Mend the cause and run the same command to go on,
with --accept-changes if you have changed the simulator and its earlier results still hold.
To steer around such calls instead, set on_error = "continue" under [simulator]."""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser("run", help="run a study, or resume it")
    parser.add_argument("study", nargs="?", type=Path, default="study.toml", help="default: %(default)s")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    parser.add_argument(
        "--accept-changes", action="store_true", help="keep the earlier results although the simulator has changed"
    )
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
        fail(error, Exit.SIMULATOR_FAILED)
        print(AFTER_AN_ERROR.format(len(journal.contents.evaluations)), file=sys.stderr)
        return Exit.SIMULATOR_FAILED
    Report.of(result, journal.contents).write_text(sys.stdout)
    if result.status is Status.ALL_FAILED:
        print(f"{study.journal} holds only failures. Delete it once the program works.")
    return Exit.OK if result.success else EXITS.get(result.status, Exit.NO_SOLUTION)


def mention_idle_workers(study: Study) -> None:
    n_samples = study.keywords["n_samples"] or (1 if study.program.inputs else DEFAULT_SAMPLES)
    wanted = study.workers // math.ceil(n_samples / (study.samples_per_call or n_samples))
    batch_size, is_asynchronous = study.keywords["batch_size"], study.keywords["asynchronous"]
    if batch_size < wanted and not (is_asynchronous and batch_size == 1):
        cure = "Leave out batch_size" if is_asynchronous else f"Set batch_size = {wanted}, or asynchronous = true,"
        print(f"Some of the {study.workers} workers will idle. {cure} under [run].", file=sys.stderr)
