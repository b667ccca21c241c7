"""Sparse inference against the dense formulas, george's kernels, and the fit of hyperparameters."""

import pickle
import tracemalloc

import george
import numpy as np
import pytest
from attrs import evolve
from numpy.testing import assert_allclose
from scipy import stats

import snowpac as sp
from snowpac.gp import (
    DTC,
    FITC,
    Covariance,
    ExactGP,
    GeorgeKernel,
    GPApproximation,
    Kernel,
    Matern52,
    SoR,
    SquaredExponential,
    fit_covariance,
)
from snowpac.gp.exact import DenseFactorization
from tests.chance import usually

SPARSE = [SoR, DTC, FITC]


class Growing(Kernel):
    """Not stationary, and without any shortcut."""

    def matrix(self, a, b):
        return Matern52().matrix(a, b) * (1 + a @ b.T)


class WithoutGradient(GPApproximation):
    class Plain(DenseFactorization):
        def likelihood_gradient(self, values):
            return None

    def factorize(self, covariance, points, noise_variances):
        return self.Plain(covariance, points, ExactGP().factorize(covariance, points, noise_variances).factor)


def data(size=50, kernel=None):
    rng = np.random.default_rng(0)
    points, noise = rng.normal(size=(size, 3)), rng.uniform(0.01, 0.05, size)
    covariance = Covariance(kernel or Matern52(), 1.5, np.array([1.0, 2.0, 3.0]))
    return (
        covariance,
        points,
        rng.multivariate_normal(np.zeros(size), covariance(points, points) + np.diag(noise)),
        noise,
    )


@pytest.mark.parametrize("kernel", [Matern52(), GeorgeKernel(), Growing()])
@pytest.mark.parametrize("kind", SPARSE)
def test_sparse_inference_follows_the_dense_formulas(kind, kernel):
    k, points, values, noise = data(150, kernel)
    found, new = kind(70).factorize(k, points, noise), points[:6] + 0.4
    u = points[found.basis.rows]
    assert len(u) == 70

    def q(a, b):
        return k(a, u) @ np.linalg.solve(k(u, u), k(u, b))

    c = q(points, points) + np.diag(noise + (kind is FITC) * np.diag(k(points, points) - q(points, points)))
    posterior = (q if kind is SoR else k)(new, new) - q(new, points) @ np.linalg.solve(c, q(points, new))
    assert_allclose(found.mean(new, found.solve(values)), q(new, points) @ np.linalg.solve(c, values), atol=1e-7)
    assert_allclose(found.variance(new), posterior.diagonal(), atol=1e-7)
    assert found.log_likelihood(values) == pytest.approx(stats.multivariate_normal(cov=c).logpdf(values))


@pytest.mark.parametrize("kind", SPARSE)
@pytest.mark.parametrize("repeats", [1, 3])
def test_with_every_point_inducing_it_is_the_exact_gp(kind, repeats):
    """Repeats make more points than inducing points, so the sparse formulas are at work."""
    covariance, points, values, noise = data()
    points, values, noise = np.tile(points, (repeats, 1)), np.tile(values, repeats), np.tile(noise, repeats)
    found, exact = (a.factorize(covariance, points, noise) for a in (kind(50), ExactGP()))
    new = points + 0.3
    assert_allclose(found.mean(new, found.solve(values)), exact.mean(new, exact.solve(values)), atol=1e-8)
    assert found.log_likelihood(values) == pytest.approx(exact.log_likelihood(values))
    new = points if kind is SoR else new  # SoR's prior agrees at the inducing points alone
    assert_allclose(found.variance(new), exact.variance(new), atol=1e-8)


def test_the_exact_gp_agrees_with_george():
    covariance, points, values, noise = data(kernel=GeorgeKernel())
    theirs = george.GP(1.5 * george.kernels.ExpSquaredKernel(covariance.lengths**2, ndim=3))
    theirs.compute(points, np.sqrt(noise))
    ours, new = ExactGP().factorize(covariance, points, noise), points + 0.2
    found = ours.mean(new, ours.solve(values)), ours.variance(new)
    assert_allclose(found, theirs.predict(values, new, return_var=True), atol=1e-8)
    assert ours.log_likelihood(values) == pytest.approx(theirs.log_likelihood(values))
    # george's parameters are the logarithms of squared lengths.
    assert_allclose(ours.likelihood_gradient(values)[0], 2 * theirs.grad_log_likelihood(values)[1:], rtol=1e-6)


@pytest.mark.parametrize("kind", SPARSE)
def test_gradients_hold_for_a_kernel_that_is_not_stationary(kind):
    covariance, points, values, noise = data(kernel=Growing())
    pinned = kind(15).pinned(covariance, points, noise)

    def likelihood(step):
        stretched = evolve(covariance, lengths=covariance.lengths * np.exp(step))
        return pinned.factorize(stretched, points, noise).log_likelihood(values)

    slopes = [(likelihood(step) - likelihood(-step)) / 2e-5 for step in 1e-5 * np.eye(3)]
    assert_allclose(pinned.factorize(covariance, points, noise).likelihood_gradient(values)[0], slopes, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("kind", SPARSE)
def test_no_matrix_of_all_pairs_is_formed(kind):
    points = np.random.default_rng(0).normal(size=(4000, 3))
    values, noise = np.sin(points[:, 0]), np.full(4000, 0.01)
    tracemalloc.start()
    covariance, _ = fit_covariance(Growing(), kind(20), points, values, noise, length_bounds=(0.1, 10), max_steps=1)
    kind(20).factorize(covariance, points, noise).variance(points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000**2 * 8 / 10


@pytest.mark.parametrize("length", [4.0, 100.0])
@pytest.mark.parametrize("exponents", [(-14, -14), (-10, -10), (-14, 20)])
def test_sparse_inference_keeps_its_digits_with_repeats_and_extreme_noise(length, exponents):
    rng = np.random.default_rng(0)
    points, new = rng.normal(size=(600, 2))[rng.integers(300, size=1000)], rng.normal(0, 0.5, (20, 2))
    covariance, noise = Covariance(SquaredExponential(), 1.0, np.full(2, length)), 10 ** rng.uniform(*exponents, 1000)
    values = rng.normal(covariance(points, new[:3]) @ [1, -1, 0.5], np.sqrt(noise))
    found = FITC(200).factorize(covariance, points, noise)
    assert_allclose(found.mean(new, found.solve(values)), covariance(new, new[:3]) @ [1, -1, 0.5], atol=1e-5)
    cross = found.cross(new)
    assert_allclose(1 - np.sum(cross * found.solve(cross), axis=0), found.variance(new), atol=1e-10)


def test_inducing_points_go_where_the_data_tell_something():
    points = np.linspace(0, 100, 400)[:, None]
    noise = np.where(points[:, 0] < 10, 1e-4, 1e6)
    found = FITC(15).factorize(Covariance(SquaredExponential(), 1.0, np.ones(1)), points, noise)
    assert points[found.basis.rows].max() < 10


@pytest.mark.parametrize("kind", SPARSE)
def test_a_prior_without_variance_needs_no_inducing_point(kind):
    covariance = Covariance(GeorgeKernel("DotProduct"), 1.0, np.ones(2))
    found = kind(2).factorize(covariance, np.zeros((5, 2)), np.full(5, 2.0))
    assert_allclose(found.solve(np.ones(5)), 0.5)
    assert_allclose(found.variance(np.ones((1, 2))), 0.0 if kind is SoR else 2.0)


@pytest.mark.parametrize("approximation", [ExactGP(), WithoutGradient(), FITC(80), DTC(80), SoR(80)])
def test_a_fit_finds_the_lengths_and_an_unknown_noise(approximation):
    rng = np.random.default_rng(1)
    points, truth = rng.uniform(-3, 3, (200, 2)), Covariance(SquaredExponential(), 4.0, np.array([0.8, 3.0]))
    values = rng.multivariate_normal(np.zeros(200), truth(points, points) + 0.01 * np.eye(200))
    given = np.where(np.arange(200) < 20, 0.01, np.nan)
    covariance, noise = fit_covariance(truth.kernel, approximation, points, values, given, length_bounds=(0.1, 50))
    assert_allclose(covariance.lengths, truth.lengths, rtol=0.25)
    assert_allclose(noise[20:], 0.01, rtol=0.25)
    assert (noise[:20] == 0.01).all()


@usually
def test_a_fit_ignores_the_units_and_keeps_to_its_bounds():
    _, points, values, noise = data()
    first, second = (
        fit_covariance(Matern52(), ExactGP(), points, c * values, c**2 * noise, length_bounds=(1.5, [9, 9, 2]))[0]
        for c in (1.0, 1e-30)
    )
    assert_allclose(second.lengths, first.lengths, rtol=1e-6)
    assert second.variance / 1e-60 == pytest.approx(first.variance)
    assert_allclose(first.lengths[[0, 2]], [1.5, 2])


def test_a_warm_start_stays_at_the_optimum():
    _, *given = data()
    best, _ = fit_covariance(Matern52(), ExactGP(), *given, length_bounds=(0.1, 50), max_steps=200)
    again, _ = fit_covariance(Matern52(), ExactGP(), *given, length_bounds=(0.1, 50), start=best, max_steps=1)
    assert_allclose(again.lengths, best.lengths, rtol=0.02)


@pytest.mark.parametrize("approximation", [ExactGP(), FITC(2), SoR(2)])
@pytest.mark.parametrize("size", [1, 5])
@pytest.mark.parametrize("noise", [0.0, np.nan, 1e20])
def test_a_fit_survives_data_that_tell_nothing(approximation, size, noise):
    given = np.ones((size, 2)), np.zeros(size), np.full(size, noise)
    covariance, noises = fit_covariance(GeorgeKernel(), approximation, *given, length_bounds=(1, 10))
    assert np.isfinite(np.r_[covariance.variance, covariance.lengths, noises]).all()


@pytest.mark.parametrize(
    ("values", "noise", "bounds", "message"),
    [
        ([1.0], [0.1, 0.1], (1, 2), r"found \(2, 1\), \(1,\) and \(2,\)"),
        ([1.0, np.nan], [0.1, 0.1], (1, 2), "must be finite"),
        ([1.0, 2.0], [0.1, -0.1], (1, 2), "at least 0"),
        ([1.0, 2.0], [0.1, 0.1], (2, 1), "length_bounds"),
    ],
)
def test_a_fit_refuses_bad_input(values, noise, bounds, message):
    with pytest.raises(ValueError, match=message):
        fit_covariance(Matern52(), ExactGP(), np.ones((2, 1)), np.array(values), np.array(noise), length_bounds=bounds)


def test_george_kernels_are_values_with_clear_errors():
    kernel = GeorgeKernel("RationalQuadratic", log_alpha=0.0)
    assert pickle.loads(pickle.dumps(kernel)) == kernel
    assert kernel.matrix(np.zeros((1, 2)), np.ones((1, 2))) == pytest.approx(0.5)
    with pytest.raises(ValueError, match="Did you mean 'Matern32'"):
        GeorgeKernel("Matern3")
    with pytest.raises(ValueError, match="log_alpha"):
        GeorgeKernel("RationalQuadratic")
    with pytest.raises(ValueError, match="To set axes"):
        GeorgeKernel("Matern32", axes=0)
    with pytest.raises(TypeError, match="function"):
        GeorgeKernel(george.kernels.ExpKernel(1.0))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sor", "dtc", "fitc"])
@pytest.mark.parametrize(
    ("preset", "role", "part"),
    [
        ("default", "surrogate", "regression"),
        ("paper-analytic", "smoother", "analytic"),
        ("paper-heuristic", "smoother", "heuristic"),
    ],
)
def test_every_preset_optimizes_with_every_sparse_gp(preset, role, part, name):
    def simulate(x, rng, n_samples):
        return rng.normal([np.sum((x - 1) ** 2), x.sum() - 1], 0.02, (n_samples, 2))

    optimizer = sp.preset(preset, solver="slsqp", **{role: f"{part}(approximation={name}(10))"})
    result = sp.minimize(simulate, [0, -0.5], preset=optimizer, max_evaluations=50, seed=0)
    assert_allclose(result.x, 0.5, atol=0.1)


@pytest.mark.parametrize("count", [0, 1, 2, 7])
@pytest.mark.parametrize("kernel", [sp.gp.SquaredExponential(), sp.gp.Matern52(), sp.gp.Matern32()])
def test_a_kernel_gives_the_same_within_one_set_of_points_as_between_two(kernel, count):
    rng = np.random.default_rng(count)
    points, weights = rng.normal(size=(count, 3)), rng.normal(size=(count, count))
    covariance = sp.gp.Covariance(kernel, 2.0, np.array([0.5, 1.0, 3.0]))
    assert covariance(points, points) == pytest.approx(covariance(points, points.copy()))
    between = covariance.length_gradient(points, points.copy(), weights)
    assert covariance.length_gradient(points, points, weights) == pytest.approx(between)
