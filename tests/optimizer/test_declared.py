"""Whole runs with declared inputs, judged by closed forms."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from attrs import frozen
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import snowpac as sp
from tests.chance import always, usually

NORMAL = stats.norm()
QUICK = {"preset": sp.preset(solver="slsqp"), "seed": 0}


def size(load, inputs, limit, runs=40, **keywords):
    """The least capacity that bears `load(inputs)`."""
    box = sp.Uncertain(lambda x, u: (x[0], load(u) - x[0]), inputs)
    return sp.minimize(box, [8.0], constraints=[limit], max_samples=runs, **QUICK | keywords)


def total(u):
    """Normal, with mean 3 and deviation 1."""
    return 3 + 0.6 * u[0] + 0.8 * u[1]


@frozen
class Semideviation(sp.RobustnessMeasure):
    def estimate(self, samples):
        return sp.Estimate(float(samples.mean() + np.maximum(samples - samples.mean(), 0).mean()), 0.0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limit", "best"),
    [
        (sp.Mean() <= 0, 3),
        (sp.MeanStd(2) <= 0, 5),
        (sp.Quantile(1 - 1e-6) <= 0, 3 - special.ndtri(1e-6)),
        (sp.CVaR(0.999) <= 0, 3 + NORMAL.pdf(NORMAL.ppf(0.999)) / 0.001),
        (sp.Chance() <= 1e-6, 3 - special.ndtri(1e-6)),
        (Semideviation() <= 0, 3 + NORMAL.pdf(0)),
    ],
    ids=repr,
)
def test_each_measure_meets_its_closed_form(limit, best):
    result = size(total, [NORMAL] * 2, limit, runs=24)
    assert result.success and best - 0.01 < result.x[0] < best + 0.04


@pytest.mark.slow
@usually
def test_a_chance_can_be_the_objective():
    box = sp.Uncertain(lambda x, u: u[0] - 4 + (x[0] - 1) ** 2, [NORMAL])
    result = sp.minimize(box, [2.0], objective=sp.Chance(), max_samples=30, **QUICK)
    assert result.x == pytest.approx([1], abs=0.05) and result.fun == pytest.approx(NORMAL.sf(4), rel=0.1)


@pytest.mark.slow
@usually
def test_a_spread_can_be_the_objective():
    box = sp.Uncertain(lambda x, u: (1 + (x[0] - 1) ** 2) * np.exp(0.5 * u[0]), [NORMAL])
    result = sp.minimize(box, [2.0], objective=sp.Std(), max_samples=30, **QUICK)
    assert result.x == pytest.approx([1], abs=0.05) and result.fun == pytest.approx(stats.lognorm(0.5).std(), rel=0.02)


@pytest.mark.slow
def test_a_lower_limit_on_a_maximized_design():
    box = sp.Uncertain(lambda x, u: (x[0], u[0] / x[0]), [stats.lognorm(0.3, scale=10)])
    result = sp.minimize(box, [1.0], maximize=True, constraints=[sp.Quantile(1e-4) >= 1], max_samples=30, **QUICK)
    assert result.x == pytest.approx([stats.lognorm(0.3, scale=10).ppf(1e-4)], rel=0.01)


@pytest.mark.slow
@usually
def test_every_way_of_failing_counts():
    result = size(lambda u: max(abs(u[0]), u[1]), [NORMAL] * 2, sp.Chance() <= 1e-4, runs=70)
    truth = 1 - (2 * NORMAL.cdf(result.x[0]) - 1) * NORMAL.cdf(result.x[0])
    assert 0.8e-4 < truth < 1.1e-4 and abs(result.constraints[0] - truth) < 3 * result.constraint_errors[0]


@pytest.mark.slow
@usually
def test_discrete_inputs_and_tables():
    assert 9 <= size(lambda u: u[0], [stats.poisson(4)], sp.Quantile(0.99) <= 0, runs=20).x[0] < 9.05
    rows = np.random.default_rng(0).gamma(3, size=(500, 2))
    result = size(np.sum, rows, sp.CVaR(0.9) <= 0, runs=20)
    assert result.x[0] == pytest.approx(np.sort(rows.sum(axis=1))[-50:].mean(), rel=0.005)
    with always():
        assert {tuple(row) for row in result.history.inputs} <= {tuple(row) for row in rows}


@pytest.mark.slow
@usually
def test_noise_of_its_own_is_part_of_the_tail():
    box = sp.Uncertain(lambda x, u, rng: (x[0], total([u[0], rng.normal()]) - x[0]), [NORMAL], noisy=True)
    result = sp.minimize(box, [8.0], constraints=[sp.Quantile(0.9) <= 0], max_samples=150, **QUICK)
    truth, error = 3 + NORMAL.ppf(0.9) - result.x[0], result.constraint_errors[0]
    assert abs(result.constraints[0] - truth) < 2.5 * error and 0.03 < error < 0.3


@pytest.mark.slow
@usually
def test_an_output_that_spans_decades_is_seen_on_its_logarithm():
    box = sp.Uncertain(lambda x, u: (x[0], np.exp(2 * u[0] + u[1] - x[0]) - 1), [NORMAL] * 2)
    result = sp.minimize(box, [12.0], constraints=[sp.Quantile(0.9999) <= 0], max_samples=40, **QUICK)
    assert result.x == pytest.approx([np.sqrt(5) * NORMAL.ppf(0.9999)], rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("lower", [0, 1e-9, -10])
@usually
def test_a_start_of_about_zero_finds_its_scale(lower):
    box = sp.Uncertain(lambda x, u: (np.sum((x - [3, 5]) ** 2) + 0.1 * u[0], x.sum() + 0.3 * u[1] - 7), [NORMAL] * 2)
    result = sp.minimize(box, [1e-9] * 2, constraints=[sp.Mean()], bounds=[(lower, 10)] * 2, max_samples=60, **QUICK)
    assert_allclose(result.x, [2.5, 4.5], atol=0.03)


@pytest.mark.slow
@usually
def test_each_variable_gets_the_scale_that_suits_it():
    box = sp.Uncertain(lambda x, u: (np.log10(x[0]) + 3 + 0.2 * u[0]) ** 2 + (x[1] + 1 + 0.3 * u[1]) ** 2, [NORMAL] * 2)
    result = sp.minimize(box, [1, 5], bounds=[(1e-9, 10)] * 2, max_samples=50, **QUICK)
    assert result.x[0] == pytest.approx(1e-3, rel=0.1) and result.x[1] < 1e-6


@pytest.mark.slow
@usually
def test_a_variable_that_bends_does_not_leap_at_its_pole():
    box = sp.Uncertain(lambda x, u: (x.sum(), u[0] / x.prod() - 1e8), [stats.lognorm(0.2)])
    limits, bounds = [sp.Quantile(0.99)], [(1e-9, 1)] * 2
    result = sp.minimize(box, [0.05, 0.01], constraints=limits, bounds=bounds, max_samples=60, **QUICK)
    assert result.fun == pytest.approx(2e-4 * np.sqrt(stats.lognorm(0.2).ppf(0.99)), rel=0.01)


@pytest.mark.slow
@usually
def test_poor_predictions_widen_the_errors_and_the_message_says_so():
    calls = []

    def drifting(u):
        calls.append(u)
        return total(u) + 0.5 * (len(calls) > 34) * (-1) ** len(calls)

    steady, result = (size(load, [NORMAL] * 2, sp.Quantile(0.9) <= 0) for load in (total, drifting))
    assert "predicted poorly" in result.message and "predicted poorly" not in steady.message
    assert result.constraint_errors[0] > 10 * steady.constraint_errors[0]


@pytest.mark.slow
@usually
def test_the_probability_of_failed_runs_is_reported():
    result = size(lambda u: total(u) if u[0] > -1 else np.nan, [NORMAL] * 2, sp.Mean() <= 0, runs=60)
    assert result.risk.crash_probability == pytest.approx(NORMAL.cdf(-1), abs=0.06)
    assert "fail with a probability" in result.message and "failed runs" in repr(result)


@pytest.mark.slow
@usually
def test_the_risk_names_the_shares_and_the_most_likely_failure():
    inputs = {"wind": NORMAL, "snow": NORMAL, "idle": NORMAL}
    risk = size(lambda u: total([u["wind"], u["snow"]]), inputs, sp.Quantile(0.999) <= 0, runs=30).risk
    assert_allclose(risk.shares, [[0, 0, 0], [0.36, 0.64, 0]], atol=0.04)
    assert_allclose(risk.critical_inputs[1], NORMAL.ppf(0.999) * np.array([0.6, 0.8, 0]), atol=0.2)
    assert [row[1] for row in risk.rows()] == ["snow", "wind"]


@pytest.mark.slow
def test_resuming_executors_and_ask_tell_make_the_same_runs(tmp_path):
    limit, inputs, journal = sp.Quantile(0.99) <= 0, [NORMAL] * 2, tmp_path / "run.jsonl"
    whole = size(total, inputs, limit, runs=20, batch_size=4)
    size(total, inputs, limit, runs=11, batch_size=4, journal=journal)
    with ThreadPoolExecutor(2) as pool:
        size(total, inputs, limit, runs=20, batch_size=4, journal=journal, executor=pool)
    run = sp.Run([8.0], constraints=[limit], inputs=inputs, max_samples=20, batch_size=4, **QUICK)
    while not run.done:
        for request in reversed(run.ask()):
            run.tell(request, [[request.x[0], total(request.inputs[0]) - request.x[0]]])
    for other in sp.load(journal), run.result():
        assert_array_equal(other.history.inputs, whole.history.inputs)
        assert_array_equal(other.x, whole.x)
        assert_allclose(other.risk.shares, whole.risk.shares)


@pytest.mark.slow
@usually
def test_a_warm_start_serves_another_limit_measure_and_distribution():
    first = size(total, [NORMAL] * 2, sp.Quantile(0.99) <= 0, runs=24)
    inputs = [stats.norm(1, 1), NORMAL]
    result = size(total, inputs, sp.CVaR(0.9) <= 0.5, runs=4, warm_start=first)
    assert result.x[0] == pytest.approx(3.1 + NORMAL.pdf(NORMAL.ppf(0.9)) / 0.1, abs=0.02) and result.nfev == 4


@pytest.mark.slow
@usually
def test_the_sparse_processes_agree():
    surrogate = sp.surrogates.JointRegression(n_inducing=12)
    result = size(total, [NORMAL] * 2, sp.Quantile(0.99) <= 0, runs=60, preset=sp.preset(surrogate=surrogate))
    assert result.x[0] == pytest.approx(3 + NORMAL.ppf(0.99), abs=0.03)


@pytest.mark.parametrize(("runs", "message"), [(4, "at least 5 runs"), (50_001, "at most 50,000")])
def test_a_budget_beyond_the_limits_is_refused_at_once(runs, message):
    with pytest.raises(ValueError, match=message):
        size(pytest.fail, [NORMAL] * 2, sp.Mean() <= 0, runs=runs)
