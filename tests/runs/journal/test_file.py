import errno
import fcntl
import os
import socket
from pathlib import Path

import numpy as np
import pytest

import snowpac as sp
from snowpac.runs.journal.file import JournalFile
from tests.simulators import QUICK, solve


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def journal_without_flock(request, tmp_path, monkeypatch):
    def refuse(*args):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)
    return tmp_path / "run.jsonl"


def test_without_flock_a_journal_is_still_kept_and_not_shared(journal_without_flock):
    journal = journal_without_flock
    solve(journal=journal, max_evaluations=2)
    with sp.Run([0, 0], journal=journal, **QUICK):
        assert sp.load(journal).status is sp.Status.RUNNING
        with pytest.raises(sp.JournalError, match="in use"):
            solve(journal=journal)
    assert solve(journal=journal, max_evaluations=3).nfev == 3


def test_a_lock_that_another_machine_left_is_named_with_the_way_on(journal_without_flock):
    journal, lock = journal_without_flock, Path(f"{journal_without_flock}.lock")
    with sp.Run([0, 0], journal=journal, **QUICK):
        held = lock.read_text()
    lock.write_text(held.replace(socket.gethostname(), "node-17"))
    with pytest.raises(sp.JournalError, match=f"delete {lock} and"):
        solve(journal=journal)
    lock.unlink()
    assert solve(journal=journal, max_evaluations=1).nfev == 1


def test_two_runs_that_lost_their_lock_do_not_overwrite_each_other(tmp_path):
    journal = tmp_path / "run.jsonl"
    with sp.Run([0, 0], journal=journal, **QUICK) as first:
        Path(f"{journal}.lock").unlink()
        solve(journal=journal, max_evaluations=3)
        written = journal.read_bytes()
        with pytest.raises(sp.JournalError, match="Another process has changed"):
            first.tell(0, np.ones((12, 2)))
        assert first.result().nfev == 1
    assert journal.read_bytes() == written


@pytest.mark.parametrize(("tail", "kinds"), [(b"", ["early", "late"]), (b'{"type":"to', ["late"])])
def test_an_insertion_is_written_at_once_but_never_after_a_torn_line_or_a_close(tmp_path, tail, kinds):
    (tmp_path / "run.jsonl").write_bytes(b'{"type":"snowpac journal"}\n' + tail)
    file = JournalFile(tmp_path / "run.jsonl")
    file.lock()
    assert len([*file.records()]) == 1
    file.append({"type": "late"})
    file.insert({"type": "early"})
    file.flush()
    file.insert({"type": "last"})
    file.close()
    file.insert({"type": "closed"})
    assert [record["type"] for _, record in file.records()][1:] == [*kinds, "last"]
