"""The pieces of the process over designs and inputs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from snowpac.emulator.anova import Anova
from snowpac.emulator.output import Series, Tuning, View
from snowpac.emulator.process import Process
from snowpac.emulator.scales import Scales
from snowpac.emulator.tuning import Sample, Settings, _log_likelihood
from snowpac.emulator.warp import Warp
from snowpac.gp import DTC, FITC, ExactGP, Factorization, Kernel, Matern52, SoR
from snowpac.gp.sparse import PooledSoR

POINTS = np.random.default_rng(0).normal(size=(40, 3))
USUAL = Settings.usual(Matern52(), 1, 2)


class Plain(Kernel):
    """It has no fast path."""

    def matrix(self, a, b):
        return Matern52().matrix(a, b)


@pytest.mark.parametrize("kernel", [Matern52(), Plain(), Anova()])
def test_the_likelihoods_gradient(kernel):
    sample = Sample(POINTS, np.sin(POINTS @ [[1], [2], [0.5]]), np.zeros(1), POINTS[:, 0] ** 6)

    def likelihood(logs):
        return _log_likelihood(Settings(kernel, 1, logs), sample)

    differences = optimize.approx_fprime(USUAL.logs, lambda logs: likelihood(logs)[0], 1e-6)
    assert_allclose(likelihood(USUAL.logs)[1], differences, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("bend", [-8, -0.1, 0, 0.1, 8])
def test_a_warp_is_undone_and_knows_its_slope_far_beyond_its_outcomes(bend):
    warp, values = Warp.of(POINTS[:, 0], np.zeros(40), bend), np.linspace(-30, 30, 61)
    assert_allclose(warp(warp.undo(values)), values, atol=1e-6)
    assert_allclose(warp.slopes(values), (warp.undo(values + 1e-4) - warp.undo(values - 1e-4)) / 2e-4, rtol=1e-3)


def bend_for(outputs, may_bend=True):
    tuning = Tuning(USUAL)
    for _ in range(5):
        tuning = Series(View(0, may_bend), POINTS, outputs).tuned(tuning, [])
    return tuning.warp.bend


def test_the_evidence_finds_where_a_logarithm_starts():
    logs = POINTS @ [0.5, 0.7, 0.3]
    assert bend_for(np.exp(logs) - 7) == pytest.approx(np.ptp(logs), rel=0.05)
    assert bend_for(7 - np.exp(logs)) == pytest.approx(-np.ptp(logs), rel=0.05)
    assert bend_for(logs) == bend_for(np.exp(logs), may_bend=False) == 0


def test_outcomes_that_rest_on_a_floor_do_not_bend_without_end():
    assert abs(bend_for(np.maximum(POINTS @ [0.5, 0.7, 0.3], 0))) < 5


def test_the_region_keeps_a_log_scale_while_a_vague_output_may_hide_a_pole():
    odds = np.array([[0.0, -9], [-9, -9]])
    for is_vague, kept in ([True, False], [True, False]), ([False, False], [False, False]):
        scales = Scales()
        scales.revise(odds, np.array(is_vague))
        assert scales.of_region.tolist() == kept


VALUES, NEW = np.sin(POINTS @ [1, 2, 0.5]), np.random.default_rng(1).normal(size=(9, 3))


def fitted(approximation, settings=USUAL):
    return Process.fit(settings, POINTS, VALUES, settings.noise(np.zeros(40)), approximation)


@pytest.mark.parametrize("approximation", [ExactGP(), SoR(12), DTC(12), FITC(12), PooledSoR(12)], ids=repr)
def test_a_process_predicts_as_its_approximation_does(approximation):
    factorization = approximation.factorize(USUAL.covariance, POINTS, USUAL.noise(np.zeros(40)))
    process, solved = fitted(approximation), factorization.solve(VALUES)
    expected = factorization.mean(NEW, solved), factorization.variance(NEW)
    assert_allclose(process.predict(NEW[:, :1], NEW[:, 1:]), expected, atol=1e-7)
    assert_allclose(process.residuals, solved / np.sqrt(factorization.solve(np.eye(40)).diagonal()), atol=1e-6)


@pytest.mark.parametrize("approximation", [ExactGP(), DTC(12), FITC(12)], ids=repr)
def test_an_approximation_without_a_fast_path_gives_the_same_process(approximation, monkeypatch):
    quick = fitted(approximation)
    factorization = approximation.factorize(USUAL.covariance, POINTS, np.ones(40))
    monkeypatch.setattr(type(factorization), "conditioned", Factorization.conditioned)
    slow = fitted(approximation)
    assert_allclose(slow.predict(NEW[:, :1], NEW[:, 1:]), quick.predict(NEW[:, :1], NEW[:, 1:]), atol=1e-6)
    assert_allclose(slow.residuals, quick.residuals, atol=1e-6)


def test_a_kernel_without_a_fast_path_gives_the_same_process():
    quick, slow = fitted(ExactGP()), fitted(ExactGP(), Settings(Plain(), 1, USUAL.logs))
    assert_allclose(slow.predict(NEW[:1, :1], NEW[:, 1:]), quick.predict(NEW[:1, :1], NEW[:, 1:]), atol=1e-6)


def test_an_approximation_is_tuned_by_its_own_likelihood():
    series = Series(View(0, may_bend=False), POINTS, VALUES)
    exact = series.tuned(Tuning(USUAL), [])
    assert series.tuned_for(FITC(40), exact, exact).settings is exact.settings
    assert np.abs(series.tuned_for(DTC(8), exact, exact).settings.logs - exact.settings.logs).max() > 0.3
