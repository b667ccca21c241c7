import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import snowpac as sp
from snowpac._extras import require
from snowpac.optimizer.assessment import with_error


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


def test_validate_agrees_with_closed_forms():
    limit = sp.Quantile(0.9) <= 5
    found = sp.validate(simulate, [3, 1], objective=sp.CVaR(0.5), constraints=[limit], n_samples=20_000, seed=0)
    assert found.fun == pytest.approx(10 + np.sqrt(2 / np.pi), abs=3 * found.fun_error) and found.fun_error < 0.01
    assert found.constraints[0] == pytest.approx(3 + 1.28155, abs=3 * found.constraint_errors[0])
    assert found.constraint_probabilities[0] > 0.999


def test_validate_takes_the_measures_of_a_result_and_none_of_its_seeds(result):
    draws = []

    def spy(x, rng, n_samples):
        draws.append(rng.bit_generator.seed_seq.entropy)
        return simulate(x, rng, n_samples)

    first, second = (sp.validate(spy, result, seed=0) for _ in range(2))
    assert "Mean() >= 1" in repr(first) and first.fun == second.fun
    assert draws[0] not in {evaluation.seed for evaluation in result.history}
    assert sp.validate(spy, result).fun != sp.validate(spy, result).fun


def test_validate_other_black_boxes():
    exact = sp.validate(sp.Exact(lambda x: [x[0], 1, -1]), 4)
    assert (exact.fun, exact.fun_error, exact.constraint_probabilities.tolist()) == (4, 0, [0, 1])
    once = sp.validate(sp.Replicated(lambda x, rng: rng.normal(size=2)), [0], n_samples=1, seed=0)
    assert np.isnan(once.fun_error) and np.isnan(once.constraint_probabilities[0])
    with pytest.raises(ValueError, match="n_samples"):
        sp.validate(sp.Exact(sum), [1], n_samples=5)
    with pytest.raises(RuntimeError, match="NaN"):
        sp.validate(sp.Exact(lambda x: np.nan), [1])


def test_validate_reads_its_keywords_as_minimize_does():
    assert sp.validate(simulate, [1, 1], n_samples=1e3, seed=0).fun == sp.validate(simulate, [1, 1], seed=0).fun
    with pytest.raises(ValueError, match="seed must be"):
        sp.validate(simulate, [1, 1], seed=-1)
    with pytest.raises(TypeError, match="Did you mean 'n_samples'"):
        sp.validate(simulate, [1, 1], nsamples=10)


def test_validate_takes_a_result_with_many_pinned_variables():
    total = sp.Exact(sum)
    found = sp.minimize(total, np.ones(60), bounds=[(1, 1)] * 59 + [(0, 1)], max_evaluations=3)
    assert sp.validate(total, found).fun == found.fun


def test_a_limit_is_printed_with_its_digits_and_without_an_unknown_probability():
    once = sp.validate(simulate, [1, 1], constraints=sp.Mean() <= 1234567.5, n_samples=1)
    assert repr(once).endswith("Mean() <= 1234567.5")


def test_a_converged_run_without_noise_asks_for_no_more_evaluations():
    found = sp.minimize(sp.Exact(lambda x: [np.sum((x - 1) ** 2), x.sum() - 1]), [0, 0], seed=0)
    assert found.message == sp.Status.CONVERGED.advice


def test_a_missing_extra_gives_its_install_command(monkeypatch, tmp_path):
    with pytest.raises(ImportError, match=r'pip install "snowpac\[plot\]"'):
        require("no_such_package.part", "plot")
    (tmp_path / "half_installed.py").write_text("import no_such_package")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ImportError, match="No module named 'no_such_package'"):
        require("half_installed", "plot")


def test_the_import_is_light_and_a_run_is_silent():
    code = """
import sys, snowpac as sp
heavy = "cvxpy george tqdm dask distributed matplotlib pandas sklearn pytest scipy.stats".split()
assert not (loaded := [name for name in heavy if name in sys.modules]), loaded
assert sp.gp.FITC and sp.smoothers.NoiseSmoother and sp.plots.path and sp.bench.run
sp.minimize(sp.Exact(lambda x: x @ x), [5, 5], bounds=[(0, 1)] * 2, max_evaluations=8)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
