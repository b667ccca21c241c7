"""How far a variable may move, and whether it is seen on a log scale, is learnt from the outputs."""

import numpy as np
import pytest

import snowpac as sp
from tests.chance import usually
from tests.simulators import QUICK


def gap(function, x0, bounds=None, budget=60, size=0.1, seed=0, **options):
    own = np.random.default_rng(seed)
    box = (lambda x, rng, n: function(x) + size * own.normal(size=n)) if size else sp.Exact(function)
    options |= {"n_samples": 25} if size else {}
    result = sp.minimize(box, x0, bounds=bounds, max_evaluations=budget, seed=seed, preset=QUICK["preset"], **options)
    return function(result.x)


@pytest.mark.slow
@pytest.mark.parametrize("size", [0.1, 0])
@pytest.mark.parametrize("lower", [0, 1e-9, -10])
@usually
def test_a_start_of_about_zero_finds_its_scale(lower, size):
    assert gap(lambda x: np.sum((x - [3, 5]) ** 2), [1e-9, 1e-9], [(lower, 10)] * 2, size=size) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 11, 13])
def test_shared_seeds_do_not_stop_a_leap(seed):
    def simulate(x, rng, n):
        return np.sum((x - [3, 5]) ** 2) + 0.1 * rng.normal(size=n)

    options = {"bounds": [(0, 10)] * 2, "max_evaluations": 60, "seed": seed, "preset": QUICK["preset"]}
    assert sp.minimize(simulate, [1e-9, 1e-9], **options).x == pytest.approx([3, 5], abs=0.03)


@pytest.mark.slow
@usually
def test_many_variables_that_start_small_find_their_scales():
    best = np.geomspace(0.2, 12, 8)
    assert gap(lambda x: np.sum((x / best - 1) ** 2), [0.001] * 8, [(0, None)] * 8, budget=120) < 3e-3


@pytest.mark.slow
@usually
def test_a_positive_bound_does_not_impose_a_log_scale():
    def valley(x):
        return (x[0] - x[1] + 2) ** 2 + 0.3 * (x[1] - 5) ** 2

    assert np.median([gap(valley, [1, 0.2], [(1e-9, 10)] * 2, budget=50, seed=seed) for seed in range(3)]) < 3e-4


@pytest.mark.slow
@usually
def test_a_variable_comes_back_from_its_bound_of_about_zero():
    assert gap(lambda x: (x[0] - x[1] + 8) ** 2 + 0.1 * (x[1] - 11) ** 2, [1, 0.5], [(1e-9, 20)] * 2) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(("x0", "best"), [([1e-3, 1e-5], [3, -1]), ([1, 1], [-6, 2])])
@usually
def test_variables_that_span_many_decades(x0, best):
    assert gap(lambda x: np.sum((np.log10(x) - best) ** 2), x0, [(1e-9, 1e8)] * 2, budget=80) < 3e-3


@usually
def test_a_small_variable_that_bends_does_not_leap():
    tried = []

    def bowl(x):
        tried.append(x)
        return 1000 + np.sum((x / 1e-6 - [2, 3]) ** 2)

    assert gap(bowl, [1e-6, 1e-6], budget=30, size=0.01) < 1000.01 and np.abs(tried).max() < 2e-5


@pytest.mark.slow
@pytest.mark.parametrize("beyond", [np.nan, 1e9])
@usually
def test_a_leap_that_overshoots_is_taken_back(beyond):
    def cliff(x):
        return 100 + (x[0] - 2) ** 2 + 0.01 * (x[1] / 1e-5 - 9) ** 2 if abs(x[1]) < 3e-4 else beyond

    assert gap(cliff, [1, 1e-6], budget=70, size=0.3) < 100.02


def test_a_stated_scale_is_not_leapt_from():
    tried = []
    gap(lambda x: tried.append(x) or 100 + (x[0] - 2) ** 2, [1, 1e-6], budget=20, scale=[1, 1e-6])
    assert np.abs(tried)[:, 1].max() < 1e-4
