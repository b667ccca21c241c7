from xml.etree import ElementTree

import numpy as np
import pytest

import snowpac as sp
from snowpac.results.assessment import with_error


def simulate(x, rng, n_samples):
    return np.c_[x @ x, x[0]] + rng.normal(size=(n_samples, 2))


@pytest.fixture(scope="module")
def result():
    calls = iter(range(99))

    def third_call_fails(x, rng, n_samples):
        return simulate(x, rng, n_samples) * (np.nan if next(calls) == 2 else 1)

    return sp.minimize(third_call_fails, [2, 1], constraints=[sp.Mean() >= 1], max_evaluations=12, seed=0)


def test_history_as_arrays(result):
    history = result.history
    assert history.x.shape == history.values.shape == history.errors.shape == (12, 2)
    assert np.flatnonzero(history.failed).tolist() == [2]
    assert np.isnan(history.values[2]).all() and np.isnan(history.errors[2]).all()
    assert history.x[0].tolist() == [2, 1]
    assert history.values[5] == pytest.approx(history[5].samples.mean(axis=0))


def test_history_as_a_dataframe(result):
    frame = result.history.to_dataframe()
    assert " ".join(frame) == "x_0 x_1 objective objective_error constraint_0 constraint_0_error seed failure"
    np.testing.assert_array_equal(frame["constraint_0_error"], result.history.errors[:, 1])
    assert frame["failure"].dropna().index.tolist() == [2]


def test_a_history_without_values_converts():
    assert len(sp.History((), ()).to_dataframe()) == 0
    history = sp.minimize(sp.Exact(lambda x: np.nan), [1, 2], max_evaluations=3).history
    assert history.x.shape == (3, 2) and history.to_dataframe()["objective"].isna().all()


def test_the_notebook_table_is_well_formed_and_holds_the_text():
    found = sp.minimize(simulate, [-2, 1], max_evaluations=3, seed=0)
    cells = list(ElementTree.fromstring(found._repr_html_()).itertext())
    assert any(cell.startswith("Mean() <= 0 holds") for cell in cells)
    assert " ".join(cells).split() == repr(found).split()


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.0, 0.0321, "1.000 ± 0.032"),
        (3456789.0, 1234.0, "3456800 ± 1200"),
        (-0.0001, 0.5, "0.00 ± 0.50"),
        (1.23456e-9, 2e-12, "1.2346e-09 ± 2.0e-12"),
        (2.5, 0.0, "2.5"),
        (2.5, np.nan, "2.5 ± unknown"),
        (np.nan, np.nan, "nan"),
    ],
)
def test_a_value_has_the_digits_that_its_error_supports(value, error, text):
    assert with_error(value, error) == text


def test_a_limit_is_printed_with_its_digits_and_without_an_unknown_probability():
    once = sp.validate(simulate, [1, 1], constraints=sp.Mean() <= 1234567.5, n_samples=1)
    assert "Mean() <= 1234567.5 is undecided: these runs cannot tell\n" in repr(once)


@pytest.mark.slow
def test_a_converged_run_without_noise_asks_for_no_more_evaluations():
    found = sp.minimize(sp.Exact(lambda x: [np.sum((x - 1) ** 2), x.sum() - 1]), [0, 0], seed=0)
    assert found.message == sp.Status.CONVERGED.advice
