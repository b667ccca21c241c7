import ctypes
import threading
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import contextmanager

import pytest

import snowpac as sp
from snowpac.study.programs.process import run_program
from snowpac.study.study import read_study
from tests.simulators import bowl, solve
from tests.study.programs.test_process import is_alive, pid_in, wait_until
from tests.study.studies import STUDY, save

pytestmark = pytest.mark.slow
dask = pytest.importorskip("dask", reason="slow, and needs the extra dask")
distributed = pytest.importorskip("distributed")


@contextmanager
def own_cluster(processes=True, **settings):
    settings = {f"distributed.scheduler.{name}": value for name, value in settings.items()}
    # On a busy machine, a worker that imports or restarts must not pass for a silent or a lost one.
    settings |= {"distributed.worker.preload": [__name__] * processes, "distributed.deploy.lost-worker-timeout": "120s"}
    addresses = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set(settings),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=processes, **addresses) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def holds_the_gil(x, rng, n_samples):
    if x.any():
        ctypes.PyDLL(None).sleep(120)
    return bowl(x, rng, n_samples)


@pytest.mark.parametrize("allowed_failures", [0, 3])
def test_a_simulator_that_outlasts_worker_ttl_is_an_error_that_names_it(allowed_failures):
    with (
        own_cluster(worker_ttl="1s", allowed_failures=allowed_failures) as client,
        pytest.raises(BrokenExecutor, match="worker-ttl") as caught,
    ):
        solve(holds_the_gil, executor=client, on_error="continue")
    assert (caught.value.result.nfev, caught.value.result.n_failures) == (1, 0)


def test_a_client_that_closes_ends_the_run():
    has_begun, release = threading.Event(), threading.Event()
    EVENTS[:] = has_begun, release
    with own_cluster(processes=False) as client, ThreadPoolExecutor(1) as thread:
        run = thread.submit(solve, waits, executor=client, on_error="continue")
        assert has_begun.wait(60)
        client.close()
        release.set()
        assert isinstance(run.exception(60), BrokenExecutor)


EVENTS = []


def waits(x, rng, n_samples):
    EVENTS[0].set()
    EVENTS[1].wait(60)
    return bowl(x, rng, n_samples)


def test_an_asynchronous_run_fills_a_worker_that_joins_while_no_call_finishes(monkeypatch):
    monkeypatch.setattr("snowpac.runs.execution.dask._LOOK_EVERY", 0.1)
    has_begun, release = EVENTS[:] = threading.Event(), threading.Event()
    with own_cluster(processes=False) as client, ThreadPoolExecutor(1) as thread:
        run = thread.submit(solve, waits, executor=client, asynchronous=True, max_evaluations=8)
        assert has_begun.wait(60)
        has_begun.clear()
        client.cluster.scale(2)
        has_joined_in = has_begun.wait(30)
        release.set()
        assert (has_joined_in, run.result(60).nfev) == (True, 8)


def test_a_program_ends_when_its_call_is_cancelled(tmp_path):
    with own_cluster(processes=False) as client:
        future = client.submit(run_program, ["sh", "-c", "echo $$ > pid; exec sleep 300"], tmp_path, None, None)
        pid = pid_in(tmp_path)
        time.sleep(0.3)
        assert is_alive(pid)
        future.cancel()
        wait_until(lambda: not is_alive(pid))


def test_a_worker_that_leaves_at_the_end_of_its_lifetime_causes_no_failure(tmp_path):
    save({tmp_path / "study.toml": STUDY, tmp_path / "deck.template": "cost = {{a}}"})
    save({tmp_path / "sim.sh": "cat; cd ../..; [ -e pid ] || { echo $$ > pid; exec sleep 300; }"})
    study = read_study(tmp_path / "study.toml")

    def leave(dask_worker):
        dask_worker.loop.add_callback(dask_worker.close_gracefully, restart=True, reason="worker-lifetime-reached")

    with ThreadPoolExecutor(1) as thread, own_cluster() as client:
        run = thread.submit(sp.minimize, study.program, **study.keywords, executor=client, on_error="continue")
        pid = pid_in(tmp_path)
        client.run(leave)
        assert (run.result(60).nfev, run.result().n_failures) == (3, 0)
        wait_until(lambda: not is_alive(pid))
