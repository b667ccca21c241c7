"""The default's sample counts."""

import numpy as np
import pytest

import snowpac as sp
from snowpac.allocation import AdaptiveSamples, EvenSamples
from snowpac.state import Allowance, Outcome, Verdict
from tests.chance import usually
from tests.simulators import QUICK
from tests.states import state_with


def count_after(outcome, n_samples, allowance, noise=1.0):
    state = state_with(lambda x: [x @ x])
    state.data.raw.errors[:] = noise
    state.nfev, state.n_samples, state.verdicts = 0, n_samples, [Verdict(outcome, np.zeros(2))]
    return AdaptiveSamples().count(state, allowance)


@pytest.mark.parametrize(
    ("outcome", "count"), [(Outcome.ACCEPTED, 50), (Outcome.REJECTED, 100), (Outcome.CRITICAL, 200)]
)
def test_the_count_falls_while_steps_succeed_and_rises_when_noise_hides_them(outcome, count):
    assert count_after(outcome, 100, Allowance(10**6)) == count


def test_more_samples_are_not_spent_on_a_function_without_noise():
    assert count_after(Outcome.CRITICAL, 100, Allowance(10**6), noise=0.0) == 100


def test_the_count_leaves_the_planned_number_of_evaluations():
    assert count_after(Outcome.CRITICAL, 100, Allowance(15_000)) == 100


def test_a_costly_call_is_never_made_for_fewer_samples_than_it_costs():
    assert count_after(Outcome.ACCEPTED, 400, Allowance(15_000, call_cost=300)) == 300


@pytest.mark.slow
@usually
def test_a_long_way_is_travelled_on_few_samples():
    def simulate(x, rng, n):
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 + 0.1 * rng.standard_normal(n)

    keywords = {"max_samples": 150_000, "seed": 0, "preset": QUICK["preset"], "common_random_numbers": False}
    counts = [evaluation.n_samples for evaluation in sp.minimize(simulate, [-1.2, 1], **keywords).history]
    assert np.mean(counts[:20]) < 150 and np.median(counts[-40:]) > 1000


def test_even_samples_pay_for_the_usual_evaluations():
    assert EvenSamples().count(state_with(lambda x: [x @ x]), Allowance(15_000, call_cost=10)) == 90


def test_a_count_that_a_tail_had_forced_up_falls_again():
    assert count_after(Outcome.REJECTED, 600, Allowance(15_000)) == 200
