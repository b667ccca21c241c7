"""The default's answer rule."""

import numpy as np
import pytest
from attrs import evolve
from scipy import stats

import snowpac as sp
from snowpac.answers import ConfidentOptimum
from snowpac.answers.confident import _should_move
from snowpac.answers.evidence import Finding, finding
from snowpac.state import Check, Estimates
from snowpac.subproblems import SlsqpSolver
from tests.chance import usually
from tests.simulators import disc, fresh
from tests.states import Given, state_with


@pytest.mark.slow
@pytest.mark.parametrize("confidence", [0.5, 0.9, 0.999])
@usually
def test_the_margin_follows_the_confidence(confidence):
    result = sp.minimize(fresh(0), [0, 0], n_samples=50, max_evaluations=60, confidence=confidence, seed=0)
    assert result.success and result.constraint_probabilities[0] == pytest.approx(confidence, abs=0.02)
    margin = -result.constraints[0] / result.constraint_errors[0]
    assert margin == pytest.approx(stats.norm.ppf(confidence), abs=0.1)


@pytest.mark.slow
@usually
def test_the_message_says_what_would_help():
    far = sp.minimize(fresh(0, lambda x: disc(x - 500)), [1, 1], constraints=["mean <= 1e9"], max_evaluations=8, seed=0)
    near = sp.minimize(fresh(0), [0, 0], max_evaluations=50, seed=0)
    assert "more evaluations would help" in far.message and "Four times the budget" in near.message


@pytest.mark.slow
def test_a_run_that_ends_astray_returns_an_earlier_feasible_design():
    class Astray(sp.radius.PredictiveRadius):
        def update(self, state, verdict):
            return evolve(super().update(state, verdict), centre=np.array([900.0, 900.0]), radius=0.01)

    result = sp.minimize(fresh(0), [0, 0], preset=sp.preset(radius=Astray()), max_evaluations=40, seed=0)
    assert disc(result.x)[1] < 0 and "earlier design" in result.message
    assert abs(result.fun - disc(result.x)[0]) < 4 * result.fun_error


def chosen(state):
    return ConfidentOptimum(check_share=0).choose(state, SlsqpSolver())


def with_data_around(function, **posterior):
    state = state_with(function, **posterior)
    state.data = state.data.extended(state.data.points, list(state.data.evaluations), state.data.raw)
    return state


def test_the_optimism_of_a_fitted_optimum_is_added_but_never_exceeds_its_error():
    sharp, flat = (chosen(with_data_around(lambda x, k=k: [k * x @ x])).estimates for k in (1, 1e-4))
    assert sharp.values[0] == pytest.approx(0.6 * 2 * 0.01**2 / 2, rel=0.05)  # tr(H⁻¹ Cov ∇), with H = 2
    assert flat.values[0] == pytest.approx(flat.errors[0], rel=0.01)


def test_a_point_of_the_first_design_is_reported_without_that_optimism():
    answer = chosen(state_with(lambda x: [1e-4 * x @ x]))
    assert not answer.point.any() and answer.estimates.values[0] == pytest.approx(0, abs=1e-9)


def test_an_evaluated_design_must_beat_the_models_optimum_by_more_than_luck():
    def dented(depth):
        return lambda x: [1e-3 * x @ x - depth * (x[0] == 0.9)]

    assert chosen(with_data_around(dented(0.005))).point == pytest.approx([0, 0], abs=1e-3)
    assert chosen(with_data_around(dented(0.05))).point == pytest.approx([0.9, 0])


def test_the_answer_keeps_to_the_side_of_a_border_on_which_evaluations_work():
    state = with_data_around(lambda x: [-x[0] + x[1] ** 2])
    state.move_to(np.array([0.9, 0.0]))
    state.data = state.data.with_failures(np.array([[1.1, -0.5], [1.1, 0], [1.1, 0.5]]))
    assert chosen(state).point[0] == pytest.approx(0.9, abs=1e-3)


@pytest.mark.parametrize(("odds", "rounds", "moves"), [(2, 1, False), (20, 1, True), (2, 2, True)])
def test_a_first_round_that_may_have_been_unlucky_is_repeated_before_the_design_moves(odds, rounds, moves):
    state, point = state_with(lambda x: [x @ x, x[0]]), np.zeros(2)
    on_the_limit = Estimates(np.zeros(2), np.ones(2))
    state.checks += [Check(point + 1, on_the_limit, range(4)), *[Check(point, on_the_limit, range(4))] * rounds]
    found = Finding(point, on_the_limit, np.array([-1.0, odds]), np.zeros(2, bool))
    assert _should_move(state, found, can_check=True) == moves


@pytest.mark.parametrize(
    ("expected", "objective_error", "moves"),
    [(-1.645, 1.0, True), (0.0, 1.0, False), (-1.645, 0.0, False)],
    ids=["it had seemed safe", "it had never seemed safe", "a noise-free output"],
)
def test_last_checks_that_leave_a_design_unsafe_move_it_although_the_model_stands(expected, objective_error, moves):
    """Otherwise the answer is an earlier design that is safe by one evaluation alone, which may be the start."""
    state, point, errors = state_with(lambda x: [x @ x, x[0]]), np.zeros(2), np.array([objective_error, 1.0])
    state.checks.append(Check(point, Estimates(np.array([0.0, expected]), errors), range(4)))
    found = Finding(point, Estimates(np.zeros(2), errors), -np.ones(2), np.zeros(2, bool))
    assert _should_move(state, found, can_check=False) == moves


@pytest.mark.parametrize(("error_before", "reported"), [(0.009, 0.009), (0.001, 0.01)])
def test_a_model_that_the_checks_have_made_less_sure_does_not_keep_its_old_error(error_before, reported):
    state, point = state_with(lambda x: [x @ x], error=0.01), np.zeros(2)
    state.checks.append(Check(point, Estimates(np.zeros(1), np.array([error_before])), range(1)))
    assert finding(state, state.model, point, doubt=0.01).estimates.errors == pytest.approx([reported])


@pytest.mark.parametrize(("doublings", "is_overruled"), [(2, True), (3, False)])
def test_smooth_data_speak_against_a_surprising_check_only_if_they_are_many(doublings, is_overruled):
    state, point = state_with(lambda x: [x @ x], error=0.01), np.zeros(2)
    for _ in range(doublings):
        state.data = state.data.extended(state.data.points, list(state.data.evaluations), state.data.raw)
    state.model = type("Smooth", (Given,), {"kink_odds": -3.0})(state.model.function, state.model.rows)
    state.checks.append(Check(point, Estimates(np.array([0.3]), np.array([0.01])), range(1)))
    assert finding(state, state.model, point, doubt=0.3).disagrees == [is_overruled]


def test_an_error_that_all_rows_share_widens_the_margin():
    def margin(shared):
        state = with_data_around(lambda x: [-x[0] + x[1] ** 2, x[0]], error=0.01)
        state.data = evolve(state.data, shared_errors=np.array([0.0, shared]))
        return -chosen(state).point[0]

    assert margin(0.05) - margin(0.0) == pytest.approx(1.645 * (np.hypot(0.01, 0.05) - 0.01), rel=0.05)


def test_signs_of_a_kink_widen_the_models_error_and_do_not_discard_it():
    state, point = state_with(lambda x: [x @ x], error=0.01), np.zeros(2)
    state.model = type("Kinked", (Given,), {"kink_odds": 4.0})(state.model.function, state.model.rows)
    state.checks.append(Check(point, Estimates(np.zeros(1), np.array([0.01])), range(1)))
    assert finding(state, state.model, point, doubt=0.3).estimates.errors == pytest.approx([0.03])


@pytest.mark.parametrize(
    ("first", "last", "errors"),
    [(2e4, 1e4, 1.5 * 1.645), (2e2, 1e2, 1.645 + 0.2), (1e4 + 1, 1e4, 1.645), (1e4, 0.0, 1.645)],
    ids=["free", "cheap", "a large constant", "an objective near zero"],
)
def test_a_margin_widens_while_that_costs_next_to_nothing(first, last, errors):
    state = with_data_around(lambda x: [last - x[0] + x[1] ** 2, x[0]], error=0.01)
    state.data.raw.values[0, 0] = first
    values, reported = chosen(state).estimates
    assert -values[1] / reported[1] == pytest.approx(errors, abs=0.03)


def test_a_doubtful_first_check_sends_no_further_checks_to_a_far_worse_design():
    state = with_data_around(lambda x: [-x[0], x[0]])
    rule, on_the_limit = ConfidentOptimum(), Estimates(np.zeros(2), np.full(2, 0.05))
    assert rule._plainly_better(state, state.model, on_the_limit, can_check=True) is None
    assert rule._plainly_better(state, state.model, on_the_limit, can_check=False).point[0] < -0.5


def test_a_start_that_is_safe_by_the_usual_margin_beats_a_worse_answer():
    """Other evaluations need more, as the best of many looks better than it is."""
    state = with_data_around(lambda x: [x @ x, -0.2])
    worse = Estimates(np.array([0.3, -0.2]), np.full(2, 0.01))
    assert not ConfidentOptimum()._plainly_better(state, state.model, worse, can_check=False).point.any()
