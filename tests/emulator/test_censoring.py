"""Outputs that rest on a value."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special

from snowpac.emulator.censoring import information, resting_values
from snowpac.emulator.output import Series, Tuning, View
from snowpac.emulator.tuning import Settings
from snowpac.gp import ExactGP, Matern52

RUNS = np.c_[np.linspace(-2, 2, 31), np.sin(7.0 * np.arange(31))]
SIGNED = RUNS @ [1.0, 0.8]


@pytest.mark.parametrize(
    ("outcomes", "rests"),
    [
        (SIGNED, (-np.inf, np.inf)),
        (SIGNED.clip(0), (0, np.inf)),
        (SIGNED.clip(None, 1), (-np.inf, 1)),
        (SIGNED.clip(-1, 1), (-1, 1)),
        (np.zeros(31), (-np.inf, np.inf)),
    ],
)
def test_floors_and_ceilings_are_noticed(outcomes, rests):
    assert resting_values(outcomes, RUNS) == rests


def test_a_cost_at_a_bound_does_not_rest():
    runs = np.c_[RUNS[:, 0].clip(-1), RUNS[:, 1]]
    assert resting_values(3 * runs[:, 0], runs) == (-np.inf, np.inf)


def test_the_process_goes_on_below_the_floor():
    series, tuning = Series(View(0, floor=0.0), RUNS, SIGNED.clip(0)), Tuning(Settings.usual(Matern52(), 0, 2))
    for _ in range(4):
        tuning = series.tuned(tuning, [])
    output = series.fit(tuning, ExactGP(), 1.0, np.random.default_rng(0))
    assert_allclose(output.warp.undo(output.predict(np.empty((1, 0)), RUNS)[0]), SIGNED, atol=0.1)


@pytest.mark.parametrize("score", [-2.0, 0.0, 1.5])
def test_a_censored_run_is_worth_its_fisher_information(score):
    def density(z):
        return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)

    observed = integrate.quad(lambda z: z**2 * density(z), -score, np.inf)[0]
    censored = density(score) ** 2 / special.ndtr(-score)
    assert information(np.array(score), True) == pytest.approx(observed + censored)
    assert information(np.array(score), False) == pytest.approx(censored / special.ndtr(score))
