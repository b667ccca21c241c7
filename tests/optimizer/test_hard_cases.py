"""Inputs that have hurt users of other optimizers, with the default preset."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

import snowpac as sp
from tests.chance import always, usually
from tests.states import exactly, loop_with, tell


def bowl(x, at):
    return np.sum((np.asarray(x) - at) ** 2)


def noisy(outputs, size=0.1):
    def simulate(x, rng, n_samples):
        values = np.atleast_1d(outputs(x))
        return values + size * rng.standard_normal((n_samples, len(values)))

    return simulate


def designs(result):
    return np.array([evaluation.x for evaluation in result.history])


@pytest.mark.parametrize("preset", ["default", "nowpac"])
def test_no_call_leaves_the_box(preset):
    result = sp.minimize(sp.Exact(lambda x: bowl(x, 5)), [2, 2], bounds=[(2, 3)] * 2, scale=10, preset=preset, seed=0)
    assert designs(result).min() >= 2 and designs(result).max() <= 3
    assert result.x == pytest.approx([3, 3], abs=1e-7)


@pytest.mark.parametrize("preset", ["default", "nowpac"])
@pytest.mark.parametrize("least", [-np.inf, 1])
def test_no_call_breaks_a_known_linear_constraint(least, preset):
    def guarded(x):
        assert x[0] + x[1] <= 1 if least < 1 else x[0] + x[1] == pytest.approx(1, abs=1e-14)
        return bowl(x, 1)

    known = LinearConstraint([[1, 1]], least, 1)
    result = sp.minimize(sp.Exact(guarded), [0, 1], linear_constraints=known, preset=preset, seed=0)
    assert result.x == pytest.approx([0.5, 0.5], abs=1e-4)


def test_a_pinned_variable_stays_in_every_design():
    result = sp.minimize(sp.Exact(lambda x: bowl(x, 0)), [1, 4, 1], bounds=[(-9, 9), (4, 4), (-9, 9)], seed=0)
    assert result.x == pytest.approx([0, 4, 0], abs=1e-5)
    assert designs(result).shape[1] == 3 and (designs(result)[:, 1] == 4).all()


def test_all_variables_pinned():
    result = sp.minimize(sp.Exact(lambda x: bowl(x, 0)), [0, 4, 0], bounds=Bounds([0, 4, 0], [0, 4, 0]))
    assert (list(result.x), result.fun, result.nfev, result.success) == ([0, 4, 0], 16, 1, True)


@pytest.mark.slow
def test_one_variable_in_any_form():
    found = [sp.minimize(sp.Exact(lambda x: bowl(x, 0.5)), x0, seed=0).x for x0 in (2, [2], np.array([2]))]
    assert found[0] == found[1] == found[2] == pytest.approx(0.5, abs=1e-6)
    with pytest.raises(ValueError, match=r"length 1 .* length 3"):
        sp.minimize(sp.Exact(np.sum), 2, bounds=[(0, 1)] * 3)


@pytest.mark.filterwarnings("error")
def test_start_at_the_optimum():
    result = sp.minimize(sp.Exact(lambda x: bowl(x, 1)), [1, 1], seed=0)
    assert (result.fun, result.fun_error, result.status) == (0, 0, sp.Status.CONVERGED)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [0, 0.1])
@usually
def test_constant_objective_finds_the_feasible_disc(size):
    simulate = noisy(lambda x: [7, bowl(x, 5) - 1], size)
    result = sp.minimize(simulate, [0, 0], n_samples=10, max_evaluations=60, seed=0)
    assert result.success and bowl(result.x, 5) <= 1.01 and result.fun == pytest.approx(7, abs=0.05)


@pytest.mark.slow
def test_repeated_and_idle_constraints():
    result = sp.minimize(sp.Exact(lambda x: [bowl(x, 0), *[1 - x[0]] * 3, 0]), [3, 3], seed=0)
    assert result.success and result.x == pytest.approx([1, 0], abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("size", [0, 0.1])
@usually
def test_bad_scaling_costs_no_accuracy(size):
    units, factors = np.array([1e-7, 1e5]), np.array([1e-9, 1e9])
    plain = noisy(lambda x: [bowl(x / units, [2, 3]), np.sum(x / units) - 4], size)
    result = sp.minimize(
        lambda x, rng, n: factors * plain(x, rng, n),
        units,
        bounds=[(-1e30, 1e30)] * 2,
        n_samples=20,
        max_evaluations=60,
        seed=0,
    )
    with always():
        assert (result.history[0].x == units).all()
    assert result.x / units == pytest.approx([1.5, 2.5], abs=size / 5 + 1e-5)


@pytest.mark.slow
@usually
def test_a_start_near_zero_does_not_set_the_scale():
    simulate = noisy(lambda x: bowl(x, [2, 3]))
    result = sp.minimize(simulate, [1e-6, 1], n_samples=20, max_evaluations=100, common_random_numbers=False, seed=0)
    assert result.x == pytest.approx([2, 3], abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("size", [0, 0.1])
@pytest.mark.parametrize(
    ("outputs", "start"),
    [
        (lambda x: [x[0] + x[1], 1 / x[0] ** 3 + 1 / x[1] ** 3 - 2], [9, 3]),
        (lambda x: [np.exp(bowl(x, 1) * 30) if bowl(x, 1) < 23 else np.inf], [0.6, 1.3]),
        (lambda x: [bowl(x, 1) if x[0] > 0.8 else 1e20], [4, 3]),
    ],
    ids=["pole", "overflow", "sentinel"],
)
@usually
def test_huge_values_do_not_wreck_the_models(outputs, start, size):
    result = sp.minimize(
        noisy(outputs, size), start, bounds=[(1e-6, None)] * 2, n_samples=20, common_random_numbers=False, seed=0
    )
    assert result.x == pytest.approx([1, 1], abs=size / 2 + 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("size", [0, 0.1])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
@usually
def test_a_region_of_failures_is_skirted(bad, size):
    simulate = noisy(lambda x: bowl(x, [2, 0]) if x[0] <= 1 else bad, size)
    result = sp.minimize(simulate, [0, 1], n_samples=20, seed=0)
    with always():
        assert result.x[0] <= 1 and result.n_failures == np.count_nonzero(designs(result)[:, 0] > 1)
    assert result.x == pytest.approx([1, 0], abs=0.1) and result.n_failures


@pytest.mark.slow
@pytest.mark.parametrize("works", [lambda x: x @ x <= 1, lambda x: bowl(x, [2.2, 0]) >= 1.44], ids=["disc", "hole"])
@usually
def test_the_answer_works_where_the_border_of_failures_is_curved(works):
    simulate = noisy(lambda x: bowl(x, [2, 0]) if works(x) else np.nan, 0.1)
    result = sp.minimize(simulate, [0, 0.8], n_samples=20, max_evaluations=100, seed=0)
    with always():
        assert works(result.x)
    assert bowl(result.x, [2, 0]) < 1.15


@pytest.mark.slow
@usually
def test_a_known_border_of_failures_is_not_probed_for_ever():
    simulate = noisy(lambda x: bowl(x, [2, 0]) if x[0] <= 1 else np.nan, 0.1)
    result = sp.minimize(simulate, [0, 1], n_samples=20, max_evaluations=200, seed=0)
    assert result.n_failures < 30 and 0.99 < result.x[0] <= 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_random_failures_are_counted_and_survived(seed):
    chance = np.random.default_rng(seed)
    result = sp.minimize(sp.Exact(lambda x: bowl(x, [2, 0]) if chance.random() > 0.1 else np.nan), [0, 1], seed=seed)
    assert result.x == pytest.approx([2, 0], abs=1e-4)


def test_nan_is_never_feasible():
    result = sp.minimize(sp.Exact(lambda x: [bowl(x, 0), np.nan]), [1, 1], max_evaluations=9, seed=0)
    assert (result.success, result.status, result.n_failures) == (False, sp.Status.ALL_FAILED, 9)


def test_a_black_box_that_reuses_its_arrays():
    buffer = np.empty((10, 1))
    tidy = noisy(lambda x: bowl(x, 1))

    def untidy(x, rng, n_samples):
        buffer[:] = tidy(x, rng, n_samples)
        x[:] = 99
        return buffer

    a, b = (sp.minimize(f, [0, 0], n_samples=10, max_evaluations=20, seed=0) for f in (tidy, untidy))
    assert (designs(a) == designs(b)).all() and (a.history[0].samples == b.history[0].samples).all()


@pytest.mark.parametrize(
    ("simulate", "message"),
    [
        (lambda x, rng, n: np.ones((2, n)), r"\(10, 2\).*\(2, 10\).*Transpose"),
        (lambda x, rng, n: np.ones((n, 3)), r"Expected 2 outputs.*\(10, 3\)"),
        (sp.Estimated(lambda x, rng: ([1, 1], [1, -1])), "at least 0, found the negative -1"),
    ],
)
def test_malformed_outputs_name_both_forms(simulate, message):
    with pytest.raises(ValueError, match=message):
        sp.minimize(simulate, [0], constraints=[sp.Mean()], n_samples=10 if callable(simulate) else 1)


@pytest.mark.slow
@usually
def test_only_a_noise_free_output_has_no_error():
    def simulate(x, rng, n):
        return np.c_[np.full(n, bowl(x, 0)), 1 - x[0] + 0.1 * rng.standard_normal(n), np.zeros(n)]

    result = sp.minimize(
        simulate, [2, 2], constraints=[sp.Mean(), sp.Chance() <= 0.1], n_samples=20, max_evaluations=60, seed=0
    )
    with always():
        assert (result.fun, result.fun_error) == (bowl(result.x, 0), 0) and (result.constraint_errors > 0).all()
    assert result.success and result.x == pytest.approx([1, 0], abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("uses_generator", [True, False])
@usually
def test_one_draw_a_point(uses_generator):
    own = np.random.default_rng(1)
    draw = sp.Replicated(lambda x, rng: bowl(x, 1) + 0.1 * (rng if uses_generator else own).standard_normal())
    result = sp.minimize(draw, [3, -1], n_samples=1, max_evaluations=100, seed=0)
    assert result.x == pytest.approx([1, 1], abs=0.05)
    assert 0.005 < result.fun_error < 0.06 and abs(result.fun - bowl(result.x, 1)) < 3 * result.fun_error


@usually
def test_noise_in_a_function_declared_exact_is_reported():
    rng = np.random.default_rng(0)
    result = sp.minimize(sp.Exact(lambda x: bowl(x, 1) + 0.01 * rng.normal()), [3, 3], max_evaluations=50, seed=0)
    assert "noise was found" in result.message and result.fun_error > 0
    assert result.x == pytest.approx([1, 1], abs=0.05)


@pytest.mark.slow
@usually
def test_pure_noise_is_not_mistaken_for_a_gain():
    rng = np.random.default_rng(0)
    results = [
        sp.minimize(lambda x, _, n: rng.standard_normal((n, 1)), [0, 0], n_samples=10, max_evaluations=20, seed=seed)
        for seed in range(50)
    ]
    values, errors = np.transpose([(result.fun, result.fun_error) for result in results])
    assert abs(values.mean()) < 2.5 * values.std() / np.sqrt(50)
    assert np.mean(np.abs(values) < 2 * errors) >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize("size", [0, 0.1])
@usually
def test_contradictory_constraints_are_named(size):
    simulate = noisy(lambda x: [x[0] ** 2, x[0], x[0]], size)
    result = sp.minimize(
        simulate, [3], constraints=[sp.Mean() >= 1, sp.Mean() <= 0], n_samples=10, max_evaluations=50, seed=0
    )
    assert (result.success, result.status) == (False, sp.Status.INFEASIBLE)
    assert result.x == pytest.approx([0.5], abs=0.05)
    assert "Mean() >= 1" in result.message and "Mean() <= 0" in result.message


def test_a_run_does_not_go_on_from_a_design_that_has_failed():
    loop = loop_with([[0.5, 0], [0, 0.5]], exactly(np.sum))
    loop.state.move_to(np.array([0.6, 0.0]))
    tell(loop, [[0.6, 0.0]], lambda x: sp.Observation(failure="crashed"))
    assert loop.state.region.centre.tolist() == [0.5, 0]
