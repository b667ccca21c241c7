"""The presets nowpac, paper-analytic and paper-heuristic, through the front door."""

import numpy as np
import pytest
from scipy import optimize, stats

import snowpac as sp
from snowpac.bench.paper_checks import PUBLISHED_OPTIMA
from snowpac.bench.problems import SCHITTKOWSKI
from tests.chance import always, usually

smoothed = pytest.mark.parametrize("preset", ["paper-analytic", "paper-heuristic"])
every = pytest.mark.parametrize("preset", ["nowpac", "paper-analytic"])


def bowl(x, at=1.0):
    return np.sum((x - at) ** 2)


def fenced_bowl(x):
    """Least at (0.5, 0.5), with the value 0.5."""
    return np.array([bowl(x), x.sum() - 1])


def noisy(function, spread=0.3):
    def simulate(x, rng, n_samples):
        values = np.atleast_1d(function(x))
        return values + np.multiply(spread, rng.normal(size=(n_samples, len(values))))

    return simulate


def solve(preset, function, x0, spread=0.3, **options):
    """Without noise for nowpac, and with it for the others."""
    black_box = sp.Exact(function) if preset == "nowpac" else noisy(function, spread)
    budget = 300 if preset == "nowpac" else 50
    return sp.minimize(black_box, x0, preset=preset, **{"seed": 0, "max_evaluations": budget, **options})


def near(point, preset):
    return pytest.approx(point, abs=1e-4 if preset == "nowpac" else 0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [name for name in PUBLISHED_OPTIMA if name != "268"]
)  # too ill-conditioned to be sure of
def test_nowpac_solves_published_problems_through_feasible_iterates(name):
    problem = SCHITTKOWSKI[name]
    result = solve("nowpac", problem.outputs, problem.x0, max_evaluations=150 * (len(problem.x0) + 1))
    assert result.status is sp.Status.CONVERGED
    assert result.fun == pytest.approx(PUBLISHED_OPTIMA[name], rel=1e-6)
    assert all(max(problem.outputs(iterate.x)[1:]) <= 0 for iterate in result.history.iterates)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "noise"), [(1, 1e-1), (2, 1e-3), (5, 1e-6)])
@usually
def test_a_noisy_function_declared_exact_is_found_out(n, noise):
    rng = np.random.default_rng(0)
    result = solve("nowpac", lambda x: bowl(x) + noise * rng.normal(), np.zeros(n))
    assert result.status is sp.Status.NOISE_DETECTED and not result.success
    assert "noise was found" in result.message


@pytest.mark.slow
@pytest.mark.parametrize("function", [lambda x: np.abs(x - 0.3).sum(), lambda x: 1e8 + bowl(x, 0.3)])
def test_kinks_and_rounding_are_not_taken_for_noise(function):
    result = solve("nowpac", function, [1, 2])
    assert result.success and result.x == pytest.approx([0.3, 0.3], abs=1e-3)


@pytest.mark.slow
@smoothed
@usually
def test_problem_227_with_quantiles_is_reported_infeasible(preset):
    problem = SCHITTKOWSKI["227"]
    result = sp.minimize(
        lambda x, rng, n: problem.outputs(x) + rng.uniform(-1, 1, (n, 3)),
        problem.x0,
        constraints=[sp.Quantile(0.95)] * 2,
        n_samples=200,
        max_evaluations=40,
        preset=preset,
        seed=0,
    )
    assert result.status is sp.Status.INFEASIBLE and not result.success
    assert "constraint 0" in result.message and "constraint 1" in result.message
    assert result.constraints == pytest.approx([0.65, 0.65], abs=0.05)  # the least, at (0.5, 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["default", "paper-analytic", "paper-heuristic"])
@usually
def test_joint_cvar_finds_the_cvar_and_hides_its_variable(preset):
    result = solve(preset, fenced_bowl, [0, 0], objective=sp.JointCVaR(0.9), n_samples=400, max_evaluations=70)
    assert result.x == near([0.5, 0.5], preset)
    assert result.fun == pytest.approx(0.5 + 0.3 * stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1, abs=0.04)
    with always():
        assert {len(item.x) for item in (*result.history, *result.history.iterates)} == {2}


@pytest.mark.slow
@usually
def test_joint_cvar_as_a_constraint():
    limit = sp.JointCVaR(0.8) <= 0.3 * stats.norm.pdf(stats.norm.ppf(0.8)) / 0.2
    result = solve("paper-heuristic", fenced_bowl, [0, 0], constraints=[limit], n_samples=400, max_evaluations=70)
    assert result.x == pytest.approx([0.5, 0.5], abs=0.1)


@pytest.mark.slow
@every
@pytest.mark.parametrize("size", [1.0, 1e9])
def test_an_infeasible_start_is_restored(preset, size):
    result = solve(preset, lambda x: size * fenced_bowl(x), [2, 2])
    assert result.success and result.x == pytest.approx([0.5, 0.5], abs=0.1 if size == 1 else 1e-4)
    assert [result.history.iterates[0].mode, result.constraints[0] <= 0] == ["restore", True]


@pytest.mark.slow
@every
@pytest.mark.parametrize(
    ("x0", "options", "is_allowed", "answer"),
    [
        ([-2, -2], {"bounds": [(-2, 0), (-2, 0)]}, lambda x: (x >= -2).all() and (x <= 0).all(), [0, 0]),
        ([0, 0], {"bounds": [(None, None), (0, 1e-5)]}, lambda x: 0 <= x[1] <= 1e-5, [1, 0]),
        ([1, 0], {"linear_constraints": optimize.LinearConstraint([1, 1], ub=1)}, lambda x: sum(x) <= 1, [0.5, 0.5]),
        (
            [0, 0],
            {"linear_constraints": optimize.LinearConstraint([1, -1], -1e-3, 1e-3)},
            lambda x: abs(x[0] - x[1]) <= 1e-3,
            [1, 1],
        ),
    ],
    ids=["corner", "thin box", "half plane", "slit"],
)
@usually
def test_known_limits_hold_at_every_evaluation(preset, x0, options, is_allowed, answer):
    result = solve(preset, bowl, x0, **options)
    with always():
        assert all(is_allowed(evaluation.x) for evaluation in result.history)
    assert result.x == near(answer, preset)


@pytest.mark.slow
@every
@usually
def test_failures_are_steered_around(preset):
    rng = np.random.default_rng(1)
    result = solve(preset, lambda x: np.nan if rng.random() < 0.1 else bowl(x), [0, 0])
    assert result.n_failures and result.x == near([1, 1], preset)
    result = solve(preset, lambda x: np.nan if x[0] > 1 else bowl(x, [2, 0]), [1, 1], max_evaluations=100)
    assert result.x == pytest.approx([1, 0], abs=0.15)


@pytest.mark.slow
@every
@usually
def test_repeated_and_vanishing_constraints(preset):
    result = solve(preset, lambda x: np.r_[fenced_bowl(x)[[0, 1, 1, 1]], 0], [0, 0], spread=[0.3] * 4 + [0])
    assert result.x == near([0.5, 0.5], preset)


@pytest.mark.slow
@smoothed
def test_noise_free_outputs_beside_noisy_ones(preset):
    result = solve(preset, fenced_bowl, [0, 0], spread=[0, 0.3])
    assert (result.fun, result.fun_error) == (bowl(result.x), 0) and result.constraint_errors[0] > 0
    result = solve(preset, fenced_bowl, [0, 0], spread=[0.3, 0])
    assert result.x.sum() <= 1 and result.x == near([0.5, 0.5], preset)


@pytest.mark.slow
@smoothed
@usually
def test_unknown_noise(preset):
    result = solve(preset, fenced_bowl, [-2, 0], spread=0.03, n_samples=1)
    assert result.x == near([0.5, 0.5], preset)
    assert 0.002 < result.fun_error < 0.02


def test_nowpac_says_that_it_cannot_smooth_unknown_noise():
    result = sp.minimize(noisy(bowl), [0, 0], n_samples=1, max_evaluations=20, preset="nowpac", seed=0)
    assert np.isnan(result.fun_error) and "lucky draw" in result.message


@every
@pytest.mark.parametrize("budget", [1, 3, 7, 60])
@usually
def test_batches_keep_to_the_budget(preset, budget):
    result = solve(preset, bowl, np.zeros(6 if budget < 60 else 2), batch_size=4, max_evaluations=budget)
    with always():
        assert result.nfev == budget and np.isfinite(result.fun)
    assert budget < 60 or result.x == near([1, 1], preset)


@pytest.mark.slow
@every
@usually
def test_a_warm_start_goes_on_from_earlier_evaluations(preset):
    first = solve(preset, fenced_bowl, [-4, -4], max_evaluations=30)
    result = solve(preset, fenced_bowl, [-4, -4], max_evaluations=6, warm_start=first, seed=1)
    assert result.x == pytest.approx([0.5, 0.5], abs=0.1)


def test_a_seed_fixes_the_run():
    def points(seed):
        result = solve("paper-analytic", fenced_bowl, [0, 0], objective=sp.CVaR(0.8), max_evaluations=20, seed=seed)
        return [evaluation.x.tolist() for evaluation in result.history]

    assert points(0) == points(0) != points(1)


@pytest.mark.slow
@smoothed
@usually
def test_confidence_keeps_a_margin(preset):
    bold, wary = ([solve(preset, fenced_bowl, [0, 0], confidence=c, seed=s) for s in range(3)] for c in (None, 0.999))
    assert min(result.constraint_probabilities[0] for result in bold) < 0.9
    for result in wary:
        assert result.constraint_probabilities[0] >= 0.999
        assert result.x.sum() < 1 and result.x == near([0.5, 0.5], preset)


@pytest.mark.slow
@smoothed
@usually
def test_precision_stops_the_run(preset):
    result = solve(preset, fenced_bowl, [-4, -4], precision=0.01, max_evaluations=200)
    assert result.status is sp.Status.PRECISION_REACHED
    assert result.fun_error <= 0.01 and bowl(result.x) == pytest.approx(0.5, abs=0.05)


@pytest.mark.slow
@every
@usually
def test_scale_sets_the_units_of_the_region(preset):
    units = np.array([1e-7, 1e5])
    results = [solve(preset, lambda x: bowl(x / units, [3, 2]), units, scale=units, seed=seed) for seed in range(3)]
    assert np.median([result.x for result in results], axis=0) / units == near([3, 2], preset)
