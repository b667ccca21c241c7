"""Common random numbers."""

import numpy as np
import pytest

import snowpac as sp
from tests.chance import usually
from tests.simulators import fresh, obedient


def seeds_of(result):
    return [evaluation.seed for evaluation in result.history]


@pytest.mark.slow
def test_seeds_are_shared_only_with_a_black_box_that_uses_them():
    options = {"n_samples": 20, "max_evaluations": 40, "seed": 0}
    assert len(set(seeds_of(sp.minimize(fresh(0), [0, 0], **options))[5:])) == 35
    assert len(set(seeds_of(sp.minimize(obedient, [0, 0], common_random_numbers=False, **options)))) == 40
    shared = seeds_of(sp.minimize(obedient, [0, 0], **options))
    assert 1 < max(map(shared.count, shared)) <= 6


def test_shared_seeds_find_a_bowl_under_larger_noise():
    def distance(common):
        def simulate(x, rng, n):
            return np.sum((x - 1) ** 2) + 10 * rng.standard_normal(n)

        result = sp.minimize(
            simulate, [0, 0, 0], n_samples=10, max_evaluations=40, common_random_numbers=common, seed=0
        )
        return np.abs(result.x - 1).max()

    assert distance(None) < 1e-3 < distance(False)


@pytest.mark.slow
@usually
def test_the_answer_is_not_fitted_to_one_frozen_sample():
    def simulate(x, rng, n):  # each sample of 10 has its optimum about 0.3 from the true one, which is 0
        return (x[0] - rng.standard_normal(n)) ** 2

    found = [sp.minimize(simulate, [3], n_samples=10, max_evaluations=100, seed=seed).x[0] for seed in range(10)]
    assert np.sqrt(np.mean(np.square(found))) < 0.12
