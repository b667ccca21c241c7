"""The paper's interpolation models, against their formulas."""

import numpy as np
import pytest

from snowpac.state import Region
from snowpac.surrogates import Interpolation
from snowpac.surrogates.interpolation.lagrange import LagrangeBasis
from tests.states import exactly, loop_with, tell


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
