"""The default's radius rule."""

import numpy as np

import snowpac as sp
from tests.simulators import fresh


def test_a_stated_scale_is_the_first_move():
    result = sp.minimize(fresh(0), [0, 0], scale=[0.01, 5], n_samples=20, max_evaluations=3, seed=0)
    assert [list(evaluation.x) for evaluation in result.history[1:]] == [[0.01, 0], [0, 5]]


def test_the_region_narrows_along_a_variable_that_bends():
    def valley(x):
        return np.array([np.cosh(8 * x[0]) + (x[1] - 30) ** 2 / 100 + np.sum((x[2:] - x[1]) ** 2) / 100, -1])

    result = sp.minimize(fresh(0, valley, 0.001), [0, 0, 0], n_samples=20, max_evaluations=100, seed=0)
    assert max(iterate.widths[1] / iterate.widths[0] for iterate in result.history.iterates) > 5
    assert valley(result.x)[0] < 1.01
