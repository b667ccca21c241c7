"""The answer is checked against evaluations at the returned design, and the message tells what they found."""

import numpy as np
import pytest
from attrs import evolve

import snowpac as sp
from snowpac.answers import ConfidentOptimum
from tests.chance import always, usually
from tests.simulators import QUICK, disc, fresh

OPTIONS = QUICK | {"n_samples": 100, "max_evaluations": 50}


def bowl(x):
    return np.sum((x - [1, 2]) ** 2)


def at_answer(result):
    return [evaluation for evaluation in result.history if np.array_equal(evaluation.x, result.x)]


def misses(result, truth):
    return np.abs(np.r_[result.fun, result.constraints] - truth) / np.r_[result.fun_error, result.constraint_errors]


def test_a_tenth_of_the_budget_is_spent_at_the_answer_on_fresh_seeds():
    result = sp.minimize(fresh(0), [0, 0], **OPTIONS)
    seeds = [evaluation.seed for evaluation in result.history]
    assert [evaluation.index for evaluation in at_answer(result)] == [45, 46, 47, 48, 49]
    assert all(seeds.count(seed) == 1 for seed in seeds[45:])


@pytest.mark.slow
def test_a_long_run_spends_a_smaller_share():
    assert len(at_answer(sp.minimize(fresh(0), [0, 0], **OPTIONS | {"max_evaluations": 225}))) == 15


def test_the_checks_can_be_switched_off():
    unchecked = sp.preset(solver="slsqp", answer=ConfidentOptimum(check_share=0))
    assert not at_answer(sp.minimize(fresh(0), [0, 0], **OPTIONS | {"preset": unchecked}))


class Shifted:
    """The disc, whose constraint is `shift` higher from call 45 on. No model can foresee that."""

    def __init__(self, shift):
        self.shift, self.calls, self.simulate = np.array([0, shift]), 0, fresh(0)

    def __call__(self, x, rng, n):
        self.calls += 1
        return self.simulate(x, rng, n) + self.shift * (self.calls > 45)


@pytest.mark.slow
@pytest.mark.parametrize("shift", [0.3, -0.3])
@usually
def test_the_evidence_wins_and_an_unsafe_design_is_moved(shift):
    result = sp.minimize(Shifted(shift), [0, 0], **OPTIONS)
    truth = disc(result.x) + np.array([0, shift])
    assert truth[1] < 0 and (misses(result, truth) < 3).all() and result.success
    assert "disagree" in result.message or "was moved" in result.message
    assert "Noise now limits" not in result.message


@pytest.mark.slow
@usually
def test_a_design_that_the_last_check_refutes_is_moved_all_the_same():
    late = sp.preset(solver="slsqp", answer=ConfidentOptimum(check_share=0.02))
    result = sp.minimize(Shifted(0.15), [0, 0], **OPTIONS | {"preset": late, "max_evaluations": 46})
    assert -0.2 < disc(result.x)[1] + 0.15 < 0 and "not evaluated again" in result.message


@pytest.mark.slow
@usually
def test_rounded_inputs_are_reported_as_the_design_gives_them():
    def rounded(x):
        return np.array([bowl(np.round(x, 1)), np.round(x, 1).sum() - 2.03])

    results = [sp.minimize(fresh(seed, rounded, 0.05), [0, 0], **OPTIONS) for seed in range(4)]
    assert max(misses(result, rounded(result.x)).max() for result in results) < 3
    assert all(rounded(result.x)[1] < 0 for result in results)


@pytest.mark.slow
@usually
def test_errors_cover_the_truth_at_a_kink():
    def kinked(x):
        return np.array([np.max(1 - x), np.max(x) - 0.7])

    results = [sp.minimize(fresh(seed, kinked, 0.1), [0, 0], **OPTIONS) for seed in range(8)]
    assert np.mean([misses(result, kinked(result.x)) < 2 for result in results]) > 0.85


@pytest.mark.slow
@pytest.mark.parametrize("n_samples", [1, 50])
@pytest.mark.parametrize("budget", [1, 2, 3, 4, 7, 13])
@usually
def test_a_short_run_is_honest(budget, n_samples):
    for seed in range(3):
        result = sp.minimize(
            lambda x, rng, n: np.sum((x - 1) ** 2) + 0.1 * rng.normal(size=n),
            np.zeros(4),
            **QUICK | {"n_samples": n_samples, "max_evaluations": budget, "seed": seed},
        )
        with always():
            assert result.nfev == budget and "Noise now limits" not in result.message
        if np.isnan(result.fun_error):
            assert n_samples == 1 and budget < 4 and "errors are unknown" in result.message
        else:
            assert misses(result, np.sum((result.x - 1) ** 2)) < 3.5


def test_an_unknown_error_gives_no_probability():
    result = sp.minimize(sp.Replicated(lambda x, rng: [x[0], rng.normal() - 9]), [0], n_samples=1, max_evaluations=1)
    assert np.isnan(result.constraint_probabilities[0]) and "holds with" not in repr(result)


@pytest.mark.slow
@usually
def test_a_frozen_sample_keeps_the_error_of_one_evaluation():
    def ignores_its_seed(x, rng, n):
        return bowl(x) + np.random.default_rng(5).normal(size=n)

    result = sp.minimize(ignores_its_seed, [0, 0], **OPTIONS)
    assert result.fun_error > 0.08 and "ignore its seed" in result.message


@pytest.mark.slow
@pytest.mark.parametrize("n_samples", [1, 30])
def test_draws_that_are_all_alike_are_pointed_out(n_samples):
    result = sp.minimize(sp.Replicated(lambda x, rng: bowl(x)), [0, 0], **OPTIONS | {"n_samples": n_samples})
    assert "All draws at a design were alike" in result.message
    assert "alike" not in sp.minimize(sp.Exact(bowl), [0, 0], max_evaluations=20, seed=0).message


@pytest.mark.slow
@usually
def test_a_precision_is_reported_as_reached_only_if_the_checks_leave_it():
    result = sp.minimize(fresh(0), [0, 0], **OPTIONS | {"max_evaluations": 200, "precision": 0.025})
    assert result.status is sp.Status.PRECISION_REACHED and result.nfev < 200
    assert result.fun_error <= 0.025 and 2 * 1.645 * result.constraint_errors[0] < 0.025


@pytest.mark.slow
def test_an_evaluated_design_that_is_plainly_better_is_returned():
    class Astray(sp.radius.PredictiveRadius):
        def update(self, state, verdict):
            return evolve(super().update(state, verdict), centre=np.array([30.0, 30.0]), radius=0.01)

    def unconstrained(x):
        return np.array([bowl(x), -1000.0])

    astray = sp.preset(solver="slsqp", radius=Astray(), answer=ConfidentOptimum(check_share=0.01))
    result = sp.minimize(fresh(0, unconstrained), [0, 0], **OPTIONS | {"preset": astray, "max_evaluations": 25})
    assert bowl(result.x) < 6 and "earlier design" in result.message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("works", "is_held"),
    [(lambda x: x[0] <= 0.5, True), (lambda x: x @ x <= 2, True), (lambda x: x[0] <= 1.15, False)],
    ids=["plane", "disc", "beside"],
)
@usually
def test_noise_is_not_blamed_for_a_border_of_failures(works, is_held):
    def simulate(x, rng, n):
        return (bowl(x) if works(x) else np.nan) + 0.1 * rng.normal(size=n)

    results = [sp.minimize(simulate, [0, 0.8], **OPTIONS | {"max_evaluations": 70, "seed": seed}) for seed in range(3)]
    assert all(result.n_failures for result in results)
    said = " ".join(result.message for result in results)
    assert ("where evaluations fail" in said, "Noise now limits" in said) == (is_held, not is_held)
