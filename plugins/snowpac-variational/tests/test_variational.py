import numpy as np
import pytest
from scipy import stats
from snowpac_variational import Variational

import snowpac as sp
from snowpac.gp import DTC, Covariance, ExactGP, Matern52
from snowpac.testing import ApproximationContract

POINTS = np.random.default_rng(0).normal(size=(40, 2))
VALUES = np.sin(POINTS.sum(axis=1))


def factorize(approximation):
    return approximation.factorize(Covariance(Matern52(), 1.0, np.ones(2)), POINTS, np.full(40, 0.01))


class TestVariational(ApproximationContract):
    @pytest.fixture
    def part(self):
        return Variational(25)


def test_the_bound_rises_to_the_exact_likelihood():
    bounds = [factorize(Variational(n)).log_likelihood(VALUES) for n in (5, 15, 30, 40)]
    assert (np.diff(bounds) > 0).all()
    assert bounds[-1] == pytest.approx(factorize(ExactGP()).log_likelihood(VALUES))


def test_predicts_as_dtc_does():
    ours, theirs, new = factorize(Variational(10)), factorize(DTC(10)), POINTS + 0.3
    assert ours.mean(new, ours.solve(VALUES)) == pytest.approx(theirs.mean(new, theirs.solve(VALUES)))
    assert ours.variance(new) == pytest.approx(theirs.variance(new))


@pytest.mark.parametrize(
    ("preset", "change"),
    [
        ("default", {"surrogate": "regression(approximation=variational(12))"}),
        ("paper-heuristic", {"smoother": "heuristic(approximation=variational(12))"}),
    ],
)
def test_optimizes_through_its_name(preset, change):
    def simulate(x, rng, n_samples):
        return np.sum((x - [1, -1]) ** 2) + rng.normal(0, 0.02, n_samples)

    result = sp.minimize(simulate, [0, 0], preset=sp.preset(preset, **change), max_evaluations=60, seed=0)
    assert result.x == pytest.approx([1, -1], abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("surrogate", "budget"), [("joint", {"max_samples": 20}), ("regression", {"n_samples": 20, "max_evaluations": 20})]
)
def test_its_bound_sets_the_hyperparameters(surrogate, budget):
    box = sp.Uncertain(lambda x, u: np.cosh(x[0] - 1) + 0.1 * u[0], [stats.norm()])
    presets = (
        sp.preset(surrogate=f"{surrogate}(approximation={name}(8))", solver="slsqp") for name in ("variational", "dtc")
    )
    ours, theirs = (sp.minimize(box, [0.0], preset=preset, seed=0, **budget) for preset in presets)
    assert ours.x == pytest.approx([1], abs=0.3)
    assert ours.x != pytest.approx(theirs.x, abs=1e-7)
