"""Limits on outputs that rest on a value, from simulators that draw their own numbers."""

import numpy as np
import pytest
from attrs import evolve
from scipy import integrate, special, stats

import snowpac as sp
from snowpac.bench.censored import KINDS, attempt
from snowpac.estimators.censored import _sites
from snowpac.measures.tails import is_continuous
from snowpac.measures.tallies import has_tally, tally
from snowpac.modes import PenaltyModes
from snowpac.samplers.designed import _vagueness
from snowpac.state import Estimates
from snowpac.state.censoring import Censoring
from snowpac.subproblems import SlsqpSolver
from tests.chance import usually
from tests.simulators import QUICK
from tests.states import state_with

SCORES = special.ndtri((np.arange(4000) + 0.5) / 4000)


@pytest.mark.parametrize(
    ("samples", "is_one"),
    [(SCORES, True), (SCORES.round(2), True), (np.maximum(SCORES, -1), False), (SCORES.round(), False)],
    ids=["plain", "printed with few digits", "clipped", "counts"],
)
def test_only_frequent_values_make_an_output_censored(samples, is_one):
    assert is_continuous(samples) == is_one


@pytest.mark.parametrize(
    "limit",
    [sp.Chance(threshold=2) <= 0.1, sp.Chance(0.9, 2) <= 0, sp.Quantile(0.9) <= 2, sp.Quantile(0.1) >= 2],
    ids=repr,
)
def test_a_sample_on_the_bound_meets_the_limit(limit):
    samples = np.full(10, 2.0)
    found = tally(limit, samples)
    assert (found.hits(samples).mean() < found.allowed) == limit.is_upper


def test_the_hits_of_a_cvar_make_up_the_allowed_share_at_its_limit():
    overflow = np.random.default_rng(0).permutation(np.maximum(SCORES - 1.5, 0))
    found = tally(sp.CVaR(0.9) <= sp.CVaR(0.9)(overflow).value, overflow)
    assert found.hits(overflow).mean() == pytest.approx(found.allowed, rel=0.1)


@pytest.mark.parametrize(
    ("samples", "bound", "is_tallied"),
    [(np.maximum(SCORES - 1.5, 0), 0.02, True), (np.maximum(SCORES, 0), 0.5, False), (1.0 * (SCORES > 1), 0.1, False)],
    ids=["a rare shortage", "a frequent one", "a flag"],
)
def test_a_mean_is_censored_where_it_rests_on_rare_hits(samples, bound, is_tallied):
    found = tally(sp.Mean() <= bound, np.random.default_rng(0).permutation(samples))
    assert (found is not None) == is_tallied
    assert found is None or found.hits(samples).mean() / found.allowed == pytest.approx(samples.mean() / bound)


def censored_state():
    state = state_with(lambda x: [-x[0] + x[1] ** 2, 3 * x[0]], error=0.5, noise=2.0)
    state.data = evolve(state.data, censored={1: Censoring(0.01, 1.0)})
    return state


def test_the_search_stays_within_sight_of_a_censored_limit():
    step = SlsqpSolver().solve(PenaltyModes().choose(censored_state()).subproblem)
    assert 3 * step[0] == pytest.approx(-0.25, abs=0.01)  # and not by 1.645 errors


def test_a_design_far_on_the_safe_side_is_expected_to_tell_little():
    z = special.ndtri(0.01) + np.array([-1.5, 0])
    variances = stats.norm.cdf(z) * stats.norm.sf(z) / stats.norm.pdf(z) ** 2
    factors = _vagueness(censored_state(), np.array([[-0.5, 0], [0, 0], [0.3, 0]]))
    assert factors == pytest.approx(np.array([[1, 1, 1], [variances[0] / variances[1], 1, 1]]))


def test_a_measure_with_an_estimate_of_its_own_is_not_counted():
    class Shifted(sp.Quantile):
        def estimate(self, samples):
            return super().estimate(samples + 1)

    assert has_tally(sp.Quantile(0.9) <= 1) and not has_tally(Shifted(0.9) <= 1)


@pytest.mark.parametrize(("hits", "count"), [(0, 30), (2, 30), (30, 30), (40, 5000)])
def test_a_count_becomes_the_normal_observation_with_the_same_effect(hits, count):
    at_limit, prior = special.ndtri(0.01), stats.norm(0.3, 0.8)
    z = np.linspace(-8, 10, 20_001)
    density = prior.pdf(z) * stats.binom.pmf(hits, count, special.ndtr(at_limit + z))
    mean, square = integrate.trapezoid(density * [z, z**2]) / integrate.trapezoid(density)
    cavity = Estimates(np.array([0.3]), np.array([0.8]))
    precision, pull = _sites(cavity, np.array([hits]), np.array([count]), at_limit)[:, 0] + np.array([1, 0.3]) / 0.64
    assert [pull / precision, 1 / precision] == pytest.approx([mean, square - mean**2], rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["far-start", "overflow-cvar", "mean-service"])
@usually
def test_a_censored_output_is_solved_without_a_whole_tail_in_each_evaluation(name):
    outcome = attempt(KINDS[name], 0, preset=QUICK["preset"])
    assert outcome.result.success and outcome.is_met and outcome.gap < 0.1
    assert np.median([evaluation.n_samples for evaluation in outcome.result.history]) < 40


@pytest.mark.slow
@usually
def test_a_stock_that_ties_with_the_demand_is_enough():
    def store(x, rng, n):
        return np.c_[np.full(n, x[0]), rng.poisson(4, n) - x[0]]

    stated = {"constraints": [sp.Chance() <= 1e-3], "bounds": [(0, 30)], "integrality": True, "max_samples": 40_000}
    result = sp.minimize(store, [20], **stated, seed=0)
    assert result.success and result.x[0] in (11, 12)
