import importlib
import json
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import snowpac as sp
from snowpac.runs.journal import load
from tests.simulators import Counted, bowl, dies_below_zero, dies_once, solve, trace

# Forking spares each worker its imports.
processes = partial(ProcessPoolExecutor, 2, multiprocessing.get_context("fork"))


@pytest.fixture(scope="module")
def serial():
    return trace(solve(batch_size=4))


@pytest.mark.parametrize("make", [partial(ThreadPoolExecutor, 1), partial(ThreadPoolExecutor, 5), processes])
def test_the_workers_do_not_change_the_result(serial, make):
    with make() as executor:
        assert trace(solve(batch_size=4, executor=executor)) == serial
        assert executor.submit(abs, -1).result() == 1  # It stays the user's.


def test_a_batch_runs_side_by_side_at_distinct_points():
    together = threading.Barrier(4, timeout=30)

    def simulate(x, rng, n_samples):
        if x.any():
            together.wait()
        return bowl(x, rng, n_samples)

    unchecked = sp.preset(solver="slsqp", answer="confident(check_share=0)")  # Checks repeat one design.
    result = solve(simulate, batch_size=4, max_evaluations=9, executor=partial(ThreadPoolExecutor, 4), preset=unchecked)
    assert len({tuple(e.x) for e in result.history}) == 9


def test_the_samples_of_a_point_are_spread_over_workers():
    sizes = []

    def simulate(x, rng, n_samples):
        sizes.append(n_samples)
        return bowl(x, rng, n_samples)

    result = solve(simulate, samples_per_call=5)
    assert sizes == [5, 5, 2] * 14
    assert len(np.unique(result.history[0].samples)) == 24
    assert trace(solve(samples_per_call=5, executor=partial(ThreadPoolExecutor, 3))) == trace(result)


def test_finished_parts_of_an_evaluation_are_not_repeated(tmp_path):
    keywords = {"samples_per_call": 3, "max_evaluations": 6, "journal": tmp_path / "run.jsonl"}
    assert solve(Counted([11], KeyboardInterrupt()), **keywords).nfev == 2
    simulate = Counted()
    assert trace(solve(simulate, **keywords)) == trace(solve(**keywords | {"journal": None}))
    assert len(simulate.calls) == 24 - 10


def test_a_failed_part_spares_the_others_and_a_wrong_one_is_not_recorded(tmp_path):
    simulate = Counted([2], RuntimeError("mesh"))
    result = solve(simulate, samples_per_call=3, max_evaluations=2, on_error="continue")
    assert ([e.failure for e in result.history], len(simulate.calls)) == (["RuntimeError: mesh", None], 6)
    with pytest.raises(ValueError, match=r"shape \(3, 1\), found shape \(3, 2\)"):
        solve(samples_per_call=3, constraints=[], journal=tmp_path / "run.jsonl")
    assert not (tmp_path / "run.jsonl").exists()


def test_a_retry_leaves_no_trace(serial):
    assert trace(solve(Counted([3, 4, 9], OSError("licence")), batch_size=4, retries=2)) == serial
    with pytest.raises(OSError, match="licence"):
        solve(Counted([3, 4], OSError("licence")), retries=1)


def test_errors_can_count_as_failures():
    def simulate(x, rng, n_samples):
        if x[1] < -0.05:
            raise RuntimeError("no mesh")
        return bowl(x, rng, n_samples)

    result = solve(simulate, on_error="continue", max_evaluations=30)
    assert {e.failure for e in result.history} == {None, "RuntimeError: no mesh"}
    assert result.x == pytest.approx([0.5, 0.5], abs=0.05)


@pytest.mark.parametrize(("first", "status"), [(1, sp.Status.ALL_FAILED), (6, sp.Status.ERROR)])
def test_a_broken_set_up_does_not_burn_the_budget(first, status):
    result = solve(Counted(range(first, 999), OSError("licence")), on_error="continue", max_evaluations=500)
    assert (result.status, "OSError: licence" in result.message) == (status, True)
    assert 20 <= result.n_failures < 30


@pytest.mark.parametrize("executor", [None, partial(ThreadPoolExecutor, 1)])
def test_a_call_that_hangs_times_out_and_its_queue_does_not(executor):
    release = threading.Event()

    def simulate(x, rng, n_samples):
        if x[0] > 0:
            release.wait()
        return bowl(x, rng, n_samples)

    try:
        result = solve(simulate, timeout=0.7, on_error="continue", max_evaluations=5, executor=executor)
    finally:
        release.set()
    assert [e.failure is not None for e in result.history] == [e.x[0] > 0 for e in result.history]
    assert any("timeout of 0.7 s" in (e.failure or "") for e in result.history)


def test_calls_under_way_are_recorded_before_an_error_is_raised(tmp_path):
    together, has_raised, answered = threading.Barrier(4, timeout=30), threading.Event(), []

    def simulate(x, rng, n_samples):
        if x.any():
            if together.wait() == 0:
                threading.Timer(0.2, has_raised.set).start()
                raise RuntimeError("mesh")
            has_raised.wait()
        answered.append(x)
        return bowl(x, rng, n_samples)

    with pytest.raises(RuntimeError, match="mesh") as caught:
        solve(simulate, max_evaluations=6, executor=partial(ThreadPoolExecutor, 4), journal=tmp_path / "run.jsonl")
    assert caught.value.result.nfev == load(tmp_path / "run.jsonl").nfev == len(answered) == 4


def test_a_broken_pool_ends_the_run_whatever_the_policy():
    with processes() as executor, pytest.raises(BrokenExecutor) as caught:
        solve(dies_below_zero, executor=executor, on_error="continue")
    assert "executor=lambda" in caught.value.__notes__[0]
    assert (caught.value.result.nfev >= 1, caught.value.result.n_failures) == (True, 0)


def test_a_pool_is_made_anew_and_only_the_culprit_fails(serial, tmp_path):
    assert trace(solve(partial(dies_once, tmp_path / "died"), batch_size=4, executor=processes)) == serial
    assert (tmp_path / "died").exists()
    result = solve(dies_below_zero, batch_size=4, max_evaluations=9, executor=processes, on_error="continue")
    assert result.n_failures
    assert [e.failure is not None for e in result.history] == [e.x[1] < 0 for e in result.history]


@pytest.mark.slow
def test_a_dask_cluster_loses_a_worker_in_mid_run(serial, cluster, tmp_path):
    assert trace(solve(partial(dies_once, tmp_path / "died"), batch_size=4, executor=cluster)) == serial
    assert (tmp_path / "died").exists()


@pytest.mark.slow
def test_dask_does_not_merge_a_retry_with_the_first_attempt(serial, cluster, tmp_path):
    def flaky(x, rng, n_samples):
        if not (tmp_path / "failed").exists():
            (tmp_path / "failed").touch()
            raise OSError("licence")
        return bowl(x, rng, n_samples)

    assert trace(solve(flaky, batch_size=4, retries=1, executor=cluster.get_executor())) == serial


def fails_and_then_dies(folder, x, rng, n_samples):
    if x.any():
        with (folder / "calls").open("a") as calls:
            calls.write("x")
        if (count := (folder / "calls").stat().st_size) == 1:
            return np.full((n_samples, 2), np.nan)
        if count == 2:
            time.sleep(0.2)
            os._exit(1)
    return bowl(x, rng, n_samples)


def test_a_worker_that_dies_after_a_failed_part_does_not_hang_the_run(tmp_path):
    executor = partial(ProcessPoolExecutor, 1, multiprocessing.get_context("fork"))
    keywords = {"samples_per_call": 1, "batch_size": 2, "max_evaluations": 5, "on_error": "continue"}
    result = solve(partial(fails_and_then_dies, tmp_path), executor=executor, **keywords)
    assert (result.nfev, result.n_failures) == (5, 1)


def test_a_call_that_a_broken_pool_forgot_does_not_hang_the_run():
    forgetful = SimpleNamespace(_processes={}, _max_workers=1, _broken="yes", submit=lambda *call: Future())
    with pytest.raises(BrokenExecutor):
        solve(executor=forgetful)


class Unloadable:
    """It can be pickled but not loaded, like a function of a notebook in a spawned worker."""

    def __reduce__(self):
        return importlib.import_module, ("the_notebook",)

    def __call__(self, x, rng, n_samples):
        raise AssertionError("It cannot arrive.")


@pytest.mark.parametrize("is_made_anew", [True, False])
@pytest.mark.parametrize("simulate", [lambda x, rng, n: bowl(x, rng, n), Unloadable()])
def test_a_black_box_that_cannot_be_sent_costs_no_budget(simulate, is_made_anew, tmp_path):
    keywords = {"on_error": "continue", "retries": 1, "samples_per_call": 4, "journal": tmp_path / "run.jsonl"}
    with processes() as pool, pytest.raises(Exception, match="top level of a module") as caught:
        solve(simulate, executor=processes if is_made_anew else pool, **keywords)
    assert caught.value.result.nfev == 0
    assert not keywords["journal"].exists()


class MeshError(Exception):
    def __init__(self, element, angle):
        super().__init__(f"element {element} has {angle}°")


def raises_an_odd_error(error, x, rng, n_samples):
    raise MeshError(7, 179) if error == "mesh" else json.JSONDecodeError("no value", "", 0)


@pytest.mark.parametrize(("error", "reason"), [("mesh", "MeshError: element 7"), ("json", "JSONDecodeError: no value")])
def test_an_error_that_pickles_badly_is_still_the_calls_own(error, reason):
    with processes() as pool:
        result = solve(partial(raises_an_odd_error, error), executor=pool, on_error="continue", max_evaluations=2)
    assert [reason in e.failure for e in result.history] == [True, True]


@pytest.mark.slow
def test_an_error_just_before_ctrl_c_is_no_failure():
    def simulate(x, rng, n_samples):
        if x.any():
            time.sleep(0.06)
            threading.Timer(0.1, signal.pthread_kill, (threading.main_thread().ident, signal.SIGINT)).start()
            raise RuntimeError("the solver was ended")
        return bowl(x, rng, n_samples)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = solve(simulate, on_error="continue")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (result.status, result.nfev, result.n_failures) == (sp.Status.INTERRUPTED, 1, 0)
