"""The default's stopping rule."""

import pytest
from scipy import optimize

import snowpac as sp
from tests.chance import usually
from tests.simulators import fresh


@usually
def test_a_run_stops_at_the_wanted_precision():
    result = sp.minimize(fresh(0), [0, 0], n_samples=50, max_evaluations=500, precision=0.01, seed=0)
    assert result.status is sp.Status.PRECISION_REACHED and result.nfev < 100
    assert result.fun_error <= 0.01


@pytest.mark.slow
@pytest.mark.parametrize("precision", [0.1, 0.01])
def test_a_noise_free_run_stops_at_the_wanted_precision_and_not_before(precision):
    result = sp.minimize(sp.Exact(optimize.rosen), [0, 0, 0], max_evaluations=400, precision=precision, seed=0)
    whole = sp.minimize(sp.Exact(optimize.rosen), [0, 0, 0], max_evaluations=400, seed=0)
    assert result.status is sp.Status.PRECISION_REACHED and result.fun < precision
    assert result.nfev < 0.9 * whole.nfev
