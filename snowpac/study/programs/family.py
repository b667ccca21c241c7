"""Ends a program together with all that it started.

A process group does not hold them all: `timeout` and `mpirun` make groups of their own, and some launchers
make sessions. This file needs only the standard library, since it is also run as a script after snowpac's death.
"""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress

GRACE = 2
"""Seconds between the polite signal, on which mpirun and its like clean up, and the final one."""

# A process that waits for a dead disk cannot be killed, and must not hold up the run.
_MOST_KILLS = 20


class Family:
    """The processes in the group of `keeper` or with `mark` in their environment, and all their descendants."""

    def __init__(self, keeper: int, mark: str) -> None:
        self._keeper, self._mark = keeper, mark.encode()
        self._members: list[int] = []

    def end(self) -> None:
        try:
            self._send(signal.SIGTERM)
            deadline = time.monotonic() + GRACE
            while self._find() and time.monotonic() < deadline:
                time.sleep(0.05)
        finally:
            # Again and again, as a member may start another just before its end.
            for _ in range(_MOST_KILLS):
                if not self._send(signal.SIGKILL):
                    break
                time.sleep(0.01)

    def _send(self, number: signal.Signals) -> bool:
        for pid in self._find():
            with suppress(ProcessLookupError, PermissionError):
                os.kill(pid, number)
        return bool(self._members)

    def _find(self) -> list[int]:
        """The living members. One that was found before stays a member when its parent has gone.

        Parents come before their children: a launcher whose child ends first would exit without cleaning up.
        """
        living = {pid: (parent, group) for pid, parent, group in _processes() if pid != self._keeper}
        members: set[int] = set()
        found = {
            pid
            for pid, (_, group) in living.items()
            if group == self._keeper or pid in self._members or self._mark in _read(pid, "environ")
        }
        while found:
            members |= found
            found = {pid for pid, (parent, group) in living.items() if members & {parent, group}} - members
        self._members = []
        while eldest := {pid for pid in members if living[pid][0] not in members} or members:
            self._members += eldest
            members = members - eldest
        return self._members


def _processes() -> Iterator[tuple[int, int, int]]:
    """The id, the parent and the group of each living process."""
    if sys.platform == "linux":
        pids = [int(name) for name in os.listdir("/proc") if name.isdigit()]
        rows = [(pid, _read(pid, "stat").rpartition(b")")[2].split()) for pid in pids]
    else:
        command = ["ps", "-A", "-o", "pid=", "-o", "stat=", "-o", "ppid=", "-o", "pgid="]
        listed = subprocess.run(command, capture_output=True, check=False, start_new_session=True).stdout
        rows = [(int(pid), fields) for pid, *fields in map(bytes.split, listed.splitlines())]
    return ((pid, int(fields[1]), int(fields[2])) for pid, fields in rows if fields and not fields[0].startswith(b"Z"))


def _read(pid: int, name: str) -> bytes:
    try:
        with open(f"/proc/{pid}/{name}", "rb") as stream:
            return stream.read()
    except OSError:  # It has ended or is another user's, or the system has no /proc.
        return b""


if __name__ == "__main__":
    Family(os.getpid(), sys.argv[1]).end()
