import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import snowpac as sp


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


def test_a_plain_noisy_function_beats_cobyla_and_cobyqa():
    def median_loss(method, **options):
        runs = (optimize.minimize(noisy(bowl, seed), [2, 1], method=method, options=options) for seed in range(5))
        return np.median([bowl(run.x) for run in runs])

    ours = median_loss(sp.scipy_method, maxfev=60, seed=0)
    assert ours < min(median_loss("COBYLA", maxiter=60), median_loss("COBYQA", maxfev=60))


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
        ({"constraints": {"type": "eq", "fun": never}}, "Constraint 0 is an equality.*LinearConstraint"),
        ({"constraints": [LinearConstraint([1], 0), NonlinearConstraint(never, [0, 1], 1)]}, "1 is an equality"),
        ({"constraints": NonlinearConstraint(never, 2, 1)}, "allows no value"),
        ({"constraints": NonlinearConstraint(never, 0, 1, keep_feasible=True)}, "only bounds and linear"),
        ({"constraints": {"type": "ineq", "func": never}}, "Did you mean 'fun'"),
        ({"constraints": {"fun": never}}, "'type'"),
        ({"constraints": [never]}, "must be a dict"),
        ({"constraints": sp.Mean() <= 1}, "must be a dict"),
        ({"options": {"confidense": 0.9}}, "confidence"),
        ({"options": {"maxfevs": 9}}, "Did you mean 'maxfev'"),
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
