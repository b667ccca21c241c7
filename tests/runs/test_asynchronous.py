import itertools
import json
import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import snowpac as sp
from snowpac.bench import kills
from snowpac.bench.clock import SimulatedWorkers, busy_share, minimize_on_clock
from snowpac.optimizer.loop import Loop
from snowpac.problem.black_boxes import as_black_box
from tests.chance import usually
from tests.simulators import QUICK, Counted, bowl, dies_below_zero, dies_once, solve, trace

processes = partial(ProcessPoolExecutor, 3, multiprocessing.get_context("fork"))
SLSQP = {"preset": QUICK["preset"], "seed": 0}
LOADED = sp.Uncertain(lambda x, load: [x @ x, load[0] - x.sum()], [stats.norm(1, 0.2)])


def lognormal(request):
    return np.random.default_rng([5, request.index]).lognormal()


def on_clock(simulate=bowl, seconds=lognormal, workers=4, x0=(0, 0), **keywords):
    keywords = QUICK | keywords if simulate is bowl else SLSQP | keywords
    return minimize_on_clock(simulate, x0, workers, seconds, 0.0, **{"asynchronous": True} | keywords)


def begin(**keywords):
    return sp.Run([0, 0], **QUICK | {"max_evaluations": 24, "asynchronous": True} | keywords)


def answer(run, request):
    run.tell(request, bowl(request.x, request.rng, request.n_samples))


def work(run, until=np.inf):
    """Four workers, whose calls finish in an order that is shuffled, but the same each time."""
    while not run.done and len(run.history) < until:
        while len(run.pending) < 4 and run.ask(1):
            pass
        if run.pending:
            answer(run, min(run.pending, key=lambda request: request.index + 4 * lognormal(request)))
    return run.result()


def kinds(journal):
    return [json.loads(line)["type"] for line in journal.read_text().splitlines()]


def test_ask_hands_out_further_requests_until_the_budget_is_out():
    run = begin(max_evaluations=12)
    first, others = run.ask(), run.ask(7)
    assert [request.index for request in first + others] == list(range(8))
    assert run.pending == first + others
    rest = run.ask(99)
    assert (len(rest), run.ask(1), run.done) == (4, [], False)
    for request in reversed(first + others + rest):
        answer(run, request)
    assert (run.done, run.result().nfev, run.pending) == (True, 12, [])


@usually
def test_the_workers_stay_busy_and_the_answer_is_good():
    result, spans = on_clock(max_evaluations=50)
    assert busy_share(spans, 4) > 0.95
    assert (result.nfev, result.x) == (50, pytest.approx([0.5, 0.5], abs=0.03))


@pytest.mark.slow
@usually
def test_so_it_is_with_declared_inputs():
    result, spans = on_clock(LOADED, x0=[1, 1], constraints=[sp.Quantile(0.9)], max_samples=32)
    assert busy_share(spans, 4) == pytest.approx(1)
    assert len({(*e.x, *e.inputs[0]) for e in result.history}) == 32
    assert result.x == pytest.approx([stats.norm(1, 0.2).ppf(0.9) / 2] * 2, abs=0.02)


@pytest.mark.slow
@usually
def test_several_starts_run_side_by_side():
    def wells(x):
        return min(np.sum((x - 2) ** 2), np.sum((x + 2) ** 2) + 1)

    result, spans = on_clock(sp.Exact(wells), workers=6, x0=[-1, -1], starts=[[1, 1]], max_evaluations=80)
    assert busy_share(spans, 6) > 0.95
    assert (result.x, result.other_optima[0].x) == (pytest.approx([2, 2], abs=0.02), pytest.approx([-2, -2], abs=0.1))
    sides = np.sign(result.history.x[15:45, 0])
    assert np.count_nonzero(np.diff(sides)) > 8  # Taking turns, they would change sides about four times.


@pytest.mark.parametrize("lost", [0, 2, *(pytest.param(index, marks=pytest.mark.slow) for index in range(6, 36, 4))])
def test_a_call_that_is_lost_holds_nobody_up(lost):
    result, spans = on_clock(seconds=lambda r: 1e6 if r.index == lost else lognormal(r), max_evaluations=36)
    assert (result.nfev, max(span.start for span in spans) < 100) == (36, True)
    assert result.x == pytest.approx([0.5, 0.5], abs=0.15)


def test_a_pinned_design_is_evaluated_once():
    assert on_clock(bounds=[(0, 0)] * 2, n_samples=2)[0].nfev == 1


@pytest.mark.slow
@usually
def test_an_assessment_fills_the_workers():
    together, box = threading.Barrier(4, timeout=30), sp.Uncertain(lambda x, u: u[0] + u[1] ** 2, [stats.norm()] * 2)

    def model(x, inputs):
        if next(calls) < 4:
            together.wait()
        return box.model(x, inputs)

    calls, threads = itertools.count(), partial(ThreadPoolExecutor, 4)
    keywords = {"max_samples": 24, "seed": 0, "executor": threads, "asynchronous": True}
    found = sp.assess(sp.Uncertain(model, box.inputs), measures=sp.Mean(), **keywords)
    assert (next(calls), found.values) == (24, pytest.approx([1], abs=0.05))


@usually
def test_a_validation_fills_the_workers(monkeypatch):
    made = []

    def workers(black_box, timeout):
        made.append(SimulatedWorkers(black_box, 8, lognormal, 0.0))
        return made[-1]

    monkeypatch.setattr("snowpac._validate.Workers", workers)
    box, limit = sp.Uncertain(lambda x, inputs: [0, inputs[0] > 3], [stats.norm()]), sp.Chance() <= 0.01
    found = sp.validate(box, 0, constraints=limit, n_samples=100, seed=0, asynchronous=True, samples_per_call=1)
    assert (found.total_samples, busy_share(made[0].spans, 8)) == (100, pytest.approx(1))
    assert found.constraints[0] == pytest.approx(stats.norm.sf(3), abs=2.5 * found.constraint_errors[0])


@pytest.mark.slow
def test_a_trade_off_runs_asynchronously_and_resumes(tmp_path):
    keywords = {"constraints": lambda limit: [sp.Mean() <= limit], "levels": [0, -0.5], "max_evaluations": 60}
    keywords |= QUICK | {"asynchronous": True, "executor": partial(ThreadPoolExecutor, 3), "journal": tmp_path / "j"}
    again = Counted()
    first, second = (sp.trade_off(simulate, [0, 0], **keywords).results for simulate in (bowl, again))
    assert ([*map(trace, first)], again.calls) == ([*map(trace, second)], [])
    assert [result.x.sum() for result in first] == pytest.approx([1, 0.5], abs=0.1)


def test_a_check_counts_its_own_evaluations_however_late(monkeypatch):
    loops, finish = [], Loop.finish
    monkeypatch.setattr(Loop, "finish", lambda self, status: loops.append(self) or finish(self, status))
    result, _ = on_clock(max_evaluations=40)
    state = loops[0].state
    assert len(state.data) == result.nfev == 40
    assert sum(len(check.rows) for check in state.checks) == 40 - state.searched >= 4
    assert all((state.data.points[check.rows] == check.point).all() for check in state.checks)


@pytest.mark.parametrize("is_declared", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_sampler_does_not_choose_again_what_is_under_way(is_declared):
    keywords = {"inputs": LOADED.inputs, "constraints": [sp.Quantile(0.9)]} if is_declared else {"n_samples": 12}
    run = sp.Run([0, 0], **SLSQP, **keywords, max_evaluations=40)
    box = LOADED if is_declared else as_black_box(bowl)
    while len(run.history) < 12:
        run.tell(request := run.ask()[0], box.observe(request))
    loop = run._planner.searches.current

    def plan(count):
        loop.state.rng = np.random.default_rng(0)
        return loop.parts.sampler.plan(loop.state, count, np.empty((0, 2)))

    alone = plan(3)
    for _ in range(3):
        loop.hand_out(alone.points, range(3), alone.inputs)
    assert not np.array_equal(plan(3).points, alone.points)


def test_a_resume_goes_on_from_the_same_state(tmp_path):
    whole, journal = trace(work(begin())), tmp_path / "run.jsonl"
    for until in 3, 13:
        with begin(journal=journal) as run:
            work(run, until)
            pending = [request.index for request in run.pending]
        with begin(journal=journal) as run:
            assert [request.index for request in run.ask(len(pending))] == pending
    assert trace(work(begin(journal=journal))) == trace(begin(journal=journal).result()) == whole
    assert trace(sp.load(journal)) == whole
    assert "restart" not in kinds(journal)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({}, {"asynchronous": False}),
        ({"asynchronous": False, "batch_size": 3}, {}),
        pytest.param({}, {"scale": 0.3}, marks=pytest.mark.slow),
        pytest.param({"max_evaluations": 13}, {}, marks=pytest.mark.slow),
    ],
)
def test_other_settings_lose_no_evaluation_and_no_request(tmp_path, before, after):
    keywords = {"journal": tmp_path / "run.jsonl", "max_evaluations": 18}
    with begin(**keywords | before) as run:
        while len(run.history) < 10:
            answer(run, (run.ask(4 - len(run.pending) or 1) + run.pending)[-1 if len(run.history) % 3 else 0])
        known, pending = trace(run.result())[0], run.pending
    simulate = Counted()
    result = solve(simulate, **{"asynchronous": True} | keywords | after)
    assert (len(simulate.calls), result.nfev) == (8, 18)
    assert all(evaluation in trace(result)[0] for evaluation in known)
    assert all(np.array_equal(result.history[request.index].x, request.x) for request in pending)


def test_the_executor_tells_how_many_calls_run_side_by_side():
    together = threading.Barrier(3, timeout=30)

    def simulate(x, rng, n_samples):
        if len(calls) < 3:
            calls.append(x)
            together.wait()
        return bowl(x, rng, n_samples)

    calls = []
    assert solve(simulate, asynchronous=True, executor=partial(ThreadPoolExecutor, 3)).nfev == 14


def test_too_many_workers_and_an_unknown_number_are_mentioned(caplog):
    _, spans = on_clock(workers=50, max_evaluations=8, seconds=lambda request: 1.0)
    assert [span.start for span in spans][:3] == [0, 0, 1]
    with ThreadPoolExecutor(2) as threads:
        solve(asynchronous=True, executor=SimpleNamespace(submit=threads.submit), max_evaluations=2)
    assert "At most 2 evaluations" in caplog.text
    assert "Set batch_size" in caplog.text


@pytest.mark.parametrize("samples_per_call", [None, 6])
def test_an_answer_that_arrives_while_the_run_is_busy_is_on_the_disk_at_once(tmp_path, samples_per_call):
    journal, copy, release, calls = tmp_path / "run.jsonl", tmp_path / "copy.jsonl", threading.Event(), []

    def simulate(x, rng, n_samples):
        calls.append(x)
        if x.any():
            release.wait(30)
        return bowl(x, rng, n_samples)

    def linger(progress):
        release.set()
        threads.shutdown()
        copy.write_bytes(journal.read_bytes())  # as a kill would leave it
        return True

    keywords = {"asynchronous": True, "samples_per_call": samples_per_call, "max_evaluations": 6, "batch_size": 3}
    threads, again = ThreadPoolExecutor(6), Counted()
    solve(simulate, executor=threads, journal=journal, callback=linger, **keywords)
    assert solve(again, journal=copy, **keywords).nfev == 6
    assert len(calls) + len(again.calls) == 6 * 12 // (samples_per_call or 12)


def test_a_saved_answer_of_the_wrong_form_does_not_block_a_resume(tmp_path):
    keywords = {"asynchronous": True, "journal": tmp_path / "run.jsonl", "max_evaluations": 4}
    with pytest.raises(ValueError, match="shape"), ThreadPoolExecutor(1) as thread:
        solve(lambda x, rng, n: bowl(x, rng, n + x.any()), executor=thread, **keywords)
    assert solve(**keywords).nfev == 4


@pytest.mark.parametrize(("first", "status"), [(1, sp.Status.ALL_FAILED), (9, sp.Status.ERROR)])
def test_a_broken_set_up_does_not_burn_the_budget(first, status):
    simulate = Counted(range(first, 999), OSError("licence"))
    result = solve(simulate, on_error="continue", max_evaluations=500, asynchronous=True, batch_size=4)
    assert (result.status, 20 <= result.n_failures < 24) == (status, True)


@pytest.mark.parametrize("kind", ["processes", *(pytest.param(k, marks=pytest.mark.slow) for k in ("loky", "dask"))])
def test_a_worker_that_is_killed_costs_no_evaluation(kind, tmp_path, request):
    executor = request.getfixturevalue("cluster") if kind == "dask" else processes
    if kind == "loky":
        executor = partial(pytest.importorskip("loky").get_reusable_executor, 2)
    result = solve(partial(dies_once, tmp_path / "died"), asynchronous=True, executor=executor)
    assert (result.nfev, result.n_failures, (tmp_path / "died").exists()) == (14, 0, True)


@pytest.mark.slow
def test_the_whole_budget_is_spent_however_the_results_arrive():
    for rng in np.random.default_rng(0).spawn(60):
        run = begin(max_evaluations=14, batch_size=3)
        while not run.done:
            while len(run.pending) < 3 and run.ask(1):
                pass
            for request in rng.permutation(run.pending)[: rng.integers(1, 4)]:
                answer(run, request)
        assert len(run.history) == 14


def test_only_the_calls_that_kill_their_worker_fail(monkeypatch):
    monkeypatch.setattr("snowpac.runs.execution.workers.SIGNAL_LAG", 0)
    result = solve(dies_below_zero, asynchronous=True, max_evaluations=10, executor=processes, on_error="continue")
    assert result.n_failures
    assert [e.failure is not None for e in result.history] == [e.x[1] < 0 for e in result.history]


@pytest.mark.slow
def test_kills_lose_nothing(tmp_path):
    counts = kills.attempt(tmp_path, 0.05, 0, most_kills=3)
    assert (counts["kills"], counts["calls"], counts["lost"], counts["restarts"]) == (3, 48, 0, 0)
    # How often a kill falls between a call's return and its saving depends on the machine's load: see the benchmark.
    assert counts["saved"] and not counts["saved_yet_repeated"]
