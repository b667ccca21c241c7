"""A table of measurements says nothing about a tail that is rarer than its rows."""

import numpy as np
import pytest
from scipy import stats

import snowpac as sp
from snowpac.problem import Problem
from snowpac.problem.inputs import read_inputs
from snowpac.results.short_tables import warn_of_short_table, within_rows


def problem_of(rows, *limits, objective=None):
    inputs = read_inputs({"strength": stats.norm(), "load": np.arange(rows)})
    return Problem.build([1.0], objective=objective, constraints=list(limits), inputs=inputs, chooses_inputs=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("limit", [sp.Chance() <= 0.01, sp.Chance(0.99), sp.Quantile(0.01) >= 0, sp.CVaR(0.99) <= 0])
def test_three_rows_in_the_tail_are_enough(limit):
    warn_of_short_table(problem_of(300, limit))
    with pytest.warns(sp.ThinTailWarning, match="table of load has 299 rows.*takes 300 .*fitted"):
        warn_of_short_table(problem_of(299, limit))


@pytest.mark.filterwarnings("error")
def test_a_measure_without_a_tail_takes_any_table():
    warn_of_short_table(problem_of(2, sp.Mean() <= 0, sp.MeanStd(3) <= 0, objective=sp.Chance()))


def test_only_the_claims_beyond_the_rows_are_withdrawn():
    chance, quantile = sp.Chance() <= 1e-4, sp.Quantile(0.999) <= 0
    problem = problem_of(60, chance, quantile, sp.Quantile(0.9) <= 0, chance, quantile)
    values, holds = np.array([0, -1, -1, 0.2, 1]), np.array([1.0, 1, 1, 0, 0])
    found = within_rows(sp.Assessment(np.ones(1), 2.0, 0.1, values, np.full(5, 1e-9), holds, problem))
    assert found.constraint_probabilities == pytest.approx([0.5, np.nan, 1, 0, 0], abs=0.01, nan_ok=True)
    assert found.constraint_errors == pytest.approx([1.5 / 60, np.nan, 1e-9, 1.5 / 60, np.nan], nan_ok=True)
    assert found.fun_error == 0.1


@pytest.mark.slow
def test_a_result_and_its_journal_make_no_claim_beyond_the_rows(tmp_path):
    box = sp.Uncertain(lambda x, u: (x[0], *[u[0] / x[0]] * 2), np.linspace(80, 160, 60)[:, None])
    limits = [sp.Chance(threshold=40) <= 1e-4, sp.CVaR(0.999) <= 50]
    with pytest.warns(sp.ThinTailWarning, match="fitted"):
        result = sp.minimize(
            box, [8], constraints=limits, bounds=[(1, 10)], max_samples=8, seed=0, journal=tmp_path / "j"
        )
    for each in result, sp.load(tmp_path / "j"):
        assert "60 rows" in each.message and not (each.constraint_probabilities > 0.6).any()
        assert each.constraint_errors[0] > 1 / 61 and "± unknown" in repr(each)
