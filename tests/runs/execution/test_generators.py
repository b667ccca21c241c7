import multiprocessing
import random
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy import stats

import snowpac as sp
from tests.simulators import solve

GLOBAL = np.random.default_rng(0)
THIS_MODULE = sys.modules[__name__]


class Model:
    def __init__(self, generator):
        self.parts = {"load": [generator]}

    def draw(self):
        return self.parts["load"][0].gauss()


class ThroughItsClass:
    def __call__(self):
        return self.helper()

    @staticmethod
    def helper():
        return next(GLOBAL.normal() for _ in range(1))


def through_a_module():
    return THIS_MODULE.GLOBAL.normal()


def legacy_global():
    return np.random.normal()  # noqa: NPY002


def with_a_reserve():
    state = np.random.RandomState(0)
    state.normal()
    return state


def simulate(draw, x, rng):
    return draw()


def draws(draw, executor):
    """One from each of four runs. A pool that is forked anew starts from the same state each time."""
    black_box = sp.Replicated(partial(simulate, draw))
    runs = [solve(black_box, n_samples=1, max_evaluations=1, seed=seed, executor=executor) for seed in range(4)]
    return [run.history[0].samples.item() for run in runs]


forked = partial(ProcessPoolExecutor, 1, multiprocessing.get_context("fork"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "draw",
    [
        through_a_module,
        legacy_global,
        ThroughItsClass(),
        Model(random.Random(0)).draw,
        np.random.Generator(np.random.Philox(0)).normal,
        with_a_reserve().normal,
        stats.norm().rvs,
        partial(stats.norm.rvs, random_state=np.random.default_rng(0)),
    ],
)
def test_a_generator_that_is_copied_to_a_worker_gives_fresh_draws(draw):
    assert len(set(draws(draw, forked))) == 4


@pytest.mark.slow
def test_so_does_a_closure_that_is_sent_by_value(cluster):
    rng = np.random.default_rng(0)
    assert len(set(draws(lambda: rng.normal(), cluster))) == 4


@pytest.mark.slow
def test_the_users_own_seed_still_counts():
    first, again, other = (draws(np.random.default_rng(seed).normal, forked) for seed in (0, 0, 1))
    assert first == again != other


@pytest.mark.slow
def test_threads_leave_a_generator_alone():
    found = draws(np.random.default_rng(0).normal, partial(ThreadPoolExecutor, 1))
    assert found == np.random.default_rng(0).normal(size=4).tolist()
