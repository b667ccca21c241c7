"""What the default promises: honest errors, a margin that follows the confidence, and no units."""

import numpy as np
import pytest
from attrs import evolve
from scipy import optimize, stats

import snowpac as sp
from snowpac.gp import SquaredExponential
from snowpac.surrogates.regression import evidence, window
from snowpac.surrogates.regression.noise import Noise
from snowpac.surrogates.regression.prior import prior_for
from snowpac.surrogates.regression.process import Process
from snowpac.surrogates.regression.warp import Warp


def disc(x):
    return np.array([(x[0] - 2) ** 2 + (x[1] - 1) ** 2, x @ x - 1])


def fresh(seed, outputs=disc, size=0.3):
    """A black box that ignores the generator that it is given."""
    own = np.random.default_rng([7, seed])
    return lambda x, rng, n: outputs(x) + size * own.standard_normal((n, 2))


def obedient(x, rng, n):
    return disc(x) + 0.3 * rng.standard_normal((n, 2))


def seeds_of(result):
    return [evaluation.seed for evaluation in result.history]


@pytest.mark.parametrize("uses_generator", [False, True])
def test_errors_cover_the_truth_and_the_limit_holds(uses_generator):
    limit, shift = sp.Quantile(0.8) <= 0, np.array([0, 0.3 * stats.norm.ppf(0.8)])
    misses, is_met = [], []
    for seed in range(30):
        simulate = obedient if uses_generator else fresh(seed)
        result = sp.minimize(simulate, [0, 0], constraints=[limit], n_samples=50, max_evaluations=50, seed=seed)
        truth = disc(result.x) + shift
        misses += list(
            (np.r_[result.fun, result.constraints] - truth) / np.r_[result.fun_error, result.constraint_errors]
        )
        is_met.append(truth[1] <= 0)
    assert 0.7 < np.sqrt(np.mean(np.square(misses))) < 1.4
    assert sum(is_met) >= 26


@pytest.mark.parametrize("confidence", [0.5, 0.9, 0.999])
def test_the_margin_follows_the_confidence(confidence):
    result = sp.minimize(fresh(0), [0, 0], n_samples=50, max_evaluations=60, confidence=confidence, seed=0)
    assert result.success and result.constraint_probabilities[0] == pytest.approx(confidence, abs=0.02)
    margin = -result.constraints[0] / result.constraint_errors[0]
    assert margin == pytest.approx(stats.norm.ppf(confidence), abs=0.1)


def test_the_units_of_the_outputs_change_nothing():
    def solve(factors):
        simulate = fresh(0)
        return sp.minimize(lambda *a: factors * simulate(*a), [0, 0], n_samples=20, max_evaluations=40, seed=0)

    plain, scaled = solve(np.ones(2)), solve(np.array([3e9, 7e-9]))
    assert scaled.x == pytest.approx(plain.x, abs=1e-7)
    assert scaled.fun_error == pytest.approx(3e9 * plain.fun_error, rel=1e-5)


def test_a_stated_scale_is_the_first_move():
    result = sp.minimize(fresh(0), [0, 0], scale=[0.01, 5], n_samples=20, max_evaluations=3, seed=0)
    assert [list(evaluation.x) for evaluation in result.history[1:]] == [[0.01, 0], [0, 5]]


def test_maximising_mirrors_minimising():
    options = {"n_samples": 20, "max_evaluations": 30, "seed": 0}
    low = sp.minimize(obedient, [0, 0], **options)
    high = sp.minimize(lambda *a: -obedient(*a), [0, 0], maximize=True, constraints=[sp.Mean() >= 0], **options)
    assert high.x == pytest.approx(low.x, abs=1e-6) and high.fun == pytest.approx(-low.fun)


def test_seeds_are_shared_only_with_a_black_box_that_uses_them():
    options = {"n_samples": 20, "max_evaluations": 40, "seed": 0}
    assert len(set(seeds_of(sp.minimize(fresh(0), [0, 0], **options))[5:])) == 35
    assert len(set(seeds_of(sp.minimize(obedient, [0, 0], common_random_numbers=False, **options)))) == 40
    shared = seeds_of(sp.minimize(obedient, [0, 0], **options))
    assert 1 < max(map(shared.count, shared)) <= 6


def test_shared_seeds_find_a_bowl_under_larger_noise():
    def distance(common):
        def simulate(x, rng, n):
            return np.sum((x - 1) ** 2) + 10 * rng.standard_normal(n)

        result = sp.minimize(
            simulate, [0, 0, 0], n_samples=10, max_evaluations=40, common_random_numbers=common, seed=0
        )
        return np.abs(result.x - 1).max()

    assert distance(None) < 1e-3 < distance(False)


def test_the_answer_is_not_fitted_to_one_frozen_sample():
    def simulate(x, rng, n):  # each sample of 10 has its optimum about 0.3 from the true one, which is 0
        return (x[0] - rng.standard_normal(n)) ** 2

    found = [sp.minimize(simulate, [3], n_samples=10, max_evaluations=100, seed=seed).x[0] for seed in range(4)]
    assert np.sqrt(np.mean(np.square(found))) < 0.12


def test_noise_in_proportion_to_the_output_does_not_misplace_its_level():
    def simulate(x, rng, n):
        return rng.exponential(size=(n, 6)) @ x + np.sum(1 / x)

    for seed in range(3):
        result = sp.minimize(simulate, [8] * 6, bounds=[(0.01, 100)] * 6, n_samples=40, max_evaluations=120, seed=seed)
        assert abs(result.fun - np.sum(result.x + 1 / result.x)) < 3.5 * result.fun_error
        assert np.sum(result.x + 1 / result.x) < 12.2


def test_a_run_stops_at_the_wanted_precision():
    result = sp.minimize(fresh(0), [0, 0], n_samples=50, max_evaluations=500, precision=0.01, seed=0)
    assert result.status is sp.Status.PRECISION_REACHED and result.nfev < 100
    assert result.fun_error <= 0.01


@pytest.mark.parametrize("precision", [0.1, 0.01])
def test_a_noise_free_run_stops_at_the_wanted_precision_and_not_before(precision):
    result = sp.minimize(sp.Exact(optimize.rosen), [0, 0, 0], max_evaluations=400, precision=precision, seed=0)
    whole = sp.minimize(sp.Exact(optimize.rosen), [0, 0, 0], max_evaluations=400, seed=0)
    assert result.status is sp.Status.PRECISION_REACHED and result.fun < precision
    assert result.nfev < 0.9 * whole.nfev


def test_the_message_says_what_would_help():
    far = sp.minimize(fresh(0, lambda x: disc(x - 500)), [1, 1], constraints=["mean <= 1e9"], max_evaluations=8, seed=0)
    near = sp.minimize(fresh(0), [0, 0], max_evaluations=50, seed=0)
    assert "more evaluations would help" in far.message and "four times the samples" in near.message


@pytest.mark.parametrize(
    "output",
    [lambda b: b, lambda b: b > 0, lambda b: np.maximum(b, 0)],
    ids=["continuous", "zero-one", "overflow"],
)
def test_a_chance_that_is_flat_at_the_start(output):
    def simulate(x, rng, n):
        return np.c_[-x[0] + 0.1 * rng.standard_normal(n), output(30 * x[0] + rng.standard_normal(n))]

    result = sp.minimize(simulate, [2], constraints=[sp.Chance() <= 0.1], max_evaluations=120, seed=0)
    truth = stats.norm.cdf(30 * result.x[0])
    assert result.success and 0.07 < truth < 0.105
    assert abs(result.constraints[0] - truth) < 3 * result.constraint_errors[0] < 0.03


def test_a_signal_a_million_times_the_noise():
    turn = stats.ortho_group.rvs(3, random_state=0)

    def valley(x):
        return np.array([np.array([4e4, 30, 0.1]) @ (turn @ (x - 2)) ** 2, -1])

    result = sp.minimize(fresh(0, valley), [1, 1, 1], max_evaluations=100, seed=0)
    assert valley(result.x)[0] < 1e-3


def test_a_noise_free_problem_converges_on_a_feasible_point():
    def curved(x):
        return [-x[0], np.exp(x[0]) - x[1], np.exp(x[1]) - x[2]]

    result = sp.minimize(sp.Exact(curved), [0, 1.05, 2.9], bounds=[(0, 100), (0, 100), (0, 10)], seed=0)
    assert result.status is sp.Status.CONVERGED and max(curved(result.x)[1:]) <= 0
    assert result.fun == pytest.approx(-np.log(np.log(10)), abs=1e-7)


def posterior_after(simulate, x0, **options):
    seen = []

    class Spy(sp.surrogates.Regression):
        def fit(self, state):
            seen.append(super().fit(state))
            return seen[-1]

    return sp.minimize(simulate, x0, preset=sp.preset(surrogate=Spy()), seed=0, **options), seen


@pytest.mark.parametrize("bend", [0, 0.01, 3, 200])
def test_a_warp_agrees_with_its_inverse_and_its_slope(bend):
    warp, values = Warp(bend), np.array([-5, -0.1, 0, 1e-3, 1, 40])
    assert warp.undo(warp(values)) == pytest.approx(values) and warp(values)[[2, 4]] == pytest.approx([0, 1])
    assert warp.slope(values) == pytest.approx((warp(values + 1e-7) - warp(values - 1e-7)) / 2e-7, rel=1e-5)


def test_noise_does_not_bias_a_warped_series():
    values, warp = 0.01 * stats.norm.ppf(np.linspace(0, 1, 20001)[1::2]), Warp(3.0)
    ones = np.ones(len(values))
    series = window.Series(values, Noise.ESTIMATED, 1e-4 * ones, 0.0, np.empty(0), 0 * ones).warped(warp, None)
    assert abs(np.average(series.values, weights=1 / series.variances)) < 3e-5  # 1e-3 without the correction


def test_only_a_steep_output_is_warped():
    simulate = fresh(0, lambda x: np.array([x @ x, np.exp(6 - 3 * x.sum()) - 1]), size=0.01)
    result, posteriors = posterior_after(simulate, [0.0, 0.2], n_samples=20, max_evaluations=40)
    bends = np.max([[process.series.warp.bend for process in p.processes] for p in posteriors], axis=0)
    assert bends[0] == 0 < bends[1]
    assert result.x == pytest.approx([1, 1], abs=0.03)


def test_the_region_narrows_along_a_variable_that_bends():
    def valley(x):
        return np.array([np.cosh(8 * x[0]) + (x[1] - 30) ** 2 / 100 + np.sum((x[2:] - x[1]) ** 2) / 100, -1])

    result = sp.minimize(fresh(0, valley, 0.001), [0, 0, 0], n_samples=20, max_evaluations=100, seed=0)
    assert max(iterate.widths[1] / iterate.widths[0] for iterate in result.history.iterates) > 5
    assert valley(result.x)[0] < 1.01


def test_a_run_that_ends_astray_returns_an_earlier_feasible_design():
    class Astray(sp.radius.PredictiveRadius):
        def update(self, state, verdict):
            return evolve(super().update(state, verdict), centre=np.array([900.0, 900.0]), radius=0.01)

    result = sp.minimize(fresh(0), [0, 0], preset=sp.preset(radius=Astray()), max_evaluations=40, seed=0)
    assert disc(result.x)[1] < 0 and "earlier design" in result.message
    assert abs(result.fun - disc(result.x)[0]) < 4 * result.fun_error


def test_a_part_that_needs_the_posterior_says_so():
    with pytest.raises(TypeError, match="PenaltyModes needs the surrogate Regression"):
        sp.minimize(obedient, [0, 0], preset=sp.preset(surrogate="interpolation"))


def test_the_gradient_of_the_evidence():
    def simulate(x, rng, n):
        return np.sin(3 * x).sum() + (1 + x[0] ** 2) * rng.standard_normal(n) + np.sin(9 * x[1]) * rng.normal(size=n)

    data = posterior_after(simulate, [0.5, 0.5], n_samples=30, max_evaluations=25)[1][-1].window
    assert data.series[0].correlation > 0

    def assess(logs):
        return evidence._negative_log_evidence(
            Process(data, data.series[0], logs, SquaredExponential(), sp.gp.ExactGP())
        )

    logs = prior_for(data, data.series[0]).centres + np.random.default_rng(0).uniform(-1, 0, 12)
    slopes = [(assess(logs + nudge)[0] - assess(logs - nudge)[0]) / 2e-5 for nudge in 1e-5 * np.eye(12)]
    assert assess(logs)[1] == pytest.approx(slopes, abs=1e-4)
