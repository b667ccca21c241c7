"""The default's radius rule."""

import numpy as np
import pytest

import snowpac as sp
from snowpac.radius import PredictiveRadius
from snowpac.radius.scales import Leaps
from snowpac.state import Advice, Estimates, Outcome, Verdict
from tests.chance import usually
from tests.simulators import fresh
from tests.states import state_with


def test_a_stated_scale_is_the_first_move():
    result = sp.minimize(fresh(0), [0, 0], scale=[0.01, 5], n_samples=20, max_evaluations=3, seed=0)
    assert [list(evaluation.x) for evaluation in result.history[1:]] == [[0.01, 0], [0, 5]]


@pytest.mark.slow
@usually
def test_the_region_narrows_along_a_variable_that_bends():
    def valley(x):
        return np.array([np.cosh(8 * x[0]) + (x[1] - 30) ** 2 / 100 + np.sum((x[2:] - x[1]) ** 2) / 100, -1])

    result = sp.minimize(fresh(0, valley, 0.001), [0, 0, 0], n_samples=20, max_evaluations=100, seed=0)
    assert max(iterate.widths[1] / iterate.widths[0] for iterate in result.history.iterates) > 5
    assert valley(result.x)[0] < 1.01


def slope(x):
    return [x[0] + x[1]]


def tried(ratio, length=1.0, miss=0.0, doubt=0.01):
    outcome = Outcome.ACCEPTED if ratio > 0 else Outcome.REJECTED
    predicted, found = (Estimates(np.array([value]), np.array([doubt])) for value in (0.0, miss))
    return Verdict(outcome, np.array([length, 0.0]), ratio, predicted, found)


def untried(length=0.1):
    return Verdict(Outcome.CRITICAL, np.array([length, 0.0]))


EXACT = {"is_exact": np.array([True]), "noise": 1e-9}


@pytest.mark.parametrize(
    ("verdict", "posterior", "factor"),
    [
        pytest.param(tried(1), {}, 2, id="a good step to the boundary"),
        pytest.param(tried(1, length=0.1), {}, 1, id="a good short step"),
        pytest.param(tried(1, length=0.3), EXACT, 0.6, id="a good short step without noise"),
        pytest.param(tried(0.4), {}, 1, id="a fair step"),
        pytest.param(tried(-1, miss=0.2), {}, 0.9, id="a poor step that noise explains"),
        pytest.param(tried(-1, miss=1, doubt=1), {}, 0.8, id="a poor step that doubt explains"),
        pytest.param(tried(-1, miss=1), {}, 0.6, id="a poor step that was ruled out"),
        pytest.param(Verdict(Outcome.FAILED, np.ones(2)), {}, 0.6, id="a failure"),
        pytest.param(untried(), {}, 1, id="no gain to confirm"),
        pytest.param(untried(), EXACT, 0.25, id="no gain without noise"),
        pytest.param(untried(), EXACT | {"is_rounded": np.array([True]), "noise": 0.1}, 1, id="coarse rounding"),
        pytest.param(untried(), EXACT | {"is_rounded": np.array([True])}, 0.25, id="fine rounding"),
        pytest.param(untried(-1), {"own_shares": np.array([0.01])}, 1.5, id="a gain that shared seeds make sure"),
        pytest.param(untried(1), {"own_shares": np.array([0.01])}, 1, id="a full step without a gain"),
        pytest.param(untried(), {"shown": 0.05}, 0.6, id="detail that passes for noise"),
    ],
)
def test_each_verdict_has_its_factor(verdict, posterior, factor):
    assert PredictiveRadius().update(state_with(slope, **posterior), verdict).widths == pytest.approx([factor] * 2)


def test_the_radius_follows_the_samplers_advice_slowly():
    state = state_with(slope)
    state.advice = Advice(reach=1.4)
    assert PredictiveRadius().update(state, untried()).radius == pytest.approx(2**0.25)


def test_only_good_steps_take_a_width_beyond_the_ceiling():
    state = state_with(slope, radius=2.5)
    state.advice = Advice(reach=2.0)
    assert PredictiveRadius().update(state, untried(2.5)).widths == pytest.approx([3, 3])
    assert PredictiveRadius().update(state, tried(1, 2.5)).widths == pytest.approx([5, 5])


@pytest.mark.parametrize(
    ("own_share", "shares", "width"), [(1, True, 2**0.25), (0.1, False, 2**0.25), (0.1, True, 0.8)]
)
def test_on_shared_seeds_the_region_of_a_positive_variable_draws_in(own_share, shares, width):
    state = state_with(slope, centre=(2.5, 2.5), problem={"bounds": [(0, None)] * 2}, own_shares=np.array([own_share]))
    state.advice = Advice(reach=1.4, shares_seeds=shares)
    assert PredictiveRadius().update(state, untried()).widths == pytest.approx([width] * 2)


def test_an_axis_that_no_output_feels_stretches():
    widths = PredictiveRadius().update(state_with(lambda x: [9 * x[0]], radius=0.5), untried()).widths
    assert widths == pytest.approx([0.5, 2])


def test_the_region_shrinks_to_where_a_curved_border_of_failures_is_flat():
    state, angles = state_with(slope), np.linspace(-1, 1, 7)
    beyond = np.c_[np.full(7, 0.93), 0.3 * angles]
    state.data = state.data.with_failures(np.vstack([beyond, [[-1.5, 0], [0, 1.5], [0, -1.5]]]))
    assert PredictiveRadius().update(state, untried()).radius == pytest.approx(0.6)


def test_a_width_on_a_log_scale_follows_its_variable():
    rule, problem = PredictiveRadius(), {"bounds": [(0, None)] * 2}
    state = state_with(slope, centre=(2, 2), problem=problem, is_logarithmic=np.array([True, False]))
    state.region = rule.update(state, tried(0.4))
    state.move_to(np.array([1.0, 1.0]))
    region = rule.update(state, tried(0.4))
    assert region.widths == pytest.approx([0.5, 1]) and region.floor.tolist() == [0.35, -np.inf]


def test_a_start_at_zero_takes_its_first_move_from_its_range():
    problem = sp.problem.Problem.build([0, 0, 0, 3], bounds=[(None, None), (0, 50), (0, 1), (0, 50)])
    assert PredictiveRadius().start(problem).widths == pytest.approx([0.4, 2, 0.2, 1.2])


@pytest.mark.parametrize(("lower", "centre", "floor"), [(0.01, 2, 0.7), (0, 2, -np.inf), (1e-9, 1e-3, -np.inf)])
def test_a_variable_that_may_not_reach_zero_nears_it_by_steps_until_it_is_as_good_as_zero(lower, centre, floor):
    state = state_with(lambda x: [9 * x[0] + 9 * x[1]], centre=(centre, 2), problem={"bounds": [(lower, None)] * 2})
    assert PredictiveRadius().update(state, tried(0.4)).floor[0] == pytest.approx(floor)


def test_a_width_does_not_fall_to_zero_with_its_variable():
    rule, problem = PredictiveRadius(), {"bounds": [(0, None)] * 2}
    state = state_with(slope, centre=(2, 2), problem=problem, is_logarithmic=np.ones(2, bool))
    state.region = rule.update(state, tried(0.4))
    state.move_to(np.array([1e-17, 2.0]))
    assert rule.update(state, tried(0.4)).widths[0] > 0.1


def test_a_model_that_misses_detail_gets_a_smaller_region_however_sharp_the_shared_seeds_are():
    state = state_with(slope, own_shares=np.array([0.01]), noise=5.0, shown=0.1)
    assert PredictiveRadius().update(state, untried(1.0)).widths == pytest.approx([0.6, 0.6])


def test_a_leap_that_changes_an_output_far_more_than_it_aimed_at_is_taken_half_back():
    state = state_with(lambda x: [1e4 * x[0] + x[1]])
    assert Leaps(last=np.full(2, 100.0), aims=np.ones((1, 2))).factors(state, state.model) == pytest.approx([0.1, 1])
