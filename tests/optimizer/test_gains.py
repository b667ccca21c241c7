"""What to change, against closed forms."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import snowpac as sp
from tests.chance import usually

QUICK = dict(preset=sp.preset(solver="slsqp"), seed=0)


def ring(x):
    """The most of x₀ + x₁ with a squared radius of at most b is √(2b)."""
    return x.sum(), x @ x, x[0]


def test_relaxing_the_active_limit_gains_and_the_other_does_not(tmp_path):
    limits, journal = [sp.Mean() <= 8, sp.Mean() >= -5], tmp_path / "run.jsonl"
    stated = dict(maximize=True, outputs=["sum", "size", "first"], max_samples=40, journal=journal, **QUICK)
    result = sp.minimize(sp.Exact(ring), [1, 1.5], constraints=limits, **stated)
    active, idle = result.gains.limits
    assert (active.name, active.bound, idle.bound, idle.value, result.gains.inputs) == ("size", 8.08, -5.05, 0, ())
    assert active.value == pytest.approx(16.16**0.5 - 4, rel=0.01)
    assert "(0.50%)" in repr(result) and "if the limit on size were 8.08" in repr(result)
    for copy in sp.load(journal), pickle.loads(pickle.dumps(result)):
        assert copy.gains.limits == result.gains.limits and repr(copy.gains) == repr(result.gains)


def test_a_limit_gains_nothing_while_its_twin_stands():
    twins = sp.Exact(lambda x: (x[0], 1 - x[0], 2 - 2 * x[0]))
    result = sp.minimize(twins, [3], max_samples=15, **QUICK)
    assert [gain.value for gain in result.gains.limits] == pytest.approx([0, 0], abs=1e-4)
    assert not result.gains.rows()


def test_only_a_design_that_was_found_has_gains():
    assert sp.minimize(sp.Exact(lambda x: (x[0], 1 + x[0] ** 2)), [1], max_samples=8, **QUICK).gains is None
    assert sp.minimize(sp.Exact(ring), [1, 1], callback=lambda progress: True, **QUICK).gains is None


@pytest.mark.slow
@usually
def test_the_gains_of_a_chance_and_of_each_input():
    inputs = {"load": stats.norm(10, 2), "wind": stats.norm(0, 1), "snow": stats.bernoulli(0.5)}
    box = sp.Uncertain(lambda x, u: (3 * x[0], u["load"] + u["wind"] - x[0]), inputs)
    gains = sp.minimize(box, [25], constraints=sp.Chance() <= 1e-3, bounds=[(5, 30)], max_samples=24, **QUICK).gains

    def cost(chance=1e-3, load=2, wind=1):
        return 3 * (10 - special.ndtri(chance) * np.hypot(load, wind))

    (limit,), (load, wind, snow) = gains.limits, gains.inputs
    assert limit.bound == 2e-3 and np.isnan(snow.value)
    right = cost() - np.array([cost(2e-3), cost(load=1), cost(wind=0.5)])
    assert [limit.value, load.value, wind.value] == pytest.approx(right, rel=0.05)
    assert gains.rows()[0][0] == "the scatter of load were halved"


@pytest.mark.slow
@usually
def test_the_gain_of_a_chance_in_a_simulator_that_draws():
    def simulate(x, rng, n):
        return np.c_[np.full(n, x[0]), rng.normal(10, 2, n) - x[0]]

    stated = dict(constraints=sp.Chance() <= 0.05, n_samples=1000, max_evaluations=25, **QUICK)
    (gain,) = sp.minimize(simulate, [15], **stated).gains.limits
    assert gain.bound == 0.1 and gain.value == pytest.approx(2 * (1.645 - 1.282), rel=0.1)


@pytest.mark.slow
@usually
def test_the_gain_of_a_system_lies_on_the_ridge_between_its_parts():
    def bars(scatter):
        box = sp.Uncertain(
            lambda x, u: (u[0] / x[0], (u[0] / 2 + u[1]) / x[1]),
            [stats.norm(100, scatter), stats.norm(30, 4)],
            combine=lambda x, u, y: [60 * x[0] + 90 * x[1], y.max(axis=1)],
        )
        limit = sp.Chance(threshold=60) <= 1e-3
        return sp.minimize(box, [4, 4], bounds=[(0.5, 6)] * 2, constraints=[limit], max_samples=26, seed=0)

    result = bars(15)
    load, wind = result.gains.inputs
    assert load.value == pytest.approx(result.fun - bars(7.5).fun, rel=0.1) and 0 < wind.value < 0.2 * load.value
