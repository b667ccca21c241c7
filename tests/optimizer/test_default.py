"""What the default promises: honest errors, a margin that follows the confidence, and no units."""

import numpy as np
import pytest
from scipy import stats

import snowpac as sp
from tests.chance import usually
from tests.simulators import disc, fresh, obedient


@pytest.mark.slow
@pytest.mark.parametrize("uses_generator", [False, True])
def test_errors_cover_the_truth_and_the_limit_holds(uses_generator):
    limit, shift = sp.Quantile(0.8) <= 0, np.array([0, 0.3 * stats.norm.ppf(0.8)])
    misses, is_met = [], []
    for seed in range(60):
        simulate = obedient if uses_generator else fresh(seed)
        result = sp.minimize(simulate, [0, 0], constraints=[limit], n_samples=50, max_evaluations=50, seed=seed)
        truth = disc(result.x) + shift
        misses += list(
            (np.r_[result.fun, result.constraints] - truth) / np.r_[result.fun_error, result.constraint_errors]
        )
        is_met.append(truth[1] <= 0)
    assert 0.7 < np.sqrt(np.mean(np.square(misses))) < 1.4
    assert sum(is_met) >= 52


@pytest.mark.slow
@usually
def test_the_units_of_the_outputs_change_nothing():
    def solve(factors, seed):
        simulate = fresh(seed)
        return sp.minimize(lambda *a: factors * simulate(*a), [0, 0], n_samples=20, max_evaluations=40, seed=0)

    pairs = [(solve(np.ones(2), seed), solve(np.array([3e9, 7e-9]), seed)) for seed in range(3)]
    # Now and then a subproblem stops one iteration apart, within its solver's tolerance.
    assert np.median([np.abs(scaled.x - plain.x).max() for plain, scaled in pairs]) < 1e-9
    for plain, scaled in pairs:
        assert scaled.fun_error == pytest.approx(3e9 * plain.fun_error, rel=1e-5)


@pytest.mark.slow
def test_maximising_mirrors_minimising():
    options = {"n_samples": 20, "max_evaluations": 30, "seed": 0}
    low = sp.minimize(obedient, [0, 0], **options)
    high = sp.minimize(lambda *a: -obedient(*a), [0, 0], maximize=True, constraints=[sp.Mean() >= 0], **options)
    assert high.x == pytest.approx(low.x, abs=1e-6) and high.fun == pytest.approx(-low.fun)


@pytest.mark.slow
@usually
def test_noise_in_proportion_to_the_output_does_not_misplace_its_level():
    def simulate(x, rng, n):
        return rng.exponential(size=(n, 6)) @ x + np.sum(1 / x)

    result = sp.minimize(simulate, [8] * 6, bounds=[(0.01, 100)] * 6, n_samples=40, max_evaluations=120, seed=0)
    assert abs(result.fun - np.sum(result.x + 1 / result.x)) < 3.5 * result.fun_error
    assert np.sum(result.x + 1 / result.x) < 12.2


@pytest.mark.slow
@pytest.mark.parametrize(
    "output",
    [lambda b: b, lambda b: b > 0, lambda b: np.maximum(b, 0)],
    ids=["continuous", "zero-one", "overflow"],
)
@usually
def test_a_chance_that_is_flat_at_the_start(output):
    def simulate(x, rng, n):
        return np.c_[-x[0] + 0.1 * rng.standard_normal(n), output(30 * x[0] + rng.standard_normal(n))]

    result = sp.minimize(simulate, [2], constraints=[sp.Chance() <= 0.1], max_evaluations=120, seed=0)
    truth = stats.norm.cdf(30 * result.x[0])
    assert result.success and 0.07 < truth < 0.105
    assert abs(result.constraints[0] - truth) < 3 * result.constraint_errors[0] < 0.03


@pytest.mark.slow
@usually
def test_a_signal_a_million_times_the_noise():
    turn = stats.ortho_group.rvs(3, random_state=np.random.default_rng(0))

    def valley(x):
        return np.array([np.array([4e4, 30, 0.1]) @ (turn @ (x - 2)) ** 2, -1])

    results = [sp.minimize(fresh(seed, valley), [1, 1, 1], max_evaluations=100, seed=seed) for seed in range(3)]
    assert np.mean([valley(result.x)[0] for result in results]) < 1e-3


@pytest.mark.slow
def test_a_noise_free_problem_converges_on_a_feasible_point():
    def curved(x):
        return [-x[0], np.exp(x[0]) - x[1], np.exp(x[1]) - x[2]]

    result = sp.minimize(sp.Exact(curved), [0, 1.05, 2.9], bounds=[(0, 100), (0, 100), (0, 10)], seed=0)
    assert result.status is sp.Status.CONVERGED and max(curved(result.x)[1:]) <= 0
    assert result.fun == pytest.approx(-np.log(np.log(10)), abs=1e-7)


def test_a_part_that_needs_the_posterior_says_so():
    with pytest.raises(TypeError, match="PenaltyModes needs the surrogate Regression"):
        sp.minimize(obedient, [0, 0], preset=sp.preset(surrogate="interpolation"))
