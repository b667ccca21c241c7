import pickle

import numpy as np
import pytest

import snowpac as sp
from tests.simulators import QUICK, Counted, bowl, solve, trace


def answer(request):
    return bowl(request.x, request.rng, request.n_samples)


def new_run(**keywords):
    return sp.Run([0, 0], **QUICK | {"max_evaluations": 14} | keywords)


def test_the_order_of_telling_does_not_matter():
    run = new_run(batch_size=3)
    while not run.done:
        assert 1 <= len(run.ask()) <= 3
        for request in reversed(run.ask(100)):
            run.tell(request, answer(request))
    assert run.ask() == []
    assert trace(run.result()) == trace(solve(batch_size=3))


@pytest.mark.slow
def test_a_journal_carries_the_run_from_one_holder_to_the_next(tmp_path):
    keywords = {"journal": tmp_path / "run.jsonl", "batch_size": 4, "max_evaluations": 9}
    while True:
        with new_run(**keywords) as run:
            requests = pickle.loads(pickle.dumps(run.ask()))
        if not requests:
            break
        with new_run(**keywords) as run:
            run.tell(requests[-1], answer(requests[-1]))
            for request in requests[:-1]:
                run.tell(request.index, answer(request))
    assert trace(run.result()) == trace(solve(batch_size=4, max_evaluations=9))


def test_a_request_under_way_survives_a_change_of_solver(tmp_path):
    with new_run(journal=tmp_path / "run.jsonl") as run:
        run.tell(0, answer(run.ask()[0]))
        under_way = run.ask(100)
    with new_run(journal=tmp_path / "run.jsonl", scale=0.01) as run:
        for request in under_way:
            run.tell(request, answer(request))
        assert run.result().nfev == 1 + len(under_way)
        assert run.ask()[0].index == 1 + len(under_way)


def test_a_wrong_tell_is_refused_and_harms_nothing():
    run = new_run()
    (request,) = run.ask()
    with pytest.raises(ValueError, match="Transpose"):
        run.tell(request, answer(request).T)
    with pytest.raises(ValueError, match="has not asked for request 5"):
        run.tell(5, answer(request))
    with pytest.raises(ValueError, match="not this run's"):
        run.tell(new_run(seed=1).ask()[0], answer(request))
    run.tell(request, answer(request))
    with pytest.raises(ValueError, match="told already"):
        run.tell(request, answer(request))
    run.tell(run.ask()[0], sp.Observation(failure="node lost"))
    assert [e.failure for e in run.result().history] == [None, "node lost"]
    run.close()
    with pytest.raises(ValueError, match="closed"):
        run.tell(run.ask()[0], answer(request))


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    journal = tmp_path_factory.mktemp("warm") / "run.jsonl"
    return solve(max_evaluations=25, journal=journal), journal


@pytest.mark.slow
def test_a_warm_start_saves_evaluations_and_draws_new_seeds(earlier):
    result, journal = earlier
    simulate = Counted()
    warm = solve(simulate, max_evaluations=2, warm_start=result)
    assert warm.nfev == len(simulate.calls) == 2
    assert warm.x == pytest.approx([0.5, 0.5], abs=0.05)
    assert not {e.seed for e in warm.history} & {e.seed for e in result.history}
    for same in journal, str(journal), result.history, list(result.history), [result, journal]:
        assert trace(solve(max_evaluations=2, warm_start=same)) == trace(warm)


def test_a_warm_start_is_judged_by_the_new_problem(earlier):
    pairs = [(e.x, e.samples[:9]) for e in earlier[0].history]
    result = solve(max_evaluations=6, warm_start=pairs, constraints=[sp.Mean() <= 0.4], bounds=[(0, 2)] * 2)
    assert result.x == pytest.approx([0.7, 0.7], abs=0.05)
    with pytest.raises(ValueError, match="All 25 evaluations of warm_start break the bounds"):
        solve(warm_start=pairs, bounds=[(50, 60)] * 2)
    with pytest.raises(ValueError, match=r"Evaluation 0 of warm_start does not fit.*Expected 1 outputs"):
        solve(warm_start=pairs, constraints=[])


def test_a_journal_keeps_its_warm_start(earlier, tmp_path):
    journal = tmp_path / "run.jsonl"
    solve(Counted([3], KeyboardInterrupt()), max_evaluations=5, warm_start=earlier[0], journal=journal)
    with pytest.raises(ValueError, match="warm_start has length 25 there and 3 here"):
        solve(warm_start=earlier[0].history[:3], journal=journal)
    assert trace(solve(max_evaluations=5, journal=journal)) == trace(solve(max_evaluations=5, warm_start=earlier[0]))


@pytest.mark.parametrize("preset", ["default", "nowpac"])
def test_a_warm_start_takes_exact_values(preset):
    grid = [np.array([a, b]) for a in (-1.0, 0.0, 2.0) for b in (-1.0, 0.5, 2.0)]
    exact = sp.Exact(lambda x: np.sum((x - 1) ** 2))
    pairs = [(x, sp.Observation(values=[exact.function(x)], errors=[0])) for x in grid]
    result = sp.minimize(exact, [0, 0], warm_start=pairs, max_evaluations=15, preset=sp.preset(preset, solver="slsqp"))
    assert result.x == pytest.approx([1, 1], abs=1e-2)
