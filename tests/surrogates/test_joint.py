"""The pieces of the process over designs and inputs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import snowpac as sp
from snowpac._spacing import sobol_normals
from snowpac.emulator.output import Series, Tuning
from snowpac.emulator.scales import Scales
from snowpac.emulator.tuning import Sample, Settings, _log_likelihood
from snowpac.emulator.warp import Warp
from snowpac.goals.goal import Goal
from snowpac.goals.nodes import Proposal
from snowpac.gp import Matern52

POINTS = np.random.default_rng(0).normal(size=(40, 3))
USUAL = Settings.usual(Matern52(), 1, 2)


def test_the_likelihoods_gradient():
    sample = Sample(POINTS, np.sin(POINTS @ [[1], [2], [0.5]]), np.zeros(1), POINTS[:, 0] ** 6)

    def likelihood(logs):
        return _log_likelihood(Settings(Matern52(), 1, logs), sample)

    differences = optimize.approx_fprime(USUAL.logs, lambda logs: likelihood(logs)[0], 1e-6)
    assert_allclose(likelihood(USUAL.logs)[1], differences, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("bend", [-8, -0.1, 0, 0.1, 8])
def test_a_warp_is_undone_and_knows_its_slope_far_beyond_its_outcomes(bend):
    warp, values = Warp.of(POINTS[:, 0], np.zeros(40), bend), np.linspace(-30, 30, 61)
    assert_allclose(warp(warp.undo(values)), values, atol=1e-6)
    assert_allclose(warp.slopes(values), (warp.undo(values + 1e-4) - warp.undo(values - 1e-4)) / 2e-4, rtol=1e-3)


def bend_for(outputs, measure=sp.Quantile(0.9)):  # noqa: B008
    tuning = Tuning(USUAL)
    for _ in range(5):
        tuning = Series(Goal(measure, 1.0, 0.0).view(0), POINTS, outputs).tuned(tuning, [])
    return tuning.warp.bend


def test_the_evidence_finds_where_a_logarithm_starts():
    logs = POINTS @ [0.5, 0.7, 0.3]
    assert bend_for(np.exp(logs) - 7) == pytest.approx(np.ptp(logs), rel=0.05)
    assert bend_for(7 - np.exp(logs)) == pytest.approx(-np.ptp(logs), rel=0.05)
    assert bend_for(logs) == bend_for(np.exp(logs), sp.Mean()) == 0


def test_outcomes_that_rest_on_a_floor_do_not_bend_without_end():
    assert abs(bend_for(np.maximum(POINTS @ [0.5, 0.7, 0.3], 0))) < 5


def test_a_proposals_weights_give_the_probability_of_each_tail():
    proposal = Proposal(np.array([[4.0, 0], [0, -5.0]]), np.array([0.5, 0.5]))
    scores, weights = proposal.place(sobol_normals(1, 4096, 2, 0)[0])
    assert_allclose([weights @ (scores[:, 0] > 4), weights @ (scores[:, 1] < -5)], stats.norm.sf([4, 5]), rtol=0.05)


def test_the_region_keeps_a_log_scale_while_a_vague_output_may_hide_a_pole():
    odds = np.array([[0.0, -9], [-9, -9]])
    for is_vague, kept in ([True, False], [True, False]), ([False, False], [False, False]):
        scales = Scales()
        scales.revise(odds, np.array(is_vague))
        assert scales.of_region.tolist() == kept
