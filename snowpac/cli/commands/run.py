"""`snowpac run`: runs a study, or resumes it."""

import argparse
import logging
import math
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from snowpac._extras import require
from snowpac._minimize import minimize
from snowpac.cli.exits import Exit, fail
from snowpac.cli.report import Report
from snowpac.programs import process
from snowpac.programs.program import ProgramError
from snowpac.runs.interrupts import ENDING_SIGNALS
from snowpac.runs.keywords import DEFAULT_SAMPLES
from snowpac.state import Status
from snowpac.study.identity import StudyJournal
from snowpac.study.study import Study, read_study
from snowpac.study.warm_start import earlier_evaluations

_EXITS = {
    Status.INTERRUPTED: Exit.INTERRUPTED,
    Status.ALL_FAILED: Exit.SIMULATOR_FAILED,
    Status.ERROR: Exit.SIMULATOR_FAILED,
}
_AFTER_AN_ERROR = """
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
    journal = StudyJournal(study.journal, study.simulator, args.accept_changes)
    try:
        with _signals_interrupt(), _warnings_shown(), _executor(study) as executor:
            result = minimize(
                study.program,
                **study.keywords,
                journal=journal,
                warm_start=earlier_evaluations(study, args.accept_changes) or None,
                executor=executor,
                samples_per_call=study.samples_per_call,
                on_error="continue" if study.policy.on_error == "continue" else "raise",
                retries=study.policy.retries,
                progress=not args.quiet,
            )
    except Exception as error:
        is_lost_worker = isinstance(error, BrokenExecutor) or type(error).__module__.startswith("distributed")
        if not (isinstance(error, ProgramError) or is_lost_worker):
            raise
        fail(error, Exit.SIMULATOR_FAILED)
        print(_AFTER_AN_ERROR.format(len(journal.contents.evaluations)), file=sys.stderr)
        return Exit.SIMULATOR_FAILED
    Report.of(result, journal.contents).write_text(sys.stdout)
    if result.status is Status.ALL_FAILED:
        print(f"{study.journal} holds only failures. Delete it once the program works.")
    return Exit.OK if result.success else _EXITS.get(result.status, Exit.NO_SOLUTION)


@contextmanager
def _executor(study: Study) -> Iterator[Any]:
    if study.dask is not None:
        with require("distributed", "dask").Client(study.dask, set_as_default=False) as client:
            yield client
    elif study.workers == 1:
        yield None
    else:
        _mention_idle_workers(study)
        # Threads suffice: each only waits for its program.
        with ThreadPoolExecutor(study.workers) as threads:
            try:
                yield threads
            finally:
                process.halt.set()
                threads.shutdown()
                process.halt.clear()


def _mention_idle_workers(study: Study) -> None:
    n_samples = study.keywords["n_samples"] or DEFAULT_SAMPLES
    wanted = study.workers // math.ceil(n_samples / (study.samples_per_call or n_samples))
    if study.keywords["batch_size"] < wanted:
        print(f"Some of the {study.workers} workers will idle. Set batch_size = {wanted} under [run].", file=sys.stderr)


@contextmanager
def _signals_interrupt() -> Iterator[None]:
    """A scheduler's SIGTERM and a closed terminal end the run as Ctrl-C does. What nohup ignores stays ignored."""
    numbers = [number for number in ENDING_SIGNALS if signal.getsignal(number) is signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


class _AboveTheBar(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from tqdm import tqdm

        tqdm.write(self.format(record), file=sys.stderr)


@contextmanager
def _warnings_shown() -> Iterator[None]:
    logger, handler = logging.getLogger("snowpac"), _AboveTheBar(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
