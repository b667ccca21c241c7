"""The paper's parts, one at a time, against their formulas."""

import numpy as np
import pytest
from attrs import evolve, frozen

import snowpac as sp
from snowpac.gp import DTC, FITC, Covariance, ExactGP, GeorgeKernel
from snowpac.optimizer.loop import Loop
from snowpac.problem import Problem
from snowpac.smoothers import AnalyticSmoother, GPSmoother, HeuristicSmoother, LocalGP, gaussian_process
from snowpac.state import Dataset, Estimates, Outcome, Region, State, Verdict
from snowpac.surrogates import Interpolation
from snowpac.surrogates.interpolation.lagrange import LagrangeBasis


def tell(loop, points, observe):
    problem, first = loop.state.problem, loop.state.nfev
    requests = [sp.Request(first + i, x, first + i, problem.n_samples) for i, x in enumerate(points)]
    loop.learn(np.array(points, float), [problem.assess(request, observe(request.x)) for request in requests])


def loop_with(points, observe, parts=None, radius=1.0, **problem):
    """A loop that has seen these points, with its centre at the origin."""
    n, parts = len(points[0]), parts or sp.preset("nowpac")
    region = Region(np.zeros(n), radius, np.ones(n))
    state = State(Problem.build(np.zeros(n), **problem), region, Dataset.empty(n), np.random.default_rng(0), 0.5, None)
    loop = Loop(parts, state, 1000, 1)
    tell(loop, [np.zeros(n)], observe)
    tell(loop, points, observe)
    return loop


def exactly(function, error=0.0):
    return lambda x: sp.Observation(values=np.atleast_1d(function(x)), errors=np.full(np.size(function(x)), error))


class TestInterpolation:
    @pytest.mark.parametrize(("n", "radius"), [(1, 1.0), (2, 1e-4), (5, 1.0), (10, 1e3)])
    def test_a_quadratic_is_reproduced(self, n, radius):
        rng = np.random.default_rng(n)
        gradient, root = rng.normal(size=n), rng.normal(size=(n, n))
        hessian = root + root.T
        points = radius * rng.normal(size=((n + 1) * (n + 2), n)) / np.sqrt(n)
        state = loop_with(points, exactly(lambda x: 3 + x @ gradient + x @ hessian @ x / 2), radius=radius).state
        elsewhere = Region(points[0], radius, rng.uniform(0.5, 2, n))
        [model] = state.model.expand(elsewhere)
        assert model.gradient == pytest.approx((gradient + hessian @ points[0]) * elsewhere.axes, abs=1e-6)
        assert model.hessian == pytest.approx(hessian * np.outer(elsewhere.axes, elsewhere.axes), abs=1e-5)

    def test_with_few_nodes_the_hessian_has_the_least_norm(self):
        rng = np.random.default_rng(0)
        nodes, rises = rng.normal(size=(6, 3)), rng.normal(size=6)
        model = LagrangeBasis.build(nodes).interpolate(rises)
        # A free gradient is a heavily scaled one in a least-norm solution.
        terms = np.c_[1e5 * nodes, [np.outer(node, node).ravel() / 2 for node in nodes]]
        assert model.hessian.ravel() == pytest.approx(np.linalg.lstsq(terms, rises, rcond=None)[0][3:], abs=1e-6)
        assert [model(node) for node in nodes] == pytest.approx(rises)

    def test_the_bounds_and_peaks_enclose_the_lagrange_maxima(self):
        rng = np.random.default_rng(1)
        basis, angles = LagrangeBasis.build(rng.normal(size=(5, 2))), np.linspace(0, 2 * np.pi, 200)
        disc = np.vstack([r * np.c_[np.cos(angles), np.sin(angles)] for r in np.linspace(0, 1, 20)])
        maxima = np.abs(basis(disc)).max(axis=0)
        assert basis(basis.nodes) == pytest.approx(np.eye(5), abs=1e-9)
        assert (maxima <= basis.bounds()).all()
        assert all(np.abs(basis(basis.peaks(i))[:, i]).max() >= maxima[i] / 2 for i in range(5))

    def test_nodes_on_a_line_get_one_across_it(self):
        state = loop_with([[0.5, 0], [1, 0.001], [-1, 0]], exactly(np.sum)).state
        assert np.abs(Interpolation().missing_points(state)).tolist() == [[0, 1]]

    def test_repair_brings_the_poisedness_under_its_threshold(self):
        strict, observe = Interpolation(poisedness=5), exactly(np.sum)
        loop = loop_with([[1, 0], [0, 1], [-1, 0], [0, -1], [0.15, 0.15]], observe)
        assert loop.state.model.basis.bounds().max() > 20
        assert not len(Interpolation().missing_points(loop.state))
        tell(loop, strict.missing_points(loop.state), observe)
        assert loop.state.model.basis.bounds().max() < 5
        assert not len(strict.missing_points(loop.state))


def local_gp(approximation, n_points=25):
    rng = np.random.default_rng(0)
    points, errors = rng.normal(size=(n_points, 2)), rng.uniform(0.1, 0.4, n_points)
    factorization = approximation.factorize(Covariance(GeorgeKernel(), 0.3, np.array([1.5, 3])), points, errors**2)
    raw = Estimates(5 + np.sin(points).sum(axis=1) + errors * rng.normal(size=n_points), errors)
    return LocalGP(0, np.arange(n_points), raw, points, errors**2, factorization), points


def noisy_plane(seed, n_samples=50):
    rng = np.random.default_rng(seed)
    return lambda x: sp.Observation(samples=np.c_[x.sum() + rng.normal(size=n_samples), np.full(n_samples, x[0] - 9)])


CLOUD = np.random.default_rng(0).normal(0, 0.6, (60, 2))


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


class TestTwoModes:
    def loop(self, level):
        return loop_with([[1, 0], [0, 1]], exactly(lambda x: [-x[0], level + x[0], x[1] - 5]))

    def test_m1_steps_to_the_inner_boundary_path(self):
        loop = self.loop(-0.5)
        mode = loop.parts.modes.choose(loop.state)
        step = loop.parts.solver.solve(mode.subproblem)
        assert mode.name == "minimize"
        assert step == pytest.approx([(np.sqrt(21) - 1) / 20, 0], abs=1e-4)  # −0.5 + s + 10 s² = 0
        centre, trial = Estimates(np.array([0, -0.5, -5]), 0), Estimates(np.array([-step[0] / 2, -0.1, -5]), 0)
        assert mode.ratio(step, centre, trial) == pytest.approx(0.5)
        assert mode.admits(trial) and not mode.admits(Estimates(np.array([-9, 1e-12, -5]), 0))

    def test_m2_judges_by_the_squared_violation(self):
        loop = self.loop(2.0)
        mode, step = loop.parts.modes.choose(loop.state), np.array([-0.1, 0])
        assert mode.name == "restore"
        assert mode.subproblem.objective.gradient == pytest.approx([4 + 1e-4, 0])
        centre, trial = Estimates(np.array([0, 2, -5]), 0), Estimates(np.array([9, 1.95, -5]), 0)
        assert mode.ratio(step, centre, trial) == pytest.approx((4 - 1.95**2 + 0.05e-4) / (4 - 1.9**2 + 0.1e-4))
        assert mode.admits(trial) and not mode.admits(Estimates(np.array([0, 1, 0.1]), 0))

    def test_the_path_doubles_where_a_trial_violated_and_fades_with_short_steps(self):
        loop, step = self.loop(-0.5), np.array([0.2, 0])
        modes, state = loop.parts.modes, loop.state

        def bends():
            return [c.hessian[0, 0] / 2 for c in modes.choose(state).subproblem.constraints]

        modes.learn(state, Verdict(Outcome.INFEASIBLE, step, found=Estimates(np.array([0, 1.0, -1]), 0)))
        assert bends() == pytest.approx([20, 10])
        modes.learn(state, Verdict(Outcome.ACCEPTED, 2 * step, found=Estimates(np.array([0, -1.0, -1]), 0)))
        assert bends() == pytest.approx([10 * 0.3**2] * 2)

    @pytest.mark.parametrize(
        ("slope", "radius", "is_critical"), [(2e-3, 1, False), (5e-4, 1, True), (5e-4, 1e-4, False)]
    )
    def test_the_criticality_step(self, slope, radius, is_critical):
        loop = loop_with(radius * np.eye(2), exactly(lambda x: slope * x[0]), radius=radius)
        mode, solver = loop.parts.modes.choose(loop.state), loop.parts.solver
        assert mode.is_critical(solver.solve(mode.subproblem), solver) == is_critical


@pytest.mark.parametrize(
    ("outcome", "ratio", "radius", "error", "expected"),
    [
        (Outcome.ACCEPTED, 0.1, 0.1, 0, 0.08),
        (Outcome.ACCEPTED, 0.5, 0.1, 0, 0.1),
        (Outcome.ACCEPTED, 1.0, 0.1, 0, 0.14),
        (Outcome.ACCEPTED, 3.0, 0.1, 0, 0.1),
        (Outcome.ACCEPTED, 1.0, 0.9, 0, 1.0),
        (Outcome.REJECTED, -1.0, 0.1, 0, 0.08),
        (Outcome.INFEASIBLE, np.nan, 0.1, 0, 0.05),
        (Outcome.CRITICAL, np.nan, 0.1, 0, 0.04),
        (Outcome.CRITICAL, np.nan, 0.1, 0.0025, 0.1),
        (Outcome.CRITICAL, np.nan, 0.1, 1.0, 0.2),
    ],
)
def test_the_radius_update(outcome, ratio, radius, error, expected):
    loop = loop_with([[0.1]], exactly(np.sum, error), radius=radius)
    assert loop.parts.radius.update(loop.state, Verdict(outcome, np.ones(1), ratio)).radius == pytest.approx(expected)


def test_enrichment_points_spread_with_the_radius_and_are_mirrored_at_bounds():
    loop = loop_with([[0.1, 0]], exactly(np.sum), radius=0.5, bounds=[(0, 9), (None, None)])
    points = loop.parts.sampler.propose(loop.state, 2000, np.empty((0, 2)))
    assert (points[:, 0] > 0).all()
    assert np.sqrt(np.mean(points**2, axis=0)) == pytest.approx([0.15, 0.15], rel=0.05)
