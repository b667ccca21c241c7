import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from snowpac.study.programs import family, process
from snowpac.study.programs.process import Halted, run_program

SOLVER = "sh -c 'echo $$ > pid; exec sleep 300'"
DETACH = f"{sys.executable} -S -c 'import os, sys; os.setsid(); os.execvp(sys.argv[1], sys.argv[1:])'"
LAUNCHERS = {
    "timeout": f"timeout 300 {SOLVER}; true",
    "a session": f"{DETACH} {SOLVER}; true",
    "an orphan in a session": f"({DETACH} {SOLVER} &); sleep 300",
    "no environment": f"{DETACH} env -i {SOLVER}; true",
    "deaf": f"trap '' TERM; {DETACH} {SOLVER}; true",
}


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_alive(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout.strip()
    return bool(state) and not state.startswith("Z")


def pid_in(folder):
    wait_until(lambda: (folder / "pid").exists() and (folder / "pid").read_text().endswith("\n"))
    return int((folder / "pid").read_text())


@pytest.fixture
def start(tmp_path):
    """Runs a script in a thread, and gives its future and the id that it wrote."""
    with ThreadPoolExecutor(1) as thread:
        yield lambda script: (thread.submit(run_program, ["sh", "-c", script], tmp_path, None, None), pid_in(tmp_path))
        process.halt.set()
    process.halt.clear()


@pytest.mark.parametrize("name", LAUNCHERS)
def test_a_solver_ends_under_any_launcher(start, name):
    call, pid = start(LAUNCHERS[name])
    process.halt.set()
    assert isinstance(call.exception(60), Halted)
    assert not is_alive(pid)


def test_it_also_ends_where_processes_are_listed_by_ps(start, monkeypatch):
    call, pid = start(LAUNCHERS["a session"])
    monkeypatch.setattr(family, "sys", type("System", (), {"platform": "darwin"}))
    monkeypatch.setattr(family, "_read", lambda pid, name: b"")
    process.halt.set()
    assert isinstance(call.exception(60), Halted)
    assert not is_alive(pid)


def test_a_launcher_in_a_script_has_time_to_clean_up(start, tmp_path):
    call, _ = start("""sh -c 'trap "sleep 0.3; touch cleaned; exit" TERM; echo $$ > pid; sleep 300 & wait'; true""")
    process.halt.set()
    call.exception(60)
    assert (tmp_path / "cleaned").exists()


def test_parents_get_the_signal_before_their_children_whatever_their_ids(monkeypatch):
    living, signalled = {9: 1, 4: 9, 2: 4, 7: 9}, []

    def kill(pid, number):
        signalled.append(pid)
        del living[pid]

    monkeypatch.setattr(family, "_processes", lambda: [(pid, parent, 100) for pid, parent in living.items()])
    monkeypatch.setattr(family, "os", type("System", (), {"kill": staticmethod(kill)}))
    family.Family(100, "mark").end()
    assert signalled in ([9, 4, 7, 2], [9, 7, 4, 2])


@pytest.mark.slow
def test_a_solver_ends_when_snowpac_is_killed(tmp_path):
    code = "import pathlib, sys; from snowpac.study.programs.process import run_program as run; "
    code += "run(['sh', '-c', sys.argv[1]], pathlib.Path(sys.argv[2]), None, None)"
    with subprocess.Popen([sys.executable, "-c", code, LAUNCHERS["an orphan in a session"], tmp_path]) as snowpac:
        pid = pid_in(tmp_path)
        snowpac.kill()
    wait_until(lambda: not is_alive(pid))


@pytest.mark.parametrize("code", [0, 1])
def test_only_a_program_that_ends_well_may_leave_a_server(start, code):
    call, pid = start(f"({DETACH} {SOLVER} &); until [ -s pid ]; do sleep 0.02; done; exit {code}")
    try:
        assert call.result(60) == code
        assert is_alive(pid) == (code == 0)
    finally:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


@pytest.mark.parametrize("handling", [":", "trap 'exit 0' TERM", "trap 'exit 1' TERM"])
def test_a_signal_that_reaches_the_program_first_gives_no_answer(start, handling, monkeypatch):
    monkeypatch.setattr(process, "SIGNAL_LAG", 60)
    call, pid = start(f"{handling}; sleep 0.2; echo $$ > pid; sleep 300 & wait")
    os.killpg(os.getpgid(pid), signal.SIGTERM)
    wait_until(lambda: not is_alive(pid))
    time.sleep(0.2)
    process.halt.set()
    assert isinstance(call.exception(60), Halted)


def test_a_signal_to_the_program_alone_is_its_failure(start):
    call, pid = start("echo $$ > pid; exec sleep 300")
    os.kill(pid, signal.SIGTERM)
    assert call.result(60) == -signal.SIGTERM
