"""Control variates: less noise for a black box that draws from its generator, no bias, and no harm to any other."""

import numpy as np
import pytest
from scipy import stats

import snowpac as sp
from snowpac.estimators.controls import Layout, find_control, has_heavy_tail
from tests.chance import usually

LOGNORMAL, UNIFORM = stats.lognorm(0.5), stats.uniform()
MODELS = {
    "one input after another": (lambda rng, n: [rng.normal(size=n), rng.lognormal(0, 0.5, n)][1], LOGNORMAL),
    "one sample after another": (lambda rng, n: np.array([rng.uniform(size=3)[1] for _ in range(n)]), UNIFORM),
    "no trend": (lambda rng, n: np.abs(rng.normal(size=n)), stats.halfnorm()),
}


def draws(model, seed, n=100):
    return model(np.random.default_rng(seed), n)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("measure", [sp.Mean(), sp.Quantile(0.9), sp.CVaR(0.9)], ids=repr)
@usually
def test_corrected_estimates_are_centred_sharper_and_honest(measure, name):
    model, law = MODELS[name]
    truth = measure.estimate(law.ppf((np.arange(200_000) + 0.5) / 200_000)).value
    control, plain, corrected = find_control(measure, {0: draws(model, 0)}), [], []
    for seed in range(300):
        samples = draws(model, seed)
        plain.append(measure.debiased(samples))
        corrected.append(control.correct(samples, seed, plain[-1]))
    values, errors = np.transpose(corrected)
    assert values.std() < 0.5 * np.std([estimate.value for estimate in plain])
    assert abs(values.mean() - truth) < 3.5 * values.std() / 300**0.5
    assert 0.85 < np.sqrt(np.mean(errors**2)) / values.std() < 1.3


@usually
def test_a_product_of_inputs_is_imitated():
    def moment(seed):
        load, lever = (1.5 + np.random.default_rng(seed).standard_normal((100, 2))).T
        return load * lever

    control = find_control(sp.Mean(), {0: moment(0)})
    values = [control.correct(moment(seed), seed, sp.Mean().estimate(moment(seed))).value for seed in range(60)]
    assert np.std(values[5:]) < 0.07  # a sum of single inputs would leave 0.1


@usually
def test_an_input_whose_size_scales_another_is_imitated():
    def thrust(seed):
        speed, misalignment = np.random.default_rng(seed).standard_normal((100, 2)).T
        return (1 + speed) * np.abs(misalignment)

    control = find_control(sp.Mean(), {seed: thrust(seed) for seed in range(5)})
    values = [control.correct(thrust(seed), seed, sp.Mean().estimate(thrust(seed))).value for seed in range(60)]
    assert np.std(values[5:]) < 0.03  # the plain products would leave 0.06


@usually
def test_the_luck_of_a_small_evaluations_mean_does_not_blur_the_imitation():
    def sums(seed):
        return np.random.default_rng(seed).standard_normal((10, 4)).sum(axis=1)

    control = find_control(sp.Mean(), {seed: sums(seed) for seed in range(60)})
    plain = [sp.Mean().estimate(sums(seed)) for seed in range(100)]
    values = [control.correct(sums(seed), seed, estimate).value for seed, estimate in enumerate(plain)]
    assert np.std(values[20:]) < 0.17 * np.std([each.value for each in plain[20:]])  # uncentred features leave 0.19


def test_the_layout_and_the_input_are_found():
    control = find_control(sp.Mean(), {5: draws(MODELS["one sample after another"][0], 5)})
    assert control.layout == Layout(is_uniform=True, together=3) and list(control.columns) == [1]


def test_a_black_box_with_its_own_generator_gets_no_control_and_would_not_suffer_from_one():
    model, measure = MODELS["one input after another"][0], sp.Mean()
    assert not any(find_control(measure, {seed: draws(model, seed + 1000)}) for seed in range(50))
    control, tables = find_control(measure, {0: draws(model, 0)}), [draws(model, seed + 1000) for seed in range(200)]
    values = [control.correct(samples, seed, measure(samples)).value for seed, samples in enumerate(tables)]
    assert np.std(values) == pytest.approx(np.mean(tables, axis=1).std(), rel=0.02)


def test_a_subclass_of_a_measure_is_left_alone():
    class Capped(sp.Mean):
        def estimate(self, samples):
            return super().estimate(np.minimum(samples, 1))

    assert find_control(Capped(), {0: draws(MODELS["no trend"][0], 0)}) is None


@pytest.mark.filterwarnings("error")
def test_one_seed_has_one_correction_and_odd_samples_have_none():
    model, measure = MODELS["no trend"][0], sp.Quantile(0.5)
    control = find_control(measure, {0: draws(model, 0)})

    def shift(samples, seed):
        estimate = measure.debiased(samples)
        return control.correct(samples, seed, estimate).value - estimate.value

    for seed in range(5):
        shift(draws(model, seed), seed)
    assert shift(np.ones(100), 5) == shift(np.r_[draws(model, 6, n=98), 1e308, 1e308] / 2, 6) == 0
    first = shift(draws(model, 7), 7)
    shift(draws(model, 8), 8)
    assert first != 0 and shift(1.1 * draws(model, 7) + 3, 7) == pytest.approx(first)


@pytest.mark.slow
@usually
def test_a_run_gets_narrower_margins_that_still_hold():
    def simulate(x, rng, n):
        return np.c_[np.full(n, x[0]) + 0.01 * rng.normal(size=n), rng.normal(10, 1, n) / x[0] - 1]

    def solve(**options):
        limit = sp.Quantile(0.9) <= 0
        return sp.minimize(simulate, [20], bounds=[(1, 50)], constraints=[limit], max_evaluations=50, seed=0, **options)

    controlled, plain = solve(), solve(preset=sp.preset(estimator="debiased(control_variates=false)"))
    assert controlled.constraint_errors[0] < 0.5 * plain.constraint_errors[0]
    truth = stats.norm(10).ppf(0.9) / controlled.x[0] - 1
    assert abs(controlled.constraints[0] - truth) < 3 * controlled.constraint_errors[0]


def test_evaluations_too_small_to_prove_a_layout_alone_prove_it_together():
    def small(seed):
        return np.random.default_rng(seed).standard_normal((12, 5)).sum(axis=1)

    assert find_control(sp.Mean(), {0: small(0)}) is None
    assert sorted(find_control(sp.Mean(), {seed: small(seed) for seed in range(40)}).columns) == [0, 1, 2, 3, 4]


@usually
def test_a_heavy_tail_is_told_from_a_skewed_one_and_from_noise_that_changes_along_the_way():
    rng = np.random.default_rng(0)
    assert has_heavy_tail({seed: rng.lognormal(0, 1.5, 20) for seed in range(40)})
    # Without its largest draws, it has a kurtosis of about 10.
    assert has_heavy_tail({seed: np.exp(1.5 * stats.truncnorm(-2, 2).rvs(10, random_state=rng)) for seed in range(40)})
    assert not has_heavy_tail({seed: 1.0 * (rng.random(20) < 0.3) for seed in range(40)})
    assert not has_heavy_tail({seed: 1.2**seed * rng.exponential(size=20) for seed in range(40)})
