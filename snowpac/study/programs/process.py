"""Runs a program so that neither it nor its children outlive the call."""

import os
import signal
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from attrs import frozen

from snowpac.runs.interrupts import ENDING_SIGNALS, SIGNAL_LAG
from snowpac.study.programs import family

STDOUT, STDERR = "stdout.txt", "stderr.txt"

halt = threading.Event()
"""While it is set, the programs that this process runs are ended: Ctrl-C does not reach worker threads."""

# The keeper leads the program's process group. It prints a line for each signal that it gets. When the pipe from
# us closes, even by kill -9, it ends the program's family. No value of the user's goes through this shell.
_KEEPER = """
trap '' PIPE; trap 'signalled=1; echo' INT TERM HUP
while signalled=; read _ || [ "$signalled" ]; do :; done
trap '' INT TERM HUP; exec "$@"
"""

# A shell reports a signal as 128 plus its number.
_SIGNALLED_CODES = {code for number in ENDING_SIGNALS for code in (-number, 128 + number)}


class Halted(Exception):
    """The run is being interrupted."""


def run_program(
    command: Sequence[str], folder: Path, stdin: Path | None, timeout: float | None, appends: bool = False
) -> int | None:
    """The exit code, or None after the timeout. The output goes to files, so no amount of it can block."""
    mode = "ab" if appends else "wb"
    with ExitStack() as stack:
        group = stack.enter_context(_process_group())
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=stack.enter_context(open(stdin or os.devnull, "rb")),
            stdout=stack.enter_context(open(folder / STDOUT, mode)),
            stderr=stack.enter_context(open(folder / STDERR, mode)),
            env=os.environ | {group.mark: "1"} if group else None,
            process_group=group.keeper.pid if group else None,
        )
        stack.callback(_end, process, group)
        for _ in _until_halted(timeout or float("inf")):
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.05)
                break
        if process.returncode in _SIGNALLED_CODES or (group and group.was_signalled()):
            # A scheduler may be ending the whole job. Then the call has neither failed nor truly finished.
            for _ in _until_halted(SIGNAL_LAG):
                time.sleep(0.05)
        return process.returncode


def _until_halted(seconds: float) -> Iterator[None]:
    """Goes on for that long, and raises if the run no longer wants this call."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        if halt.is_set() or _is_abandoned():
            raise Halted
        yield


def _is_abandoned() -> bool:
    """Whether this thread runs a Dask task that was cancelled, or whose client or worker has left."""
    if (distributed := sys.modules.get("distributed")) is None:
        return False
    try:
        worker = distributed.get_worker()
        if worker.status.name in ("closing", "closed"):  # as at the end of its --lifetime
            return True
        return worker.state.tasks[worker.get_current_task()].state == "cancelled"
    except (ValueError, KeyError, AttributeError):  # This is no worker's thread.
        return False


@frozen
class _Group:
    keeper: "subprocess.Popen[bytes]"
    mark: str
    """The name of an environment variable that only this call's processes have."""

    def was_signalled(self) -> bool:
        assert self.keeper.stdout is not None
        os.set_blocking(self.keeper.stdout.fileno(), False)
        return bool(self.keeper.stdout.read())


@contextmanager
def _process_group() -> Iterator[_Group | None]:
    if os.name != "posix":
        yield None
        return
    mark, pipe = f"SNOWPAC_CALL_{uuid.uuid4().hex}", subprocess.PIPE
    command = ["/bin/sh", "-c", _KEEPER, "keeper", sys.executable, "-I", "-S", family.__file__, mark]
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, process_group=0) as keeper:
        try:
            yield _Group(keeper, mark)
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(keeper.pid, signal.SIGKILL)


def _end(process: "subprocess.Popen[bytes]", group: _Group | None) -> None:
    """A program that ended well may leave what it detached on purpose, such as a licence server."""
    if process.poll() == 0:
        return
    if group is not None:
        family.Family(group.keeper.pid, group.mark).end()
    elif process.returncode is None:
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True, check=False)
    process.kill()
    process.wait()
