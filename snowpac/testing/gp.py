"""The contracts of a kernel and of a Gaussian process's approximation."""

import numpy as np
from attrs import evolve
from numpy.testing import assert_allclose, assert_array_equal

from snowpac._types import Array
from snowpac.gp import Covariance, ExactGP, GPApproximation, Kernel, Matern52, SquaredExponential, fit_covariance
from snowpac.testing.strategies import for_all, point_sets

_STEP = 1e-5


class KernelContract:
    """For a `Kernel`: a valid covariance, whose shortcuts agree with `matrix` and which can learn a smooth function."""

    def test_matrix_is_a_covariance(self, part: Kernel) -> None:
        @for_all(point_sets())
        def check(points: Array) -> None:
            points.flags.writeable = False
            matrix = Covariance(part, 1.0, np.ones(points.shape[1]))(points, points)
            size = np.abs(matrix).max()
            assert np.isfinite(size), "The matrix is not finite."
            assert_allclose(matrix, matrix.T, atol=1e-12 * size, err_msg="The matrix is not symmetric.")
            assert np.linalg.eigvalsh(matrix)[0] >= -1e-10 * size, "The matrix has a negative eigenvalue."
            rows = part.matrix(points[:2], points)
            assert_allclose(rows, matrix[:2], atol=1e-12 * size, err_msg="An entry depends on other points.")

    def test_diagonal_agrees_with_matrix(self, part: Kernel) -> None:
        @for_all(point_sets())
        def check(points: Array) -> None:
            assert_allclose(part.diagonal(points), part.matrix(points, points).diagonal(), rtol=1e-10)

    def test_length_gradient_agrees_with_matrix(self, part: Kernel) -> None:
        rng = np.random.default_rng(0)
        b, weights = rng.normal(0, 0.6, (12, 3)), rng.normal(size=(7, 12))
        a, stretches = b[:7], np.exp(_STEP * np.eye(3))
        changes = [np.vdot(weights, part.matrix(a / s, b / s) - part.matrix(a * s, b * s)) for s in stretches]
        assert_allclose(part.length_gradient(a, b, weights), np.array(changes) / (2 * _STEP), rtol=1e-3, atol=1e-4)

    def test_learns_a_smooth_function(self, part: Kernel) -> None:
        _check_learning(part, ExactGP())


class ApproximationContract:
    """For a `GPApproximation`: one consistent Gaussian model, close to the exact one where the data are easy.

    The suite has 60 points, so give a part that approximates with so few: `FITC(n_inducing=25)`.
    """

    def test_solve_and_determinant_belong_to_one_covariance(self, part: GPApproximation) -> None:
        covariance, points, values, noise = _data()
        factorization = part.factorize(covariance, points, noise)
        inverse = factorization.solve(np.eye(len(points)))
        assert_allclose(inverse, inverse.T, atol=1e-6, err_msg="C⁻¹ is not symmetric.")
        assert np.linalg.eigvalsh(inverse)[0] > 0, "C⁻¹ is not positive definite."
        assert_allclose(factorization.solve(values), inverse @ values, atol=1e-6, strict=True)
        assert_allclose(factorization.log_determinant, -np.linalg.slogdet(inverse)[1], atol=1e-5)

    def test_predictions_follow_from_that_covariance(self, part: GPApproximation) -> None:
        covariance, points, values, noise = _data()
        factorization, new = part.factorize(covariance, points, noise), 1.5 * points[:9]
        cross, solved = factorization.cross(new), factorization.solve(values)
        prior = factorization.prior(new, new)
        posterior = prior - cross.T @ factorization.solve(cross)
        assert np.linalg.eigvalsh(posterior)[0] > -1e-8, "The posterior covariance has a negative eigenvalue."
        assert_allclose(factorization.prior_variance(new), prior.diagonal(), atol=1e-8)
        assert_allclose(factorization.mean(new, solved), cross.T @ solved, atol=1e-7)
        assert_allclose(factorization.variance(new), posterior.diagonal(), atol=1e-7)

    def test_gradient_agrees_with_the_likelihood(self, part: GPApproximation) -> None:
        covariance, points, values, noise = _data()
        pinned = part.pinned(covariance, points, noise)
        gradient = pinned.factorize(covariance, points, noise).likelihood_gradient(values)
        if gradient is None:
            return

        def likelihood(logs: Array) -> float:
            stretched = evolve(covariance, lengths=covariance.lengths * np.exp(logs[:2]))
            return pinned.factorize(stretched, points, noise * np.exp(logs[2])).log_likelihood(values)

        slopes = [(likelihood(step) - likelihood(-step)) / (2 * _STEP) for step in _STEP * np.eye(3)]
        assert_allclose(np.r_[gradient[0], gradient[1] @ noise], slopes, rtol=1e-3, atol=1e-3)

    def test_survives_repeated_points_and_any_noise(self, part: GPApproximation) -> None:
        @for_all(point_sets(max_size=60))
        def check(points: Array) -> None:
            rng, covariance = np.random.default_rng(0), Covariance(SquaredExponential(), 2.0, np.ones(points.shape[1]))
            values, noise = np.sin(points[:, 0]), rng.choice([0.0, 1e-14, 1e-3, 1e20], len(points))
            first, second = (part.factorize(covariance, points, noise) for _ in range(2))
            found = np.r_[first.mean(points, first.solve(values)), first.variance(points), first.log_likelihood(values)]
            assert np.isfinite(found).all(), "A prediction or the likelihood is not finite."
            assert_array_equal(first.solve(values), second.solve(values), "The same data gave two results.")

    def test_learns_a_smooth_function(self, part: GPApproximation) -> None:
        _check_learning(SquaredExponential(), part)


def _truth(points: Array) -> Array:
    return np.sin(2 * points[:, 0]) + points[:, 1] ** 2 - 0.3


def _data() -> tuple[Covariance, Array, Array, Array]:
    rng = np.random.default_rng(0)
    points, noise = rng.uniform(-1, 1, (60, 2)), rng.uniform(0.03, 0.1, 60) ** 2
    return Covariance(Matern52(), 1.7, np.array([0.9, 1.4])), points, rng.normal(_truth(points), np.sqrt(noise)), noise


def _check_learning(kernel: Kernel, approximation: GPApproximation) -> None:
    _, points, values, noise = _data()
    covariance, _ = fit_covariance(kernel, approximation, points, values, noise, length_bounds=(0.1, 100))
    factorization, new = approximation.factorize(covariance, points, noise), 0.8 * points[:, ::-1]
    miss = np.sqrt(np.mean((factorization.mean(new, factorization.solve(values)) - _truth(new)) ** 2))
    assert miss < 0.1, f"After a fit the mean misses a function of size 1 by {miss:.2g}, with noise of 0.07."
