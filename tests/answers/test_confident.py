"""The default's answer rule."""

import numpy as np
import pytest
from attrs import evolve
from scipy import stats

import snowpac as sp
from tests.simulators import disc, fresh


@pytest.mark.parametrize("confidence", [0.5, 0.9, 0.999])
def test_the_margin_follows_the_confidence(confidence):
    result = sp.minimize(fresh(0), [0, 0], n_samples=50, max_evaluations=60, confidence=confidence, seed=0)
    assert result.success and result.constraint_probabilities[0] == pytest.approx(confidence, abs=0.02)
    margin = -result.constraints[0] / result.constraint_errors[0]
    assert margin == pytest.approx(stats.norm.ppf(confidence), abs=0.1)


def test_the_message_says_what_would_help():
    far = sp.minimize(fresh(0, lambda x: disc(x - 500)), [1, 1], constraints=["mean <= 1e9"], max_evaluations=8, seed=0)
    near = sp.minimize(fresh(0), [0, 0], max_evaluations=50, seed=0)
    assert "more evaluations would help" in far.message and "four times the samples" in near.message


def test_a_run_that_ends_astray_returns_an_earlier_feasible_design():
    class Astray(sp.radius.PredictiveRadius):
        def update(self, state, verdict):
            return evolve(super().update(state, verdict), centre=np.array([900.0, 900.0]), radius=0.01)

    result = sp.minimize(fresh(0), [0, 0], preset=sp.preset(radius=Astray()), max_evaluations=40, seed=0)
    assert disc(result.x)[1] < 0 and "earlier design" in result.message
    assert abs(result.fun - disc(result.x)[0]) < 4 * result.fun_error
