"""Whole runs with declared inputs whose outputs are censored, crash, or hide a second failure mode."""

import numpy as np
import pytest
from scipy import stats

import snowpac as sp
from tests.chance import always, usually

NORMAL, LOAD = stats.norm(), stats.gumbel_r(100, 15)
HEIGHT = LOAD.isf(1e-3) / 40
QUICK = {"preset": sp.preset(solver="slsqp"), "seed": 0}


def dike(output, limit, **keywords):
    box = sp.Uncertain(lambda x, u: (x[0], output(u[0] - 40 * x[0])), [LOAD])
    return sp.minimize(box, [8.0], constraints=[limit], bounds=[(1, 10)], **QUICK | keywords)


def collapse(excess):
    if excess > 0:
        raise RuntimeError("no equilibrium")
    return excess - 50


@pytest.mark.slow
@pytest.mark.parametrize(
    ("output", "limit", "most"),
    [
        (lambda excess: max(excess, 0), sp.Chance() <= 1e-3, 1.03),
        (lambda excess: max(excess, 0), sp.Quantile(0.999) <= 0, 1.03),
        (lambda excess: min(1 - excess / 100, 1), sp.Quantile(0.001) >= 1, 1.03),
        (lambda excess: float(excess > 0), sp.Chance() <= 1e-3, 1.15),
    ],
    ids=["overflow", "its quantile", "service level", "flag"],
)
@usually
def test_an_output_that_rests_on_a_value_is_sized_like_a_signed_one(output, limit, most):
    result = dike(output, limit)
    assert result.success and 0.99 < result.x[0] / HEIGHT < most


@pytest.mark.slow
@usually
def test_a_crash_can_count_as_a_failure():
    result = dike(collapse, sp.Chance() <= 1e-3, on_error="fail", max_samples=80)
    assert result.success and 0.98 < result.x[0] / HEIGHT < 1.15


@pytest.mark.slow
@usually
def test_a_count_that_ties_with_its_threshold_is_safe():
    store = sp.Uncertain(lambda x, u: (x[0], u[0] - x[0]), [stats.poisson(4)])
    result = sp.minimize(store, [20], constraints=[sp.Chance() <= 1e-3], bounds=[(0, 30)], integrality=[1], **QUICK)
    assert result.success and result.x[0] in (11, 12)


@pytest.mark.slow
@usually
def test_a_steep_mode_behind_a_gentle_one_is_found():
    part = sp.Uncertain(lambda x, u: (x[0], max(0.3 * (u[0] - x[0] - 1.5), 3 * (u[1] - x[0]))), [NORMAL] * 2)
    result = sp.minimize(part, [6.0], constraints=[sp.Chance() <= 1e-5], bounds=[(1, 8)], **QUICK)
    with always():
        assert result.x[0] > 3.7 or not result.success or "validate" in result.message
    assert result.x[0] == pytest.approx(NORMAL.isf(1e-5), rel=0.05)


@pytest.mark.slow
@usually
def test_rare_rows_of_a_table_get_a_run():
    table = {"wear": NORMAL.ppf(np.linspace(0.001, 0.999, 1000))[::-1].copy(), "event": (np.arange(1000) % 499 == 400)}
    box = sp.Uncertain(lambda x, u: (x[0] - 1) ** 2 + 0.1 * u["wear"] + 100 * u["event"], table)
    result = sp.minimize(box, [3.0], **QUICK)
    with always():
        assert result.history.inputs[:, 1].any()
    assert result.fun == pytest.approx((result.x[0] - 1) ** 2 + 0.2, abs=3 * result.fun_error)


@pytest.mark.slow
@usually
def test_a_safe_start_is_not_lost():
    strength = stats.lognorm(0.3, scale=10)
    box = sp.Uncertain(lambda x, u: (x[0], u[0] / x[0]), [strength])
    result = sp.minimize(box, [1.0], maximize=True, constraints=[sp.Quantile(1e-4) >= 1], max_samples=30, **QUICK)
    with always():
        assert result.success and result.x[0] >= 1
    assert 0.95 < result.x[0] / strength.ppf(1e-4) < 1.01


@pytest.mark.slow
def test_a_limit_of_1e_11_is_solved():
    box = sp.Uncertain(lambda x, u: (x[0], u[0] - x[0]), [NORMAL])
    result = sp.minimize(box, [8.0], constraints=[sp.Chance() <= 1e-11], max_samples=30, **QUICK)
    assert result.x[0] == pytest.approx(NORMAL.isf(1e-11), rel=0.01)


def test_a_limit_that_rounding_would_lose_is_refused():
    with pytest.raises(ValueError, match="down to 1e-12"):
        dike(float, sp.Chance() <= 1e-14)


def test_a_crash_cannot_count_against_a_mean():
    with pytest.raises(ValueError, match="a Chance or a limit on a tail"):
        dike(collapse, sp.Mean() <= 0, on_error="fail")
