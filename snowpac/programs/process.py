"""Runs a program so that neither it nor its children outlive the call."""

import os
import signal
import subprocess
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

STDOUT, STDERR = "stdout.txt", "stderr.txt"

halt = threading.Event()
"""While it is set, the programs that this process runs are ended: Ctrl-C does not reach worker threads."""

_GRACE = 2
"""Seconds between the polite signal, on which mpirun and its like clean up, and the final one."""

# Leads the program's process group, and ends that group when the pipe from us closes: even after kill -9.
# The script is constant. No value of the user's goes through this shell.
_KEEPER = ("/bin/sh", "-c", f"trap '' TERM HUP; read _; kill -s TERM -- -$$; sleep {_GRACE}; kill -s KILL -- -$$")


class Halted(Exception):
    """The run is being interrupted."""


def run_program(command: Sequence[str], folder: Path, stdin: Path | None, timeout: float | None) -> int | None:
    """The exit code, or None after the timeout. The output goes to files, so no amount of it can block."""
    with ExitStack() as stack:
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=stack.enter_context(open(stdin or os.devnull, "rb")),
            stdout=stack.enter_context(open(folder / STDOUT, "wb")),
            stderr=stack.enter_context(open(folder / STDERR, "wb")),
            process_group=(group := stack.enter_context(_process_group())),
        )
        stack.callback(_end, process, group)
        deadline = time.monotonic() + (timeout or float("inf"))
        while time.monotonic() < deadline:
            if halt.is_set():
                raise Halted
            with suppress(subprocess.TimeoutExpired):
                return process.wait(0.05)
        return None


@contextmanager
def _process_group() -> Iterator[int | None]:
    if os.name != "posix":
        yield None
        return
    silent = subprocess.DEVNULL
    with subprocess.Popen(_KEEPER, stdin=subprocess.PIPE, stdout=silent, stderr=silent, process_group=0) as keeper:
        try:
            yield keeper.pid
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(keeper.pid, signal.SIGKILL)


def _end(process: "subprocess.Popen[bytes]", group: int | None) -> None:
    if process.poll() is not None:
        return
    if group is None:
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True, check=False)
    else:
        with suppress(ProcessLookupError):
            os.killpg(group, signal.SIGTERM)
        with suppress(subprocess.TimeoutExpired):
            process.wait(_GRACE)
    process.kill()
    process.wait()
