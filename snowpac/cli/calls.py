"""What the commands that call a study's program share: its workers, and the handling of signals and warnings."""

import argparse
import logging
import math
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from snowpac._extras import require
from snowpac.cli.exits import Exit, fail
from snowpac.runs.interrupts import ENDING_SIGNALS
from snowpac.runs.keywords import DEFAULT_SAMPLES
from snowpac.state import Status
from snowpac.study.programs import process
from snowpac.study.programs.program import ProgramError
from snowpac.study.reuse import Basis
from snowpac.study.study import Study

EXITS = {
    Status.INTERRUPTED: Exit.INTERRUPTED,
    Status.ALL_FAILED: Exit.SIMULATOR_FAILED,
    Status.ERROR: Exit.SIMULATOR_FAILED,
}
_AFTER_AN_ERROR = """
The run has stopped with {} evaluations finished. Mend the cause and run the same command to go on,
with --accept-changes if you have changed the simulator and its earlier results still hold.
To steer around such calls instead, set on_error = "continue" under [simulator]."""


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    parser.add_argument(
        "--accept-changes", action="store_true", help="keep the earlier results although the simulator has changed"
    )


@contextmanager
def calling(study: Study) -> Iterator[Any]:
    """Gives the executor, or None if calls are made one by one."""
    with _signals_interrupt(), _executor(study) as executor:
        yield executor


def mention_reuse(basis: Basis) -> None:
    for path, count in basis.reused.items():
        print(f"Reusing {count} run(s) from {os.path.relpath(path)}.", file=sys.stderr)


def mention_idle_workers(study: Study) -> None:
    n_samples = study.keywords["n_samples"] or (1 if study.program.inputs else DEFAULT_SAMPLES)
    wanted = study.workers // math.ceil(n_samples / (study.samples_per_call or n_samples))
    batch_size, is_asynchronous = study.keywords["batch_size"], study.keywords["asynchronous"]
    if batch_size < wanted and not (is_asynchronous and batch_size == 1):
        cure = "Leave out batch_size" if is_asynchronous else f"Set batch_size = {wanted}, or asynchronous = true,"
        print(f"Some of the {study.workers} workers will idle. {cure} under [run].", file=sys.stderr)


def stop_after(error: Exception, finished: int) -> Exit:
    """Report the simulator's error, and how to go on from so many evaluations."""
    fail(error, Exit.SIMULATOR_FAILED)
    print(_AFTER_AN_ERROR.format(finished), file=sys.stderr)
    return Exit.SIMULATOR_FAILED


def is_the_simulators(error: Exception) -> bool:
    is_lost_worker = isinstance(error, BrokenExecutor) or type(error).__module__.startswith("distributed")
    return isinstance(error, ProgramError) or is_lost_worker


@contextmanager
def _executor(study: Study) -> Iterator[Any]:
    if study.dask is not None:
        with require("distributed", "dask").Client(study.dask, set_as_default=False) as client:
            yield client
    elif study.workers == 1:
        yield None
    else:
        # Threads suffice: each only waits for its program.
        with ThreadPoolExecutor(study.workers) as threads:
            try:
                yield threads
            finally:
                process.halt.set()
                threads.shutdown()
                process.halt.clear()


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
def warnings_shown() -> Iterator[None]:
    logger, handler = logging.getLogger("snowpac"), _AboveTheBar(logging.WARNING)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():  # Python's source line would mean nothing to a study's user.
            warnings.showwarning = lambda message, *where, **more: logger.warning("%s", message)
            yield
    finally:
        logger.removeHandler(handler)
