import numpy as np
import pytest
from scipy import stats
from snowpac_expectile import Expectile

import snowpac as sp
from snowpac.testing import MeasureContract


class TestExpectile(MeasureContract):
    properties = ("shift_equivariant", "homogeneous", "monotone", "convex", "order_free")

    @pytest.fixture(params=[0.5, 0.9])
    def part(self, request):
        return Expectile(request.param)


@pytest.mark.parametrize("level", [0.01, 0.3, 0.99])
def test_agrees_with_scipy(level):
    samples = np.random.default_rng(0).exponential(size=101)
    assert Expectile(level)(samples).value == pytest.approx(stats.expectile(samples, level))


def test_debiasing_removes_most_of_the_bias():
    table = np.random.default_rng(0).uniform(size=(1500, 12))
    plain, debiased = np.mean([(Expectile(0.9)(row).value, Expectile(0.9).debiased(row).value) for row in table], 0)
    assert abs(debiased - 0.75) < abs(plain - 0.75) / 3  # 0.9 (1 − e)² = 0.1 e² at e = 0.75


def test_optimizes_through_its_name():
    """The expectile is (x − 2)² + 0.75 · 2x, which is least at 1.25. The mean is least at 1.5."""

    def simulate(x, rng, n_samples):
        return (x[0] - 2) ** 2 + 2 * x[0] * rng.uniform(size=n_samples)

    result = sp.minimize(simulate, [3.0], objective="expectile(0.9)", bounds=[(0, 4)], max_evaluations=50, seed=0)
    assert result.x == pytest.approx([1.25], abs=0.05)
    assert result.fun == pytest.approx(2.4375, abs=4 * result.fun_error)
