import numpy as np
import pytest
from scipy import stats
from snowpac_additive import Additive

import snowpac as sp
from snowpac.gp import Covariance, ExactGP, SquaredExponential
from snowpac.testing import KernelContract


class TestAdditive(KernelContract):
    @pytest.fixture
    def part(self):
        return Additive()


def test_a_sum_of_terms_is_learned_from_the_axes_alone():
    line = np.linspace(-3, 3, 15)[:, None]
    points, corner = np.vstack([line * [1, 0], line * [0, 1]]), np.array([[2.0, 2.0]])

    def miss(kernel):
        factorization = ExactGP().factorize(Covariance(kernel, 1.0, np.ones(2)), points, np.full(30, 1e-8))
        return abs(factorization.mean(corner, factorization.solve(np.sin(points).sum(axis=1)))[0] - 2 * np.sin(2))

    assert miss(Additive(1.0)) < 0.01 < 1 < miss(SquaredExponential())


def test_optimizes_through_its_name():
    def simulate(x, rng, n_samples):
        return np.sum(np.cosh(x - [1, -1])) + rng.normal(0, 0.05, n_samples)

    optimizer = sp.preset("default", surrogate="regression(kernel=additive(0.9))")
    assert optimizer.surrogate.kernel == Additive(0.9)
    result = sp.minimize(simulate, [0, 0], preset=optimizer, max_evaluations=50, seed=0)
    assert result.x == pytest.approx([1, -1], abs=0.1)


def test_serves_declared_inputs():
    box = sp.Uncertain(lambda x, u: np.cosh(x[0] - 1) + np.sin(u[0]) + u[1], [stats.norm()] * 2)
    result = sp.minimize(
        box, [0.0], preset=sp.preset("declared", surrogate="joint(kernel=additive)"), max_samples=30, seed=0
    )
    assert result.x == pytest.approx([1], abs=0.2) and result.fun == pytest.approx(1, abs=0.1)
