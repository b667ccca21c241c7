import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import snowpac as sp
from tests.chance import usually


def solve(fun, x0, options=None, **keywords):
    options = {"seed": 0, "maxfev": 30, **(options or {})}
    return optimize.minimize(fun, x0, method=sp.scipy_method, options=options, **keywords)


def bowl(x):
    return x @ x


def never(x):
    raise AssertionError("The function was called.")


def noisy(fun, seed=0, size=0.1):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) + size * rng.normal()


@pytest.mark.slow
@pytest.mark.parametrize(
    "constraint",
    [
        {"type": "ineq", "fun": lambda x: x[0] - 1},
        [{"type": "INEQ", "fun": lambda x, least: x - least, "args": (1,)}],
        NonlinearConstraint(lambda x: x[0], 1, np.inf),
        NonlinearConstraint(lambda x: [-x[0], x[0]], [-9, -np.inf], [-1, np.inf]),
        LinearConstraint([[1]], 1),
    ],
)
def test_each_form_of_a_constraint_gives_the_native_answer(constraint):
    native = sp.minimize(sp.Exact(lambda x: [bowl(x), x[0]]), 3, constraints=sp.Mean() >= 1, max_evaluations=30, seed=0)
    result = solve(bowl, [3], constraints=constraint)
    assert isinstance(result, optimize.OptimizeResult)
    assert result.success and result.maxcv == 0
    assert result.x == pytest.approx([1], abs=1e-4) and native.x == pytest.approx([1], abs=1e-4)


@pytest.mark.slow
def test_each_function_is_called_once_a_point_with_its_own_copy():
    calls = {"f": [], "g": [], "h": []}

    def spy(name, x, value):
        calls[name].append(x.copy())
        x[:] = np.nan
        return value

    result = solve(
        lambda x, centre: spy("f", x, bowl(x - centre)),
        [0.5, 0.5],
        args=(2,),
        bounds=Bounds(0, [1, 3]),
        constraints=[
            NonlinearConstraint(lambda x: spy("g", x, x[1]), 0, 1.5),
            {"type": "ineq", "fun": lambda x: spy("h", x, 9 - bowl(x))},
        ],
    )
    assert result.x == pytest.approx([1, 1.5], abs=1e-3)
    assert result.nfev == len(calls["f"]) <= 30
    for points in calls.values():
        np.testing.assert_array_equal(points, result.snowpac.history.x)
        assert (np.array(points) >= 0).all() and (np.array(points) <= [1, 3]).all()


def test_a_linear_equality_holds_at_every_call():
    result = solve(bowl, [2, 0], constraints=LinearConstraint([1, 1], 2, 2))
    assert result.x == pytest.approx([1, 1], abs=1e-3)
    assert result.snowpac.history.x.sum(axis=1) == pytest.approx(2)


@pytest.mark.slow
@usually
def test_a_plain_noisy_function_beats_cobyla_and_cobyqa():
    def median_loss(method, **options):
        runs = (optimize.minimize(noisy(bowl, seed), [2, 1], method=method, options=options) for seed in range(5))
        return np.median([bowl(run.x) for run in runs])

    ours = median_loss(sp.scipy_method, maxfev=60, seed=0)
    assert ours < min(median_loss("COBYLA", maxiter=60), median_loss("COBYQA", maxfev=60))


@usually
def test_tol_stops_at_that_standard_error():
    result = solve(noisy(bowl), [2, 1], tol=0.05, options={"maxfev": 300})
    assert result.snowpac.status is sp.Status.PRECISION_REACHED and result.status == 0
    assert result.nfev < 300 and 0 < result.fun_error < 0.06


@pytest.mark.parametrize(
    ("options", "calls"),
    [({"maxfev": 14, "n_samples": 4}, 12), ({"maxiter": 7}, 7), ({"max_evaluations": 3, "n_samples": 2}, 6)],
)
def test_budgets_count_calls(options, calls):
    made = []
    result = solve(noisy(lambda x: made.append(x) or bowl(x)), [2, 1], options)
    assert result.nfev == len(made) == calls and result.status == 1


@pytest.mark.slow
@pytest.mark.parametrize("budget", [{"maxfev": 600}, {"maxfev": 900, "max_samples": 600}])
def test_the_solver_can_decide_the_calls_at_each_design(budget):
    made, reported = [], []

    def watch(intermediate_result):
        reported.append((intermediate_result.nfev, len(made)))

    fun = noisy(lambda x: made.append(x) or bowl(x))
    result = solve(fun, [2], budget | {"n_samples": None}, callback=watch)
    assert 550 < result.nfev == len(made) <= 600 and all(told == true for told, true in reported)
    assert len({evaluation.n_samples for evaluation in result.snowpac.history}) > 1


def test_both_forms_of_callback():
    points, results = [], []
    first = solve(bowl, [2, 1], {"maxfev": 10}, callback=points.append)
    assert len(points) == first.nit and all(point.shape == (2,) for point in points)

    def stop(intermediate_result):
        results.append(intermediate_result)
        if len(results) == 8:
            raise StopIteration

    second = solve(bowl, [2, 1], callback=stop)
    assert (second.status, second.success, second.nfev) == (99, False, 8)
    assert isinstance(results[-1], optimize.OptimizeResult) and np.isfinite(results[-1].fun)


@pytest.mark.slow
def test_contradictory_constraints_are_no_success():
    result = solve(bowl, [3], constraints=[{"type": "ineq", "fun": g} for g in (lambda x: x - 1, lambda x: -x)])
    assert (result.success, result.status) == (False, 2) and result.maxcv > 0.4


def test_silent_unless_disp(capsys):
    solve(bowl, [1], {"maxfev": 3})
    assert tuple(capsys.readouterr()) == ("", "")
    solve(bowl, [1], {"maxfev": 3, "disp": True})
    assert "objective" in capsys.readouterr().out


def test_derivatives_get_a_warning():
    with pytest.warns(RuntimeWarning, match="no derivatives"):
        solve(bowl, [1], {"maxfev": 3}, jac=never)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"constraints": {"type": "eq", "fun": never}, "options": {"preset": "nowpac"}}, "default preset"),
        ({"constraints": NonlinearConstraint(never, 2, 1)}, "allows no value"),
        ({"constraints": NonlinearConstraint(never, 0, 1, keep_feasible=True)}, "only bounds and linear"),
        ({"constraints": {"type": "ineq", "func": never}}, "Did you mean 'fun'"),
        ({"constraints": {"fun": never}}, "'type'"),
        ({"constraints": [never]}, "must be a dict"),
        ({"constraints": sp.Mean() <= 1}, "must be a dict"),
        ({"options": {"precision": 0.1}}, "tol"),
        ({"options": {"maxfev": 3, "n_samples": 4}}, "at least n_samples"),
        ({"callback": 3}, "callback must be a function"),
    ],
)
def test_bad_input_is_refused_before_the_first_call(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        solve(never, [1.0], **keywords)


def test_an_objective_with_several_values_is_not_taken_for_constraints():
    with pytest.raises(ValueError, match=r"one number, found shape \(2,\)"):
        solve(lambda x: x, [1, 2])


@pytest.mark.parametrize(("name", "meant"), [("confidense", "confidence"), ("maxfevs", "maxfev")])
def test_an_unknown_option_gets_scipys_warning_at_the_callers_line(name, meant):
    with pytest.warns(optimize.OptimizeWarning, match=f"Unknown solver options: {name}. Did you mean '{meant}'") as got:
        assert solve(bowl, [1], {"maxfev": 3, name: 0.9}).nfev == 3
    assert got[0].filename == __file__


def stop_at_once(x):
    raise StopIteration


@pytest.mark.parametrize("limit", [100_000, 1e9, np.inf])
def test_a_huge_budget_and_no_tolerance_are_taken(limit):
    assert solve(bowl, [1], {"maxfev": None, "maxiter": limit}, tol=0, callback=stop_at_once).status == 99


def test_no_iteration_leaves_the_start():
    assert solve(bowl, [1], {"maxiter": 0}).x == [1]


@pytest.mark.parametrize("bounds", [[(1, 2)], np.array([[1, 2]]), zip([1], [2], strict=True)])
def test_one_pair_of_bounds_holds_for_all_variables(bounds):
    points = solve(bowl, [2, 2, 2], {"maxfev": 9}, bounds=bounds).snowpac.history.x
    assert points.min() >= 1 and points.max() <= 2


def test_ctrl_c_ends_basinhopping_and_keeps_the_result():
    calls = []

    def fun(x):
        if len(calls) == 4:
            raise KeyboardInterrupt
        calls.append(x)
        return bowl(x)

    with pytest.raises(KeyboardInterrupt) as caught:
        optimize.basinhopping(fun, [1, 1], niter=3, minimizer_kwargs={"method": sp.scipy_method})
    assert (caught.value.result.status, caught.value.result.nfev) == (98, 4)


def test_a_run_that_errors_ended_has_a_status():
    answers = iter(range(6))
    result = solve(lambda x: bowl(x) + 0 * next(answers), [1, 1], {"maxfev": 200, "on_error": "continue"})
    assert (result.status, result.success) == (5, False)


def test_jac_true_does_not_hide_the_noise():
    fun = noisy(bowl)
    with pytest.warns(RuntimeWarning, match="no derivatives"):
        result = solve(lambda x, k: (fun(x), k * x), [1], {"n_samples": 5, "maxfev": 15}, jac=True, args=(2,))
    assert len(np.unique([e.samples for e in result.snowpac.history])) == 15


class OwnGenerator:
    """Noise from a state that snowpac cannot know for a generator."""

    state = 1

    def __call__(self, x):
        self.state = self.state * 16807 % (2**31 - 1)
        return bowl(x) + self.state / 2**31


def with_system_noise(x):
    return bowl(x) + os.urandom(4)[0] / 256 + 1e-9 * int.from_bytes(os.urandom(3))


@pytest.mark.slow
@pytest.mark.parametrize(("fun", "is_copied"), [(OwnGenerator(), True), (with_system_noise, False)])
def test_noise_that_workers_repeat_is_named(fun, is_copied):
    executor = partial(ProcessPoolExecutor, 1, multiprocessing.get_context("fork"))
    assert ("copies of a random generator" in solve(fun, [1], {"executor": executor}).message) == is_copied
