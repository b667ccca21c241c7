"""The default's model."""

import numpy as np
import pytest
from scipy import stats

import snowpac as sp
from snowpac.gp import SquaredExponential
from snowpac.surrogates.regression import evidence, window
from snowpac.surrogates.regression.noise import Noise
from snowpac.surrogates.regression.prior import prior_for
from snowpac.surrogates.regression.process import Process
from snowpac.surrogates.regression.warp import Warp
from tests.simulators import fresh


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


def test_the_gradient_of_the_evidence():
    def simulate(x, rng, n):
        return np.sin(3 * x).sum() + (1 + x[0] ** 2) * rng.standard_normal(n) + np.sin(9 * x[1]) * rng.normal(size=n)

    data = posterior_after(simulate, [0.5, 0.5], n_samples=30, max_evaluations=25)[1][-1].window
    assert data.series[0].correlation > 0

    def assess(logs):
        return evidence._negative_log_evidence(
            Process(data, data.series[0], logs, SquaredExponential(), sp.gp.ExactGP())
        )

    logs = prior_for(data, data.series[0]).centres + np.random.default_rng(0).uniform(-1, 0, 11)
    slopes = [(assess(logs + nudge)[0] - assess(logs - nudge)[0]) / 2e-5 for nudge in 1e-5 * np.eye(11)]
    assert assess(logs)[1] == pytest.approx(slopes, abs=1e-4)
