import inspect
import logging
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from attrs import frozen

import snowpac as sp
from snowpac.stopping import StoppingRule
from tests.simulators import QUICK, Counted, bowl, solve, trace


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"max_evaluation": 5}, "Did you mean 'max_evaluations'"),
        ({"maxfev": 5}, "Did you mean 'max_samples'"),
        ({"inputs": []}, r"Uncertain\(f, inputs\)"),
        ({"maximise": True}, "Did you mean 'maximize'"),
        ({"max_evaluations": 0}, "max_evaluations must be a whole number of at least 1, found 0"),
        ({"max_evaluations": 10_001}, "at most 10,000 evaluations"),
        ({"n_samples": 10**6, "max_evaluations": 1000}, "would take 8 GB"),
        ({"n_samples": 0}, "n_samples must be"),
        ({"n_samples": 1, "objective": sp.Std()}, "needs n_samples >= 2"),
        ({"batch_size": 1.5}, "batch_size must be"),
        ({"seed": -1}, "seed must be"),
        ({"maximize": "no"}, "maximize must be True or False"),
        ({"preset": "defualt"}, "Did you mean 'default'"),
        ({"preset": 3}, "a preset's name or an Optimizer"),
        ({"preset": sp.preset(surrogate="interpolation")}, "PenaltyModes needs the surrogate Regression"),
        ({"preset": sp.preset("nowpac", stopping="settled"), "precision": 1}, "Settled needs the surrogate"),
        ({"constraints": "quantile(0.9) < 3"}, "must have <=, >= or == and end in a number"),
        ({"constraints": "mean = 3"}, "must have <=, >= or == and end in a number"),
        ({"constraints": "0 <= mean <= 3"}, "must have <=, >= or == and end in a number"),
        ({"on_error": "contine"}, "Did you mean 'continue'"),
        ({"retries": -1}, "retries must be"),
        ({"timeout": 0}, "positive number of seconds"),
        ({"callback": 3}, "callback must be a function"),
        ({"executor": 4}, r"ProcessPoolExecutor\(4\)"),
        ({"executor": lambda: None}, "must return an executor"),
        ({"samples_per_call": 0}, "samples_per_call must be"),
        ({"journal": 3}, "path of a file"),
        ({"warm_start": [3]}, "warm_start takes"),
        ({"warm_start": [([1, 2, 3], np.ones((12, 2)))]}, "3 variables, and x0 has 2"),
    ],
)
def test_bad_keywords_are_refused_before_the_first_call(keywords, message, tmp_path):
    simulate = Counted()
    with pytest.raises((TypeError, ValueError), match=message):
        solve(simulate, **{"journal": tmp_path / "run.jsonl"} | keywords)
    assert not simulate.calls
    assert not (tmp_path / "run.jsonl").exists()


def test_run_and_minimize_share_their_keywords_and_document_them():
    of_run, of_minimize = inspect.signature(sp.Run).parameters, inspect.signature(sp.minimize).parameters
    of_black_box = {"inputs", "correlation", "combine"}  # minimize reads them from an Uncertain
    own = {"measures", "on_error"}  # The first is that of assess, and a Run makes no call that could raise.
    assert all(of_minimize[name].default == of_run[name].default for name in of_run.keys() - of_black_box - own)
    assert set(of_minimize) <= {line.strip() for line in sp.minimize.__doc__.splitlines()}
    with pytest.raises(TypeError, match=r"Run has no keyword 'bound'. Did you mean 'bounds'"):
        sp.Run([0], bound=[(0, 1)])


def test_a_function_of_the_wrong_form_is_told_its_wrapper():
    with pytest.raises(TypeError, match=r"noise-free f\(x\) as Exact"):
        sp.minimize(lambda x: x @ x, [1.0])
    with pytest.raises(ValueError, match="n_samples=50 would have no effect"):
        sp.minimize(sp.Exact(lambda x: x @ x), [1.0], n_samples=50)


def test_a_joint_cvar_needs_samples():
    with pytest.raises(ValueError, match="JointCVaR needs samples"):
        sp.minimize(sp.Estimated(lambda x, rng: (x @ x, 0.1)), [1.0], objective=sp.JointCVaR(0.9))


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        (" mean>=-3 ", sp.Mean() >= -3),
        ("chance(threshold=5) <= 1e-1", sp.Chance(threshold=5) <= 0.1),
        ("snowpac:quantile(level=0.9)", sp.Quantile(0.9) <= 0),
    ],
)
def test_a_limit_may_be_written_by_name(text, limit):
    assert sp.Run([0], constraints=text).result().problem.limits == (limit,)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"solvr": "slsqp"}, "Did you mean 'solver'"),
        ({"seeds": "shared(always=no)"}, "always must be True or False"),
        ({"stopping": "settled(min_radius=-1)"}, "min_radius must be a positive number"),
    ],
)
def test_a_bad_change_to_a_preset_is_refused(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sp.preset(**changes)


def test_masked_samples_are_a_failure():
    result = solve(lambda x, rng, n: np.ma.masked_greater(bowl(x, rng, n), 1), max_evaluations=1)
    assert result.status is sp.Status.ALL_FAILED


@pytest.mark.parametrize("batch_size", [1, 4])
@pytest.mark.parametrize("budget", [1, 3, 7])
def test_the_budget_holds(budget, batch_size):
    simulate = Counted()
    result = sp.minimize(simulate, np.zeros(6), max_evaluations=budget, batch_size=batch_size, **QUICK)
    assert result.nfev == len(simulate.calls) == budget


def test_the_callback_follows_every_evaluation():
    seen = []
    result = solve(callback=lambda progress: seen.append((progress, progress.result())))
    assert [progress.nfev for progress, _ in seen] == [*range(1, 15)]
    assert [progress.evaluation for progress, _ in seen] == list(result.history)
    assert np.array_equal(seen[-1][0].x, result.history.iterates[-1].x)
    assert seen[3][1].status is sp.Status.RUNNING
    assert trace(result) == trace(solve())


@pytest.mark.parametrize("callback", [lambda p: p.nfev == 4, lambda p: next(iter(range(4 - p.nfev)))])
def test_a_callback_stops_the_run(callback):
    simulate = Counted()
    result = solve(simulate, callback=callback)
    assert (result.status, result.success, result.nfev, len(simulate.calls)) == (sp.Status.STOPPED, False, 4, 4)


def test_ctrl_c_leaves_a_result():
    result = solve(Counted([10], KeyboardInterrupt()))
    assert (result.status, result.success, result.nfev) == (sp.Status.INTERRUPTED, False, 9)
    assert result.fun < 2


@frozen
class Trips(StoppingRule):
    action: object

    def check(self, state):
        if state.nfev > 6:
            self.action()


def test_ctrl_c_waits_for_the_solver_to_finish_its_step():
    steps = []

    def interrupt():
        signal.raise_signal(signal.SIGINT)
        steps.append("went on")

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = solve(preset=sp.preset(solver="slsqp", stopping=Trips(interrupt)))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (result.status, steps) == (sp.Status.INTERRUPTED, ["went on"])


def test_ctrl_c_in_a_nested_run_ends_the_outer_one():
    result = solve(lambda x, rng, n: solve(Counted([2], KeyboardInterrupt())))
    assert (result.status, result.nfev) == (sp.Status.INTERRUPTED, 0)


@pytest.mark.parametrize("error", [ZeroDivisionError("mesh"), StopIteration()])
def test_an_error_reaches_the_caller_with_the_finished_evaluations(error):
    with pytest.raises(type(error)) as caught:
        solve(Counted([8], error))
    assert caught.value is error
    assert (error.result.nfev, error.result.status) == (7, sp.Status.ERROR)
    assert "evaluation 7, at x = " in error.__notes__[0]


def test_an_error_in_a_part_of_the_solver_loses_no_evaluation():
    simulate = Counted()
    with pytest.raises(ZeroDivisionError) as caught:
        solve(simulate, preset=sp.preset(solver="slsqp", stopping=Trips(lambda: 1 / 0)))
    assert caught.value.result.nfev == len(simulate.calls) > 6


@pytest.mark.slow
def test_runs_do_not_disturb_each_other():
    before = np.random.get_state()  # noqa: NPY002
    solo = [trace(solve(seed=seed)) for seed in (0, 1)]
    assert solo[0] != solo[1]
    with ThreadPoolExecutor(2) as threads:
        assert [trace(result) for result in threads.map(lambda seed: solve(seed=seed), (0, 1))] == solo
    inner = []

    def nesting(x, rng, n_samples):
        if len(inner) < 2:
            inner.append(trace(solve(seed=1)))
        return bowl(x, rng, n_samples)

    assert trace(solve(nesting)) == solo[0]
    assert inner == [solo[1]] * 2
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


def test_it_is_silent_unless_asked(capsys, caplog):
    with caplog.at_level(logging.INFO, "snowpac"):
        solve()
    assert capsys.readouterr() == ("", "")
    assert "Ended after 14 evaluations" in caplog.text
    solve(progress=True)
    assert "14/14" in capsys.readouterr().err
