"""The independent check of a design."""

import numpy as np
import pytest
from scipy import signal, stats

import snowpac as sp
from tests.chance import usually
from tests.results.test_results import simulate


@usually
def test_validate_agrees_with_closed_forms():
    limit = sp.Quantile(0.9) <= 5
    found = sp.validate(simulate, [3, 1], objective=sp.CVaR(0.5), constraints=[limit], n_samples=20_000, seed=0)
    assert found.fun == pytest.approx(10 + np.sqrt(2 / np.pi), abs=3 * found.fun_error) and found.fun_error < 0.01
    assert found.constraints[0] == pytest.approx(3 + 1.28155, abs=3 * found.constraint_errors[0])
    assert found.constraint_probabilities[0] > 0.999


def test_validate_takes_the_measures_of_a_result_and_none_of_its_seeds():
    result = sp.minimize(simulate, [2, 1], constraints=[sp.Mean() >= 1], max_evaluations=12, seed=0)
    draws = []

    def spy(x, rng, n_samples):
        draws.append(rng.bit_generator.seed_seq.entropy)
        return simulate(x, rng, n_samples)

    first, second = (sp.validate(spy, result, seed=0) for _ in range(2))
    assert "Mean() >= 1" in repr(first) and first.fun == second.fun
    assert draws[0] not in {evaluation.seed for evaluation in result.history}
    assert sp.validate(spy, result).fun != sp.validate(spy, result).fun


def test_validate_other_black_boxes():
    exact = sp.validate(sp.Exact(lambda x: [x[0], 1, -1]), 4)
    assert (exact.fun, exact.fun_error, exact.constraint_probabilities.tolist()) == (4, 0, [0, 1])
    once = sp.validate(sp.Replicated(lambda x, rng: rng.normal(size=2)), [0], n_samples=1, seed=0)
    assert np.isnan(once.fun_error) and np.isnan(once.constraint_probabilities[0])
    with pytest.raises(ValueError, match="n_samples"):
        sp.validate(sp.Exact(sum), [1], n_samples=5)
    with pytest.raises(RuntimeError, match="NaN"):
        sp.validate(sp.Exact(lambda x: np.nan), [1])


def test_validate_reads_its_keywords_as_minimize_does():
    assert sp.validate(simulate, [1, 1], n_samples=1e3, seed=0).fun == sp.validate(simulate, [1, 1], seed=0).fun
    with pytest.raises(ValueError, match="seed must be"):
        sp.validate(simulate, [1, 1], seed=-1)
    with pytest.raises(TypeError, match="Did you mean 'n_samples'"):
        sp.validate(simulate, [1, 1], nsamples=10)


def test_validate_takes_a_result_with_many_pinned_variables():
    total = sp.Exact(sum)
    found = sp.minimize(total, np.ones(60), bounds=[(1, 1)] * 59 + [(0, 1)], max_evaluations=3)
    assert sp.validate(total, found).fun == found.fun


@pytest.mark.slow
@pytest.mark.parametrize(("measure", "truth"), [(sp.Mean(), 0.0), (sp.Quantile(0.9), 1.28155), (sp.Std(), 1.0)])
@pytest.mark.parametrize("memory", [0.0, 0.9])
@usually
def test_validate_allows_for_a_time_series(measure, truth, memory):
    def series(x, rng, n_samples):
        return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=n_samples + 100))[100:]

    found = [sp.validate(series, [0], objective=measure, seed=seed) for seed in range(200)]
    misses, errors = np.transpose([(each.fun - truth, each.fun_error) for each in found])
    assert np.mean(np.abs(misses) < 2 * errors) > 0.9 and np.median(errors) < 2.5 * misses.std()


def two_sided(x, inputs):
    return np.c_[inputs[:, 1], np.abs(inputs[:, 0]) - x[0]]


@pytest.mark.slow
@pytest.mark.parametrize("chance", [1e-3, 1e-6])
@usually
def test_validate_samples_a_rare_tail_by_importance(chance):
    box = sp.Uncertain(two_sided, [stats.norm()] * 2, vectorized=True)
    found = sp.validate(box, [stats.norm.isf(chance / 2)], constraints=[sp.Chance() <= chance], seed=0)
    assert abs(found.constraints[0] - chance) < 3 * found.constraint_errors[0] < 0.5 * chance
    assert abs(found.fun) < 3 * found.fun_error


@usually
def test_validate_reports_how_often_runs_fail():
    box = sp.Uncertain(lambda x, inputs: inputs[0] if inputs[0] < 1 else np.nan, [stats.norm()])
    assert sp.validate(box, [0], seed=0).risk.crash_probability == pytest.approx(stats.norm.sf(1), abs=0.04)
