import codecs
import itertools
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import types
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import snowpac as sp
from snowpac.answers import ConfidentOptimum
from snowpac.runs.journal import JournalError, load
from tests.simulators import QUICK, Counted, bowl, solve, trace

ROOT = Path(__file__).parents[3]


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "run.jsonl"


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """An unbroken run and the lines of its journal."""
    path = tmp_path_factory.mktemp("whole") / "run.jsonl"
    return solve(journal=path), path.read_bytes().splitlines(keepends=True)


def records(path, kind):
    return [record for line in path.read_text().splitlines() if (record := json.loads(line))["type"] == kind]


def test_a_journal_changes_nothing_and_loads_as_the_result(whole, journal):
    result, lines = whole
    journal.write_bytes(b"".join(lines))
    assert trace(load(journal)) == trace(result) == trace(solve())
    assert repr(load(journal)) == repr(result)
    simulate = Counted()
    assert trace(solve(simulate, journal=journal)) == trace(result)
    assert not simulate.calls
    assert journal.read_bytes() == b"".join(lines)


@pytest.mark.slow
def test_it_resumes_from_a_cut_anywhere(whole, journal):
    result, lines = whole
    data, ends = b"".join(lines), np.cumsum([len(line) for line in lines])
    is_evaluation = np.array([b'"type":"evaluation"' in line for line in lines])
    rng = np.random.default_rng(0)
    for cut in [0, 7, ends[0] - 5, *rng.choice(ends, 5), *rng.choice(ends, 3) - 1, *rng.integers(len(data), size=5)]:
        journal.write_bytes(data[:cut])
        simulate = Counted()
        assert trace(solve(simulate, journal=journal)) == trace(load(journal)) == trace(result), cut
        assert len(simulate.calls) == np.sum(is_evaluation & (ends - 1 > cut))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: data[:-500] + b"\0" * 499 + b"\n",
        lambda data: data + b"\0" * 4096,
        lambda data: codecs.BOM_UTF8 + data.replace(b"\n", b"\r\n\r\n"),
        lambda data: data + b'{"type":"of a later release","x":1}\n',
    ],
)
def test_it_survives_power_cuts_editors_and_new_records(whole, journal, spoil):
    journal.write_bytes(spoil(b"".join(whole[1][:20])))
    assert trace(solve(journal=journal)) == trace(load(journal)) == trace(whole[0])


def test_a_damaged_line_is_named_and_costs_only_itself(whole, journal):
    result, lines = whole
    at = [i for i, line in enumerate(lines) if b'"evaluation"' in line][3]
    journal.write_bytes(damaged := b"".join([*lines[:at], lines[at][:50], b"\n", *lines[at + 1 :]]))
    with pytest.raises(JournalError, match=f"Line {at + 1} .* is damaged. Mend or delete that line"):
        solve(journal=journal)
    assert journal.read_bytes() == damaged
    journal.write_bytes(b"".join(lines[:at] + lines[at + 1 :]))
    simulate = Counted()
    assert trace(solve(simulate, journal=journal)) == trace(result)
    assert len(simulate.calls) == 1


KILLED = """
import multiprocessing, os, signal, sys
from concurrent.futures import ProcessPoolExecutor
from tests.simulators import solve

def kill(progress):
    if progress.nfev == 8:
        os.kill(os.getpid(), signal.SIGKILL)

solve(journal=sys.argv[1], callback=kill, executor=ProcessPoolExecutor(1, multiprocessing.get_context("fork")))
"""


@pytest.mark.slow
def test_it_resumes_after_kill_9_though_forked_workers_linger(whole, journal):
    process = subprocess.Popen([sys.executable, "-c", KILLED, journal], cwd=ROOT, process_group=0)
    try:
        assert process.wait() == -signal.SIGKILL
        assert (load(journal).status, load(journal).nfev) == (sp.Status.INTERRUPTED, 8)
        simulate = Counted()
        assert trace(solve(simulate, journal=journal)) == trace(whole[0])
        assert len(simulate.calls) == 6
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def test_a_larger_budget_extends_a_run_and_a_smaller_is_refused(whole, journal):
    solve(journal=journal, max_evaluations=3)
    simulate = Counted()
    assert trace(solve(simulate, journal=journal))[0][:3] == trace(whole[0])[0][:3]
    assert len(simulate.calls) == 11
    with pytest.raises(JournalError, match="evaluation 14, beyond max_evaluations=10"):
        solve(journal=journal, max_evaluations=10)


def test_a_run_without_a_seed_resumes(journal):
    solve(Counted([8], KeyboardInterrupt()), journal=journal, seed=None)
    resumed = solve(journal=journal, seed=None)
    assert trace(resumed) == trace(solve(seed=int(records(journal, "snowpac journal")[0]["seed"])))


@pytest.mark.parametrize(
    ("keywords", "reason"),
    [
        ({"seed": 1}, "seed is 0 there and 1 here"),
        ({"n_samples": 13}, "n_samples is 12 there and 13 here"),
        ({"objective": sp.Std()}, "objective.name is 'Mean' there and 'Std' here"),
        ({"maximize": True}, "maximize is False there and True here"),
        ({"constraints": [sp.Mean() <= 1]}, "constraints is not given there and given here"),
        ({"bounds": [(None, None), (0, None)]}, r"bounds\[1\]\[0\] is '-inf' there and 0.0 here"),
        ({"linear_constraints": LinearConstraint([[1, 1]], ub=3)}, "linear_constraints.A has length 0 there"),
    ],
)
def test_another_problem_is_refused_with_the_reason(whole, journal, keywords, reason):
    journal.write_bytes(torn := b"".join(whole[1])[:-9])
    with pytest.raises(JournalError, match=reason):
        solve(journal=journal, **keywords)
    assert journal.read_bytes() == torn


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"my thesis", "not a snowpac journal"),
        (b'{"type":"snowpac journal","version":1}\r{"type":"request"}\r', "Line 1 .* is damaged"),
        (b'{"a": 1}\n', "not a snowpac journal"),
        (b'{"type":"snowpac journal","version":2}\n', "version 2.*Upgrade"),
    ],
)
def test_another_file_is_left_alone(journal, content, reason):
    journal.write_bytes(content)
    with pytest.raises(JournalError, match=reason):
        solve(journal=journal)
    assert journal.read_bytes() == content


def test_a_live_journal_can_be_read_but_not_shared(journal):
    with sp.Run([0, 0], journal=journal, **QUICK) as run:
        assert (load(journal).nfev, load(journal).status) == (0, sp.Status.RUNNING)
        run.tell(0, bowl(np.zeros(2), np.random.default_rng(0), 12))
        before = journal.read_bytes()
        (link := journal.with_name("link")).symlink_to(journal)
        with pytest.raises(JournalError, match="in use by a live run"):
            solve(journal=link)
        assert trace(load(journal)) == trace(run.result())
        assert journal.read_bytes() == before
    assert solve(journal=journal).nfev == 14


def test_a_call_that_never_got_an_answer_can_be_corrected(journal):
    with pytest.raises(ValueError, match="Expected 1 outputs"):
        solve(journal=journal, constraints=[])
    assert solve(journal=journal, max_evaluations=1).nfev == 1


@pytest.mark.slow
@pytest.mark.parametrize("change", [{"batch_size": 3}, {"preset": sp.preset("paper-heuristic", solver="slsqp")}])
def test_another_algorithm_keeps_every_evaluation_and_then_resumes_exactly(whole, journal, change):
    journal.write_bytes(b"".join(whole[1]))
    broken = shutil.copy(journal, journal.with_name("broken.jsonl"))
    simulate = Counted()
    result = solve(simulate, journal=journal, max_evaluations=22, **change)
    assert trace(result)[0][:14] == trace(whole[0])[0]
    assert (len(simulate.calls), [record["index"] for record in records(journal, "restart")]) == (8, [14])
    assert not {e.seed for e in result.history[14:]} & {e.seed for e in result.history[:14]}
    solve(Counted([5], KeyboardInterrupt()), journal=broken, max_evaluations=22, **change)
    assert trace(solve(journal=broken, max_evaluations=22, **change)) == trace(result) == trace(load(journal))


@pytest.mark.slow
def test_a_new_start_from_a_long_history_keeps_its_answer(journal):
    def valley(x, rng, n_samples):
        values = 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 + (x[2] - x[1]) ** 2, x @ x - 1.5
        return values + 0.1 * rng.normal(size=(n_samples, 2))

    keywords = QUICK | {"seed": 1, "n_samples": 50, "max_evaluations": 80, "journal": journal}
    results = [sp.minimize(valley, [-1.2, 1, 1], batch_size=size, **keywords) for size in (1, 4)]
    first, second = (valley(result.x, np.random.default_rng(0), 10_000)[:, 0].mean() for result in results)
    assert records(journal, "restart")
    assert second < first + 0.2  # The start has 24.


@contextmanager
def files_limited_to(size):
    """The system refuses to write beyond it, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_full_disk_is_a_clear_error_and_loses_nothing(whole, journal):
    simulate = Counted()
    with pytest.raises(OSError, match=r"Cannot write the journal.*intact") as caught, files_limited_to(6000):
        solve(simulate, journal=journal)
    assert caught.value.result.nfev == len(simulate.calls) > 3
    assert load(journal).nfev >= len(simulate.calls) - 1
    assert trace(solve(journal=journal)) == trace(whole[0])


def test_what_a_full_disk_refused_is_written_later(journal):
    with sp.Run([0, 0], journal=journal, **QUICK) as run:
        with pytest.raises(OSError, match="Cannot write"), files_limited_to(journal.stat().st_size + 50):
            run.tell(0, np.ones((12, 2)))
        run.tell(1, np.ones((12, 2)))
    assert load(journal).nfev == 2


def test_a_snapshot_that_fails_does_not_end_the_run(whole, journal):
    class Late(ConfidentOptimum):
        def choose(self, state, solver):
            assert state.searched is not None
            return super().choose(state, solver)

    assert trace(solve(journal=journal, preset=sp.preset(solver="slsqp", answer=Late()))) == trace(whole[0])


def test_costly_snapshots_are_spaced_and_the_last_is_made(whole, journal, monkeypatch):
    ticks = itertools.count()
    clock = types.SimpleNamespace(thread_time=lambda: next(ticks), monotonic=lambda: 0.0)
    monkeypatch.setattr("snowpac.runs.journal.journal.time", clock)
    result = solve(journal=journal)
    assert journal.read_text().count('"type":"result"') == 2
    assert trace(result) == trace(whole[0]) and load(journal).status is result.status


class Worst(sp.RobustnessMeasure):
    def __init__(self, share):
        self.share = share

    def estimate(self, samples):
        return sp.Estimate(samples.max(), samples.std())


def test_a_custom_measure_resumes_and_loads_without_its_class(journal):
    solve(objective=Worst(0.5), journal=journal, max_evaluations=2)
    assert solve(objective=Worst(0.5), journal=journal, max_evaluations=3).nfev == 3
    assert "minimise Worst(share=0.5)" in repr(load(journal))
    with pytest.raises(JournalError, match=r"share is 0.5 there and 0.6 here"):
        solve(objective=Worst(0.6), journal=journal)


def test_values_that_json_lacks_come_back(journal):
    with sp.Run([0], journal=journal, **QUICK | {"n_samples": 1}) as run:
        run.tell(0, sp.Observation(values=[0.1 + 0.2], errors=[np.nan]))
        run.tell(1, sp.Observation(values=[-np.inf], errors=[0]))
    for line in journal.read_text().splitlines():
        json.loads(line, parse_constant=pytest.fail)
    first, second = load(journal).history
    np.testing.assert_equal([first.values, first.errors, second.observation.values], [[0.1 + 0.2], [np.nan], [-np.inf]])


@pytest.mark.unshifted
def test_a_journal_of_version_1_stays_usable(journal):
    """The fixture is a promise to users. Never write it anew."""
    shutil.copy(ROOT / "tests/released/0.1.0/journal_version_1.jsonl", journal)
    old = load(journal)
    assert (old.nfev, old.n_failures, old.status) == (10, 1, sp.Status.INTERRUPTED)
    assert (old.x.tolist(), old.fun) == ([0.30110144539340455, 0.4217796496483691], 0.8646401806985213)
    assert old.history[0].samples[0].tolist() == [0.23898287532837928, 1.483141661528029]
    assert len(old.history.iterates) == 4
    keywords = {
        "constraints": [sp.MeanStd(1) <= 0],
        "bounds": [(-1, 2), (None, 2)],
        "linear_constraints": LinearConstraint([[1, -1]], ub=1.5),
        "n_samples": 8,
        "samples_per_call": 4,
    }
    simulate = Counted()
    result = solve(simulate, journal=journal, max_evaluations=24, **keywords)
    assert trace(result)[0][:10] == trace(old)[0]
    assert len(simulate.calls) == 2 * 14 - 1  # One part of the eleventh evaluation is there.
    assert result.x == pytest.approx([0.49, 0.49], abs=0.05)
