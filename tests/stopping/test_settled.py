"""The default's stopping rule."""

import numpy as np
import pytest
from scipy import optimize, stats

import snowpac as sp
from snowpac._spacing import sobol_normals
from tests.chance import usually
from tests.simulators import disc, fresh


@usually
def test_a_run_stops_at_the_wanted_precision():
    result = sp.minimize(fresh(0), [0, 0], n_samples=50, max_evaluations=500, precision=0.04, seed=0)
    assert result.status is sp.Status.PRECISION_REACHED and result.nfev < 100
    assert result.fun_error <= 0.04 and disc(result.x)[0] <= (5**0.5 - 1) ** 2 + 0.04


@pytest.mark.slow
@pytest.mark.parametrize("precision", [0.1, 0.01])
def test_a_noise_free_run_stops_at_the_wanted_precision_and_not_before(precision):
    result = sp.minimize(sp.Exact(optimize.rosen), [0, 0, 0], max_evaluations=400, precision=precision, seed=0)
    whole = sp.minimize(sp.Exact(optimize.rosen), [0, 0, 0], max_evaluations=400, seed=0)
    assert result.status is sp.Status.PRECISION_REACHED and result.fun < precision
    assert result.nfev < 0.9 * whole.nfev


def rod(x, inputs):
    return 100 * x[0], inputs[0] / x[0] + 0.05 * np.sin(3 * inputs[1])


ROD = sp.Uncertain(rod, [stats.lognorm(0.2), stats.norm()])


def best_rod(level):
    loads, ripples = ROD.inputs.values(sobol_normals(1, 2**16, 2, 0)[0]).T
    return 100 * np.quantile(loads / (1 - 0.05 * np.sin(3 * ripples)), level)


@pytest.mark.slow
@usually
def test_a_precision_counts_the_price_of_the_margins():
    """The objective itself is exact from the start."""
    stated = dict(constraints=[sp.Quantile(0.99) <= 1], bounds=[(0.5, 5)], max_samples=120, seed=0)
    result = sp.minimize(ROD, [2], precision="1%", **stated)
    assert result.status is sp.Status.PRECISION_REACHED and result.nfev < 60
    assert -0.003 < result.fun / best_rod(0.99) - 1 < 0.01


def test_a_precision_is_of_a_chance_and_not_of_the_score_that_steers_it():
    box = sp.Uncertain(lambda x, inputs: inputs[0] - x[0], [stats.norm()])
    with sp.Run([3], objective=sp.Chance(), inputs=box.inputs, bounds=[(0, 3)], precision="10 %", seed=0) as run:
        while len(run.history) < 8:
            (request,) = run.ask()
            run.tell(request, [request.inputs[0] - request.x])
    # Three deviations out, a chance changes by a tenth when its score does by 0.03.
    assert run._planner.searches.leader.state.precision == pytest.approx(0.03, rel=0.2)


@pytest.mark.parametrize("precision", ["0.5", "half %", "-1 %", "0 %", "nan %", 0, True])
def test_a_precision_is_a_positive_number_or_a_percentage(precision):
    with pytest.raises(ValueError, match="precision must be a positive number"):
        sp.Run([0], precision=precision)
