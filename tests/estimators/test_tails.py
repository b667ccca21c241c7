"""Quantiles, chances and CVaRs from evaluations that are too small to hold the tail."""

import numpy as np
import pytest
from scipy import stats

import snowpac as sp
from snowpac.estimators.tails import PooledTail, _mean_and_spread
from snowpac.problem import Observation, Problem, Request
from snowpac.radius import PredictiveRadius
from snowpac.state import Dataset, Estimates, State
from tests.chance import usually
from tests.simulators import QUICK


def state_of(points, tables):
    problem = Problem.build([1.0])
    evaluations = [problem.assess(Request(i, [1.0], i, len(t)), Observation(t)) for i, t in enumerate(tables)]
    data = Dataset.empty(1).extended(points, evaluations, Estimates(*np.zeros((2, len(points), 1))))
    return State(problem, PredictiveRadius().start(problem), data, np.random.default_rng(0), 0.95, None)


def test_the_spread_is_the_mean_distance_between_two_samples():
    samples = np.random.default_rng(0).exponential(size=7)
    assert _mean_and_spread(samples)[0] == pytest.approx(
        [samples.mean(), np.abs(samples[:, None] - samples).sum() / 42]
    )


@pytest.mark.slow
@pytest.mark.parametrize("noise", [stats.norm(), stats.expon(), stats.uniform(), stats.t(5)], ids=lambda d: d.dist.name)
@pytest.mark.parametrize("measure", [sp.Quantile(0.99), sp.CVaR(0.95)], ids=repr)
def test_rows_of_ten_samples_tell_a_tail_within_its_error_although_location_and_scale_vary(noise, measure):
    rng, points = np.random.default_rng(1), np.linspace(0.6, 1.4, 200)[:, None]
    truth, misses = measure.estimate(noise.ppf((np.arange(10**6) + 0.5) / 10**6)).value, []
    for _ in range(25):
        tables = [50 * x + x**2 * noise.rvs(10, random_state=rng) for x in points[:, 0]]
        state = state_of(points, tables)
        pooled = PooledTail(0, measure.tail(0.0, tables[0]), measure.enough_samples(0.0))
        values, errors = np.transpose(list(pooled.estimates(state).values()))
        miss = np.mean(values - 50 * points[:, 0] - truth * points[:, 0] ** 2)
        misses.append(miss / np.hypot(pooled.shared_error(state), np.sqrt(np.mean(errors**2) / len(errors))))
    assert np.mean(misses) > -0.5 and 0.4 < np.sqrt(np.mean(np.square(misses))) < 1.2


@usually
def test_spreads_that_follow_no_trend_do_not_pass_for_a_long_tail():
    """Otherwise a search that has strayed takes even its safe start for unsafe."""
    rng, points = np.random.default_rng(0), np.geomspace(1e-4, 1.4, 120)[:, None]
    state = state_of(points, [rng.normal(size=25) / x for x in points[:, 0]])
    pooled = PooledTail(0, sp.Quantile(0.99).tail(0.0, rng.normal(size=25)), 600)
    pooled.estimates(state)
    assert pooled.factor.value == pytest.approx(stats.norm.ppf(0.99) * np.sqrt(np.pi) / 2, rel=0.12)


@pytest.mark.slow
@pytest.mark.parametrize("limit", [sp.Quantile(0.99) <= 0, sp.Chance() <= 0.01], ids=repr)
@usually
def test_a_run_meets_a_rare_limit_with_far_fewer_samples_at_a_design_than_its_tail_takes(limit):
    def simulate(x, rng, n):
        loads = stats.gumbel_r.ppf(rng.permutation(10**4)[:n] / 10**4 + 5e-5)
        return np.c_[np.full(n, x[0]), loads - x[0]]

    result = sp.minimize(simulate, [8.0], constraints=[limit], max_samples=10_000, seed=0, preset=QUICK["preset"])
    exact = stats.gumbel_r.sf(result.x[0]) if limit.bound else stats.gumbel_r.ppf(0.99) - result.x[0]
    assert max(evaluation.n_samples for evaluation in result.history) < 150
    assert 0.005 < stats.gumbel_r.sf(result.x[0]) < 0.0105
    assert abs(result.constraints[0] - exact) < 2.5 * result.constraint_errors[0]
    assert result.constraint_probabilities[0] == pytest.approx(0.95, abs=0.03)


def test_an_output_with_few_values_has_no_shape_to_share_and_gets_its_whole_tail():
    def simulate(x, rng, n):
        return (x[0] - 1) ** 2 + rng.poisson(3, n)

    result = sp.minimize(simulate, [3.0], objective=sp.Quantile(0.9), max_samples=1500, seed=0, preset=QUICK["preset"])
    assert min(evaluation.n_samples for evaluation in result.history[4:]) >= 60
