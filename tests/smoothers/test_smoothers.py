"""The paper's smoothers, against their formulas."""

import numpy as np
import pytest
from attrs import evolve, frozen

import snowpac as sp
from snowpac.gp import DTC, FITC, Covariance, ExactGP, GeorgeKernel
from snowpac.smoothers import AnalyticSmoother, GPSmoother, HeuristicSmoother, LocalGP, gaussian_process
from snowpac.state import Estimates, Outcome, Verdict
from tests.states import loop_with, tell

CLOUD = np.random.default_rng(0).normal(0, 0.6, (60, 2))


def local_gp(approximation, n_points=25):
    rng = np.random.default_rng(0)
    points, errors = rng.normal(size=(n_points, 2)), rng.uniform(0.1, 0.4, n_points)
    factorization = approximation.factorize(Covariance(GeorgeKernel(), 0.3, np.array([1.5, 3])), points, errors**2)
    raw = Estimates(5 + np.sin(points).sum(axis=1) + errors * rng.normal(size=n_points), errors)
    return LocalGP(0, np.arange(n_points), raw, points, errors**2, factorization), points


def noisy_plane(seed, n_samples=50):
    rng = np.random.default_rng(seed)
    return lambda x: sp.Observation(samples=np.c_[x.sum() + rng.normal(size=n_samples), np.full(n_samples, x[0] - 9)])


class TestSmoothers:
    @pytest.mark.parametrize("approximation", [ExactGP(), DTC(n_inducing=8), FITC(n_inducing=8)], ids=repr)
    def test_variance_and_covariance_match_monte_carlo(self, approximation):
        process, _ = local_gp(approximation)
        noise = process.raw.errors * np.random.default_rng(1).normal(size=(4000, 25))
        means = np.array([process.mean_of(process.raw.values + draw) for draw in noise]) - process.mean
        assert process.mean_variance == pytest.approx(np.mean(means**2, axis=0), rel=0.1)
        assert (np.abs(process.covariance - np.mean(means * noise, axis=0)) < 0.08 * process.raw.errors**2).all()
        weights = np.array([process.mean_of(unit) for unit in np.eye(25)]).T
        assert process.covariance == pytest.approx(weights.diagonal() * process.raw.errors**2)

    def test_the_mean_and_the_variance_are_george_s(self):
        import george

        process, points = local_gp(ExactGP())
        values, errors = process.raw
        reference = george.GP(0.3 * george.kernels.ExpSquaredKernel([1.5**2, 3**2], ndim=2), mean=values.mean())
        reference.compute(points, errors)
        mean, variance = reference.predict(values, points, return_var=True)
        assert process.mean == pytest.approx(mean)
        assert process.variance == pytest.approx(variance, rel=0.01)  # ours adds the doubt about the prior mean

    def test_the_analytic_weight_minimises_the_mean_squared_error(self):
        process, points = local_gp(ExactGP())
        rng = np.random.default_rng(2)
        draw = lambda x: sp.Observation(samples=rng.exponential(size=20))  # noqa: E731
        state = loop_with(points[1:], draw, objective=sp.CVaR(0.7), n_samples=20).state
        smoother = AnalyticSmoother(n_resamples=200)
        values, errors = smoother.blend(process, state)
        bias = process.mean_of(smoother._shifts(state, 0))
        assert (bias < 0).all()  # the sample's CVaR is low
        g = np.linspace(0, 1, 2001)[:, None]
        mse = g**2 * (bias**2 + process.mean_variance) + (1 - g) ** 2 * process.raw.errors**2
        mse += 2 * g * (1 - g) * process.covariance
        assert errors**2 == pytest.approx(mse.min(axis=0), rel=1e-4)
        best = g[mse.argmin(axis=0), 0]
        assert values == pytest.approx(best * process.mean + (1 - best) * process.raw.values, abs=1e-3)

    @pytest.mark.parametrize("smoother", [AnalyticSmoother(), HeuristicSmoother()], ids=["analytic", "heuristic"])
    def test_smoothing_cuts_the_noise_and_says_by_how_much(self, smoother):
        parts, misses, claims = sp.preset("paper-analytic", smoother=smoother), [], []
        for seed in range(12):
            data = loop_with(CLOUD, noisy_plane(seed), parts, n_samples=50).state.data
            misses.append(data.smoothed.values[:, 0] - data.points.sum(axis=1))
            claims.append(data.smoothed.errors[:, 0])
            assert (data.smoothed.values[:, 1] == data.raw.values[:, 1]).all() and not data.smoothed.errors[:, 1].any()
        assert np.std(misses) < 0.35 / np.sqrt(50)
        assert np.sqrt(np.mean(np.square(claims))) == pytest.approx(np.std(misses), rel=0.3)

    def test_unknown_noise_is_fitted(self):
        observe = noisy_plane(0, n_samples=1)
        data = loop_with(CLOUD, observe, sp.preset("paper-analytic")).state.data
        assert np.isnan(data.raw.errors).all()
        assert data.smoothed.errors[0, 0] == pytest.approx(1 / np.sqrt(61), rel=0.4)
        assert data.smoothed.errors[0, 1] < 1e-3

    def test_both_triggers_refit(self, monkeypatch):
        fits, fit = [], gaussian_process.fit_covariance
        monkeypatch.setattr(gaussian_process, "fit_covariance", lambda *a, **k: fits.append(len(a[2])) or fit(*a, **k))
        parts = sp.preset("paper-heuristic", smoother=HeuristicSmoother(refit_interval=5, refit_patience=1.5))
        observe = noisy_plane(0)
        loop = loop_with(CLOUD[:29], observe, parts, n_samples=50)
        for point in CLOUD[29:35]:
            tell(loop, [point], observe)
        assert fits == [30, 35]
        for point in CLOUD[35:38]:
            loop.state.verdicts.append(Verdict(Outcome.REJECTED, np.zeros(2)))
            tell(loop, [point], observe)
        assert fits == [30, 35, 39]

    def test_a_variant_is_one_method_and_its_faults_are_named(self):
        @frozen
        class Trusting(GPSmoother):
            cut: int = 0

            def blend(self, process, state):
                return Estimates(process.mean[self.cut :], np.sqrt(process.variance))

        parts = sp.preset("paper-analytic", smoother=Trusting(kernel="matern52", approximation="fitc(20)"))
        assert loop_with(CLOUD, noisy_plane(0), parts, n_samples=50).state.data.smoothed.errors[0, 0] < 0.05
        with pytest.raises(ValueError, match=r"Trusting\.blend must return two arrays of shape"):
            loop_with(CLOUD, noisy_plane(0), evolve(parts, smoother=Trusting(cut=1)), n_samples=50)
