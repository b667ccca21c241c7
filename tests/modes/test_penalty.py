"""The default's modes, one decision at a time."""

import numpy as np
import pytest

from snowpac.modes import PenaltyModes
from snowpac.state import Estimates, Outcome, Verdict
from snowpac.subproblems import SlsqpSolver
from tests.states import state_with

SOLVER = SlsqpSolver()


def planned(state):
    mode = PenaltyModes().choose(state).prepared(SOLVER)
    return mode, SOLVER.solve(mode.subproblem)


@pytest.mark.parametrize(("slope", "is_critical"), [(0.1, True), (0.2, False)])
def test_a_step_is_tried_if_one_evaluation_could_confirm_it(slope, is_critical):
    mode, step = planned(state_with(lambda x: [slope * x[0]]))
    assert mode.is_critical(step, SOLVER) is is_critical


def test_a_step_keeps_the_margin_from_a_limit():
    assert planned(state_with(lambda x: [-x[0] + x[1] ** 2, x[0] - 0.5]))[1][0] == pytest.approx(
        0.5 - 0.01645, abs=1e-4
    )


def test_a_flat_objective_does_not_excuse_a_violation():
    mode, step = planned(state_with(lambda x: [1e-3 * x[1], 0.8 - x[0]]))
    assert mode.name == "restore" and not mode.is_critical(step, SOLVER)


def test_an_untried_step_goes_only_as_far_as_the_posterior_confirms():
    mode, step = planned(state_with(lambda x: [-0.1 * x[0] + 0.4 * x[0] ** 4 + x[1] ** 2]))
    assert step[0] == pytest.approx(1, abs=1e-3) and mode.untried_move(step)[0] == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize(("violation", "is_admitted"), [(20.0, True), (200.0, False)])
def test_no_gain_pays_for_a_violation_that_runs_away(violation, is_admitted):
    mode, step = planned(state_with(lambda x: [-x[0], 1 - 3 * x[1] ** 2 - x[1]]))
    centre, trial = (Estimates(np.array(values), np.zeros(2)) for values in ([0, 1.0], [-1e6, violation]))
    assert mode.name == "restore" and mode.accepts(mode.ratio(step, centre, trial))
    assert mode.admits(trial) == is_admitted


def test_breaking_a_constraint_that_had_no_multiplier_costs_too():
    mode, step = planned(state_with(lambda x: [-x[0], x[1] - 0.5]))
    centre, trial = (Estimates(np.array(values), np.zeros(2)) for values in ([0, -0.5], [-1, 5]))
    assert mode.ratio(step, centre, trial) < 0


def test_the_violation_alone_counts_while_the_limit_is_out_of_reach():
    mode, step = planned(state_with(lambda x: [50 * x[0], 3 - x[0]]))
    centre, trial = (Estimates(np.array(values), np.zeros(2)) for values in ([0, 3], [900, 2]))
    assert mode.ratio(step, centre, trial) == pytest.approx(1, abs=1e-3)


def test_a_conflict_is_shared_out_once_the_violation_has_stopped_falling():
    state = state_with(lambda x: [x[0] + x[1] ** 2, 0.7 - x[0], x[0] + 0.1])
    PenaltyModes().learn(state, Verdict(Outcome.CRITICAL, np.zeros(2)))
    assert planned(state)[1][0] == pytest.approx(0.3, abs=1e-3)
