"""A mean includes its tail, and a function without noise wastes no calls."""

import numpy as np
import pytest
from scipy import optimize, signal

import snowpac as sp
from snowpac.measures.series import SerialCorrelation
from snowpac.optimizer.loop import value_found
from snowpac.state.repeats import find_printing
from snowpac.surrogates.regression.noise import pooled
from tests.chance import usually
from tests.simulators import QUICK
from tests.states import exactly, loop_with


def bowl(x):
    return np.sum((x - [1, 2]) ** 2)


def variances_of(errors, bulks, count=200, spread=1.0, seed=0):
    u = spread * np.random.default_rng(seed).uniform(-1, 1, (len(errors), 2))
    u[:, 0] = np.sort(u[:, 0])
    counts, seeds = np.full(len(errors), count), np.arange(len(errors))
    return pooled(u, np.reshape(errors, (-1, 1)), np.reshape(bulks, (-1, 1)), counts, seeds)[:, 0]


def test_an_evaluation_that_drew_a_loss_weighs_as_much_as_the_others():
    errors = np.where(np.arange(60) % 15 == 0, 0.5, 0.007)
    variances = variances_of(errors, np.full(60, 0.1))
    assert variances == pytest.approx(variances[0])
    assert variances[0] > 2 * np.mean(errors**2)  # four losses are a poor guide to how common they are


@usually
def test_the_luck_of_a_block_is_not_taken_for_a_rare_loss():
    rng, seeds = np.random.default_rng(0), np.arange(80) // 10
    samples = rng.standard_normal((8, 5))[seeds]
    errors, u = samples.std(axis=1, ddof=1, keepdims=True) / np.sqrt(5), rng.uniform(-1, 1, (80, 2))
    variances = pooled(u, errors, np.ones((80, 1)), np.full(80, 5), seeds)
    assert variances.mean() < 1.2 * np.mean(errors**2)


def test_noise_that_truly_varies_is_followed():
    sizes = np.geomspace(0.01, 1, 80)
    found = np.array([variances_of(sizes, sizes * np.sqrt(200), spread=3, seed=seed) for seed in range(41)])
    assert np.median(np.abs(np.log10(found / sizes**2)).max(axis=1)) < 0.6


def test_one_evaluation_with_a_far_wider_bulk_keeps_its_noise_to_itself():
    sizes = np.where(np.arange(40) == 7, 1e3, 1.0)
    variances = variances_of(sizes, sizes * np.sqrt(200))
    assert variances[7] > 2e5 and np.median(variances) < 3


def test_noise_that_varies_without_a_bulk_is_followed():
    sizes = np.where(np.arange(80) < 40, 0.1, 1.0)  # as of a 0/1 output
    variances = variances_of(sizes, np.zeros(80), spread=3)
    assert np.median(variances[:20]) < 0.1 * np.median(variances[60:])


@pytest.mark.slow
@usually
def test_a_rare_loss_is_in_the_mean_and_in_its_error():
    def simulate(x, rng, n):
        return np.c_[bowl(x), x.sum()] + 0.1 * rng.normal(size=(n, 2)) + [0, 100] * (rng.random((n, 1)) < 0.002)

    options = QUICK | {"n_samples": 200, "max_evaluations": 50}
    result = sp.minimize(simulate, [0, 0], constraints=[sp.Mean() <= 2], **options)
    assert abs(result.constraints[0] - result.x.sum() - 0.2) < 3 * result.constraint_errors[0] < 0.4


def test_a_few_losses_that_fall_together_by_chance_do_not_clear_the_other_designs():
    u = np.c_[np.linspace(-3, 3, 60), np.zeros(60)]
    errors = np.where(np.isin(np.arange(60), [49, 53, 58]), 0.5, 0.007)[:, None]
    variances = pooled(u, errors, np.full((60, 1), 0.1), np.full(60, 200), np.arange(60), has_losses=True)
    assert variances.min() > np.mean(errors**2)


@pytest.mark.slow
@usually
def test_a_mean_that_rests_on_fifteen_losses_is_covered():
    def simulate(x, rng, n):
        return bowl(x) + 0.1 * rng.normal(size=n) + 250 * (rng.random(n) < 0.0015)

    result = sp.minimize(simulate, [0, 0], **QUICK | {"n_samples": 200, "max_evaluations": 50})
    assert abs(result.fun - bowl(result.x) - 0.375) < 2 * result.fun_error


@pytest.mark.slow
@pytest.mark.parametrize("size", [0.05, 0])
@usually
def test_spikes_in_single_draws_are_in_the_mean(size):
    rng = np.random.default_rng(0)
    result = optimize.minimize(
        lambda x: bowl(x) + size * rng.normal() + 50 * (rng.random() < 0.08),
        [0, 0],
        method=sp.scipy_method,
        options={"maxfev": 80, "seed": 0, "preset": QUICK["preset"]},
    )
    assert abs(result.fun - bowl(result.x) - 4) < 3 * result.fun_error


def series(rng, n, correlation):
    return signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=n + 200))[200:]


@pytest.mark.parametrize("correlation", [0, 0.3, 0.9])
@usually
def test_the_inflation_of_a_time_series(correlation):
    rng, found = np.random.default_rng(0), SerialCorrelation()
    for _ in range(40):
        found.add(series(rng, 400, correlation))
    assert found.inflation == pytest.approx((1 + correlation) / (1 - correlation), rel=0.2)


@usually
def test_a_long_memory_is_followed_beyond_the_lag_at_which_it_seems_to_end():
    rng, found = np.random.default_rng(0), SerialCorrelation()
    draws = np.array([series(rng, 200, 0.95) for _ in range(2000)])
    for samples in draws:
        found.add(samples)
    error = np.sqrt(found.inflation * draws.var(axis=1, ddof=1).mean() / 200)
    assert 0.86 < error / draws.mean(axis=1).std() < 1.1  # 0.82 up to that lag


def test_sorted_samples_are_no_time_series():
    found = SerialCorrelation()
    found.add(np.sort(np.random.default_rng(0).normal(size=200)))
    assert found.inflation == 1


@usually
def test_the_spread_of_a_time_series_has_no_bias():
    rng, found = np.random.default_rng(0), SerialCorrelation()
    found.add(series(rng, 200, 0.9))
    draws = [series(rng, 200, 0.9) for _ in range(400)]
    values = [found.corrected(sp.Std(), samples, sp.Std().debiased(samples)).value for samples in draws]
    assert np.mean(values) == pytest.approx(1, abs=0.025)  # 0.94 without the correction


@pytest.mark.slow
@usually
def test_a_run_on_a_time_series_has_wider_errors_and_is_not_taken_for_rough():
    def solve(correlation):
        own = np.random.default_rng(3)
        options = QUICK | {"n_samples": 200, "max_evaluations": 30}
        return sp.minimize(lambda x, rng, n: bowl(x) + 0.1 * series(own, n, correlation), [0, 0], **options)

    plain, correlated = solve(0), solve(0.9)
    assert 3 < correlated.fun_error / plain.fun_error < 7 and "disagree" not in correlated.message


@pytest.mark.slow
@pytest.mark.parametrize("digits", [16, 6])
def test_a_function_that_proves_noise_free_takes_about_as_few_calls_as_an_exact_one(digits):
    def printed(x):
        return float(f"{np.cosh(x[0] - 1) + (x[1] - x[0]) ** 2:.{digits}g}")

    exact = sp.minimize(sp.Exact(printed), [0, 0], seed=0)
    found = optimize.minimize(printed, [0, 0], method=sp.scipy_method, options={"seed": 0})
    assert found.snowpac.status is exact.status is sp.Status.CONVERGED
    assert found.nfev <= 1.1 * exact.nfev + 9 and found.fun_error == 0 and found.fun < 1 + 2e-5


@pytest.mark.slow
def test_four_printed_digits_do_not_end_the_search_early():
    printed = sp.Exact(lambda x: float(f"{2500 + np.sum((x - [4, 8]) ** 2) / 4:.4g}"))
    for seed in range(4):
        result = sp.minimize(printed, [1, 1], bounds=[(0, 10)] * 2, max_evaluations=60, seed=seed)
        assert result.status is sp.Status.CONVERGED and result.fun == 2500 and result.nfev < 40


@usually
def test_a_count_that_agrees_by_chance_is_not_taken_for_noise_free():
    own = np.random.default_rng(0)
    draw = sp.Replicated(lambda x, rng: float(own.random() < 0.05 + 0.5 * min(abs(x[0]), 1)))
    assert sp.minimize(draw, [0], **QUICK | {"n_samples": 1, "max_evaluations": 40}).fun_error > 0


@pytest.mark.parametrize(
    ("values", "at", "step"),
    [([2514, 2502, 2500], 2500, 1), ([0.25, 13.5, 7.01], 0.25, 0.01), ([1.5e-3, 4.25e2], 425, 1), ([1, 1 / 3], 1, 0)],
)
def test_the_resolution_of_printed_numbers(values, at, step):
    assert find_printing(np.array(values, float)).resolution(at) == pytest.approx(step)


def test_an_output_whose_events_are_all_far_away_is_not_noise_free():
    def stockouts(x):
        return sp.Observation(samples=(np.arange(20.0) < (x[0] > 50))[:, None])

    points = np.vstack([np.random.default_rng(0).uniform(-1, 1, (15, 2)), [[100, 0]]])
    model = loop_with(points, stockouts, sp.preset(), n_samples=20).state.model
    assert len(model.rows) == 16 and not model.is_exact[0]
    assert model.estimate(np.zeros(2)).errors[0] == pytest.approx(1 / 320, rel=0.7)


def test_a_trial_that_the_model_leaves_out_is_judged_by_its_own_value():
    points = np.vstack([np.random.default_rng(0).uniform(-1, 1, (15, 2)), [[100, 0]]])
    state = loop_with(points, exactly(lambda x: min(x[0], 3), 0.01), sp.preset()).state
    assert value_found(state, points[-1]).values == [3]
