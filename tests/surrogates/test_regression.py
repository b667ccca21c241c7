"""The default's model."""

import numpy as np
import pytest
from attrs import evolve
from scipy import stats

import snowpac as sp
from snowpac.emulator.scales import Scales
from snowpac.gp import SquaredExponential
from snowpac.posterior.base import pooled_odds
from snowpac.surrogates.regression import evidence, gradient, window
from snowpac.surrogates.regression.blocks import block_noise
from snowpac.surrogates.regression.kinks import kink_odds
from snowpac.surrogates.regression.noise import Noise
from snowpac.surrogates.regression.prior import prior_for
from snowpac.surrogates.regression.process import Process
from snowpac.surrogates.regression.warp import Warp
from tests.chance import usually
from tests.simulators import fresh
from tests.states import exactly, learn, loop_with, state_with, tell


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


@pytest.mark.slow
@usually
def test_only_a_steep_output_is_warped():
    simulate = fresh(0, lambda x: np.array([x @ x, np.exp(6 - 3 * x.sum()) - 1]), size=0.01)
    result, posteriors = posterior_after(simulate, [0.0, 0.2], n_samples=20, max_evaluations=40)
    bends = np.max([[process.series.warp.bend for process in p.processes] for p in posteriors], axis=0)
    assert bends[0] == 0 < bends[1]
    assert result.x == pytest.approx([1, 1], abs=0.03)


def test_the_gradient_of_the_evidence():
    def simulate(x, rng, n):
        return np.sin(3 * x).sum() + (1 + x[0] ** 2) * rng.standard_normal(n) + np.sin(9 * x[1]) * rng.normal(size=n)

    data = posterior_after(simulate, [0.5, 0.5], n_samples=30, max_evaluations=25)[1][-1].window
    assert data.series[0].correlation > 0

    def assess(logs):
        process = Process(data, data.series[0], logs, SquaredExponential(), gradient.ForGradients())
        return process.negative_log_evidence, gradient.evidence_gradient(process)[0]

    logs = prior_for(data, data.series[0]).centres + np.random.default_rng(0).uniform(-1, 0, 11)
    slopes = [(assess(logs + nudge)[0] - assess(logs - nudge)[0]) / 2e-5 for nudge in 1e-5 * np.eye(11)]
    assert assess(logs)[1] == pytest.approx(slopes, abs=1e-4)


def fitted(function, points, error=0.01, surrogate=None):
    parts = sp.preset(solver="slsqp", surrogate=surrogate or sp.surrogates.Regression())
    return loop_with(points, exactly(function, error), parts)


def scattered(count, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (count, 2))


def test_a_value_out_of_all_proportion_is_left_out_even_if_most_are():
    points = np.vstack([[-0.5, 0], 0.9 * scattered(4) - [1.2, 0], 0.6 * scattered(25) + [0.4, 0]])
    model = fitted(lambda x: 1 + x @ x if x[0] < -0.3 or not x.any() else 1e20, points).state.model
    assert len(model.wild_rows) == np.count_nonzero(points[:, 0] >= -0.3) == 25


@pytest.mark.slow
def test_far_points_count_less_where_the_output_is_no_polynomial():
    def estimate(seed):
        points = scattered(37, seed) * np.repeat([1, 8], [25, 12])[:, None]
        model = fitted(lambda x: x @ x + 20 * np.sin(40 * x[0]) * (x @ x > 4), points).state.model
        return np.ravel(model.estimate(np.array([0.3, 0.3])))

    miss, error = np.median(np.abs([estimate(seed) - [0.18, 0] for seed in range(25)]), axis=0)
    assert miss < 0.01 and error < 0.02


def test_the_window_widens_until_it_holds_enough_points_for_a_quadratic():
    points = np.vstack([scattered(2), 15 + scattered(30)])
    assert 8 < len(fitted(lambda x: x @ x, points).state.model.rows) < 15


@usually
def test_what_could_hide_under_heavy_noise_widens_the_errors():
    rng = np.random.default_rng(0)
    ring = np.c_[np.cos(np.arange(60)), np.sin(np.arange(60))]
    model = fitted(lambda x: 3 * x[0] + 0.3 * rng.normal(), 3 * ring, error=0.3).state.model
    assert model.estimate(np.array([0.0, 1.5])).errors[0] > 0.2


@usually
def test_values_that_scatter_no_more_than_their_noise_are_fitted_flat():
    points, draws = scattered(12), stats.zscore(np.random.default_rng(2).normal(size=13), ddof=1)
    values = dict(zip([0.0, *points[:, 0]], draws, strict=True))
    model = fitted(lambda x: values[x[0]], points, error=1.0).state.model
    assert np.ptp(model.means(scattered(50, seed=1))) < 0.3


def test_hyperparameters_cross_many_orders_of_magnitude_in_one_tuning():
    model = fitted(lambda x: x @ x + x[0], scattered(20), error=1e-7).state.model
    assert model.estimate(np.array([0.3, 0.3])).errors[0] < 1e-6


@pytest.mark.parametrize(
    ("change", "is_tuned"),
    [
        (lambda loop: tell(loop, scattered(1, seed=1), exactly(np.sum, 0.01)), False),
        (lambda loop: tell(loop, scattered(8, seed=1), exactly(np.sum, 0.01)), True),
        (lambda loop: loop.state.move_to(np.array([1.5, 0])), True),
        (lambda loop: setattr(loop.state, "region", evolve(loop.state.region, radius=0.4)), True),
    ],
    ids=["one more point", "many more", "moved", "shrunk"],
)
def test_the_hyperparameters_are_tuned_again_when_they_are_stale(change, is_tuned):
    loop = fitted(np.sum, scattered(20))
    before = loop.state.model.window.frame
    change(loop)
    assert (loop.parts.surrogate.fit(loop.state).window.frame is not before) is is_tuned


def test_points_of_one_seed_with_unequal_noise_do_not_pass_for_equally_sharp():
    blocks, errors = np.ones((3, 1)), np.array([1.0, 2.0, 4.0])
    sizes, mismatches = block_noise(blocks, errors, errors**2)
    assert sizes == pytest.approx([2]) and mismatches == pytest.approx([1, 0, 4])


def test_the_first_design_turns_back_at_a_bound():
    result = sp.minimize(sp.Exact(np.sum), [0.0], bounds=[(0, 2)], max_evaluations=3, seed=0)
    assert result.history.x[:, 0] == pytest.approx([0, 0.4, 0.2])


@pytest.mark.slow
@usually
def test_each_output_takes_the_scale_that_suits_it():
    simulate = fresh(0, lambda x: np.array([x.sum(), np.sum(np.log(x) ** 2) - 0.5]), size=0.001)
    options = {"bounds": [(0.01, None)] * 2, "n_samples": 20, "max_evaluations": 40}
    objective, constraint = posterior_after(simulate, [3.0, 2.0], **options)[1][-1].processes
    assert not objective.window.frame.is_logarithmic.any() and constraint.window.frame.is_logarithmic.all()


def test_repeats_at_a_centre_without_noise_do_not_make_the_other_values_wild():
    distances, values = np.r_[np.full(30, 1e-16), 0.5, 1.0], np.r_[0, np.full(29, 1e-16), 2.0, 3.0][:, None]
    assert window._units(distances, values, 0 * values, np.zeros(1))[1] == pytest.approx([2])


def test_shared_seeds_are_not_believed_to_cancel_more_noise_than_the_samples_show():
    def simulate(x, rng, n):
        return x @ x + rng.normal(size=(n, 4)) @ np.r_[1, np.sin(x), x[0] * x[1]]

    process = posterior_after(simulate, [1.0, 1.0], n_samples=20, max_evaluations=12)[1][-1].processes[0]
    assert 0.001 < 1 - process.series.correlation <= process.own_share * (1 + 1e-9)


def own_noise_on_one_seed(points, control_variates):
    """The model's noise variance for each point, over the true one of what a seed does not cancel."""

    def noise(x, rng):
        shared, *others = rng.normal(size=(3, 200))
        return (5 * shared + x @ others)[:, None]

    parts = sp.preset(solver="slsqp", estimator=sp.estimators.DebiasedEstimator(control_variates))
    loop = loop_with([np.zeros(2)], lambda x: sp.Observation(noise(x, np.random.default_rng(0))), parts, n_samples=200)
    for seed in range(2, 14):
        requests = [sp.Request(loop.state.nfev + i, x, seed, 200) for i, x in enumerate(points)]
        learn(loop, points, [loop.state.problem.assess(r, sp.Observation(noise(r.x, r.rng))) for r in requests])
    window = loop.parts.surrogate.fit(loop.state).window
    series = window.series[0]
    variances = (series.variances * (1 - series.correlation) + series.mismatches) * window.units[0] ** 2
    return variances[-len(points) :] / (np.sum(points**2, axis=1) / 200)


def test_a_seed_does_not_cancel_again_what_control_variates_have_taken_out():
    angles = np.pi / 2 * np.arange(4)
    assert own_noise_on_one_seed(np.c_[np.cos(angles), np.sin(angles)], control_variates=True).min() > 0.6


def test_a_point_that_lies_apart_from_its_block_keeps_more_of_its_noise():
    points = np.array([[0.1, 0], [-0.1, 0], [0, 0.1], [0, -0.1], [0.1, 0.1], [1.0, 0]])
    assert own_noise_on_one_seed(points, control_variates=False)[-1] > 0.6


def test_repeats_that_show_a_spike_put_a_floor_under_the_noise():
    def single(value):
        return lambda x: sp.Observation(values=[value + x @ x], errors=[np.nan])

    loop = loop_with(scattered(20), single(0.0), sp.preset())
    tell(loop, [np.zeros(2)], single(50.0))
    series, unit = loop.state.model.window.series[0], loop.state.model.window.units[0]
    assert series.least_noise * unit**2 == pytest.approx(50**2 / 2 / 22)


@pytest.mark.parametrize(("function", "is_kinked"), [(lambda x: np.abs(x).max(), True), (lambda x: x @ x, False)])
@usually
def test_the_odds_of_a_kink_are_those_of_a_kernel_for_kinks(function, is_kinked):
    process = fitted(function, scattered(60), error=0.003).state.model.processes[0]
    assert (kink_odds(process) > 2) == is_kinked


def test_signs_of_a_kink_count_for_the_other_outputs_but_outweigh_no_proof():
    assert pooled_odds([6.0, -0.5, -3.0]).tolist() == [6.0, 1.5, -1.0]
    assert pooled_odds([-1.0, -0.5]).tolist() == [-1.0, -0.5]


@pytest.mark.slow
@usually
def test_once_the_search_has_ended_the_errors_hold_at_the_tip_of_a_kink():
    def misses(seed):
        rng, tip = np.random.default_rng(seed), np.zeros((1, 2))
        loop = fitted(lambda x: np.abs(x).max() + 0.02 * rng.normal(), scattered(60, seed), error=0.02)
        model = loop.parts.surrogate.examine(loop.state)
        return [np.divide(*estimates).item() for estimates in (model.estimates(tip), model.wary_estimates(tip))]

    smooth, wary = np.abs([misses(seed) for seed in range(8)]).mean(axis=0)
    assert smooth > 2 and wary < 1.3


@pytest.mark.slow
def test_a_plane_has_no_kink_although_both_kernels_explain_it_alike():
    """About half of the layouts rule a kink out, and the others leave the odds even."""
    rng = np.random.default_rng(0)
    loops = [fitted(lambda x: 100 * x[0] + 0.05 * rng.normal(), scattered(60, seed), 0.05) for seed in range(40)]
    odds = np.array([kink_odds(loop.state.model.processes[0]) for loop in loops])
    assert np.mean(odds < -2) > 0.2 and np.mean(odds > 2) < 0.15


def test_a_sum_of_terms_is_not_warped_on_the_word_of_a_few_points(monkeypatch):
    def bend():
        model = fitted(lambda x: np.exp(3 * x[0]) + x[1] ** 2, scattered(7, seed=2), error=1e-3).state.model
        return model.processes[0].series.warp.bend

    assert not bend()
    monkeypatch.setattr(evidence, "_COST_OF_WARPING", 0.0)
    assert bend()


def test_jumps_bring_the_hyperparameters_further_than_as_many_quasi_newton_steps(monkeypatch):
    process = fitted(lambda x: x @ x + x[0], scattered(40), error=1e-7).state.model.processes[0]

    def cost():
        return evidence.fit_hyperparameters(process.window, process.series, process.kernel, None, 4).cost

    with_jumps = cost()
    monkeypatch.setattr(evidence, "_OVERSHOOT", 0.0)
    assert with_jumps < cost() - 5


@pytest.mark.parametrize(("centre", "odds", "is_logarithmic"), [(1, 3, True), (0.1, 3, False), (0.1, 30, True)])
def test_a_variable_near_zero_goes_on_a_log_scale_only_for_a_plain_pole(centre, odds, is_logarithmic):
    state, scales = state_with(lambda x: [x @ x], centre=(centre, 1), problem={"bounds": [(0, None)] * 2}), Scales()
    scales.restrict(state.region, state.problem.domain.is_positive, 1)
    scales.revise(np.array([[odds, 0.0]]))
    assert scales.of_region[0] == is_logarithmic


def test_points_that_lie_on_a_limit_do_not_make_the_others_wild():
    on_the_limit = np.c_[1e-9 * np.arange(1, 6), np.linspace(0.1, 0.5, 5)]
    loop = fitted(lambda x: x[0], np.vstack([[[1, 1], [-1, 1], [1, -1], [-1, -1]], on_the_limit]), error=0.0)
    assert not loop.state.model.wild_rows
