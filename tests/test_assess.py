"""The assessment of a fixed design, judged by closed forms."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from attrs import evolve
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import snowpac as sp
from tests.chance import usually

NORMAL = stats.norm()
LOAD = sp.Uncertain(lambda x, u: 3 + 0.6 * u[0] + 0.8 * u[1], [NORMAL] * 2)
"""Normal, with mean 3 and deviation 1."""


def rod(x, u):
    return {"area": x[0], "excess": u["load"] - x[0]}


ROD = sp.Uncertain(rod, {"load": stats.norm(3, 1), "idle": NORMAL})


@pytest.fixture(scope="module")
def found():
    measures = [sp.Chance(threshold=7), sp.Mean() <= 2.9, "quantile(0.99) <= 6", sp.Std()]
    return sp.assess(LOAD, measures=measures, max_samples=16, seed=0)


def test_one_output_has_several_measures(found):
    assert_allclose(found.values, [NORMAL.sf(4), 3, 3 + NORMAL.ppf(0.99), 1], rtol=0.03)
    assert found.verdicts == (None, "broken", "confirmed", None) and found.nfev == 16
    assert found.reliability_indices[0] == pytest.approx(4, abs=0.01) and "reliability index is 4.0" in repr(found)
    assert_allclose(found.risk.critical_inputs[0], [2.4, 3.2], atol=0.4)


def test_it_tells_what_matters_and_how_the_output_is_distributed(found):
    assert_allclose([found.sobol.first, found.sobol.total], [[[0.36, 0.64]]] * 2, atol=0.01)
    table = found.distributions
    misses = np.abs(table.values[0] - 3 - NORMAL.ppf(table.probabilities))
    # Few nodes lie far out in the tail that no measure looks at, and there the errors say so.
    assert misses[table.probabilities >= 1e-3].max() < 0.08 and (misses < 0.08 + 4 * table.errors[0]).all()
    assert np.mean(misses < 3 * table.errors[0]) > 0.7
    assert "first-order" in repr(found.sobol) and "99%" in table._repr_html_()


def test_predictions_are_less_sure_away_from_the_runs(found):
    means, errors = found.predict(None, [[1, 1], [30, -30]])
    assert means[0, 0] == pytest.approx(4.4, abs=0.01) and errors[1, 0] > 10 * errors[0, 0]
    assert_allclose(found.leave_one_out.predicted, found.leave_one_out.observed, atol=0.05)
    with pytest.raises(ValueError, match="a row of 2"):
        found.predict(None, [1, 2, 3])


def test_a_result_can_be_pickled_with_its_emulator(found):
    assert_array_equal(pickle.loads(pickle.dumps(found)).predict(None, [1, 1]), found.predict(None, [1, 1]))


def test_another_question_needs_no_new_run(found):
    again = sp.assess(LOAD, found, measures=sp.CVaR(0.9), max_samples=0)
    assert again.nfev == 0 and again.values == pytest.approx([3 + NORMAL.pdf(NORMAL.ppf(0.9)) / 0.1], abs=0.01)


def test_a_short_table_proves_no_rare_chance():
    box = sp.Uncertain(lambda x, u: u["load"] - 9, {"load": NORMAL.ppf(np.linspace(0.01, 0.99, 60))})
    found = sp.assess(box, measures=sp.Chance(), max_samples=8, seed=0)
    assert found.errors == pytest.approx([1.5 / 60]) and "fitted" in found.message


def test_a_tiny_chance_with_a_large_error_confirms_nothing():
    unrun = sp.Run([], inputs=[NORMAL], measures=sp.Chance() <= 1e-3).result()
    assert evolve(unrun, fun=1e-50, fun_error=0.03).verdicts == ("undecided",)


@pytest.mark.slow
@usually
def test_the_mean_of_a_flag_is_its_chance():
    found = sp.assess(sp.Uncertain(lambda x, u: u.sum() > 3, [NORMAL] * 2), measures="mean", max_samples=40, seed=0)
    assert (
        found.values[0] == pytest.approx(NORMAL.sf(3 / np.sqrt(2)), abs=2.5 * found.errors[0]) and found.errors < 0.002
    )


def test_under_correlation_the_first_index_counts_what_is_shared_and_the_total_does_not():
    box = sp.Uncertain(lambda x, u: u[0] + u[1], [NORMAL] * 2, [[1, 0.5], [0.5, 1]])
    sobol = sp.assess(box, measures=sp.Mean(), max_samples=12, seed=0).sobol
    assert_allclose([sobol.first, sobol.total], [[[0.75] * 2], [[0.25] * 2]], atol=0.01)


@pytest.mark.slow
def test_a_journal_resumes_extends_and_loads(tmp_path):
    calls, keywords = [], {"measures": [sp.Mean(), sp.Chance() <= 0.1], "journal": tmp_path / "j.jsonl", "seed": 0}
    box = sp.Uncertain(lambda x, u: calls.append(x) or rod(x, u), ROD.inputs)
    for runs in 8, 8, 12:
        found = sp.assess(box, {"area": 5}, max_samples=runs, **keywords)
    loaded = sp.load(keywords["journal"])
    assert len(calls) == 12 and repr(loaded) == repr(found) and loaded.verdicts == (None, "confirmed")
    assert_array_equal(loaded.sobol.total, found.sobol.total)
    with pytest.raises(TypeError, match="makes no new run"):
        loaded.predict([5], [3, 0])
    with pytest.raises(ValueError, match="area was not free"):
        found.predict([6], [3, 0])


@pytest.mark.slow
def test_the_runs_of_an_optimization_are_reused():
    result = sp.minimize(ROD, [8], constraints=[sp.Chance() <= 1e-3], max_samples=20, seed=0)
    found = sp.assess(ROD, result, max_samples=1, seed=0)
    assert found.nfev == 1 and found.values[1] == pytest.approx(NORMAL.sf(result.x[0] - 3), rel=0.05)
    assert_allclose(result.predict([6.0], {"load": [4, 5], "idle": 0})[0], [[6, -2], [6, -1]], atol=0.02)
    assert_allclose(result.predict(None, [3, 0]), result.predict(result.x, [3, 0]))


def test_a_design_by_name_takes_the_order_of_the_earlier_runs():
    box = sp.Uncertain(lambda x, u: u[0] + x[0] - x[1], [NORMAL])
    earlier = sp.assess(box, {"a": 5, "b": 2}, measures="mean", max_samples=6, seed=0)
    found = sp.assess(box, {"b": 2, "a": 5}, measures="mean", max_samples=1, warm_start=earlier, seed=0)
    assert found.x.tolist() == [5, 2] and found.values[0] == pytest.approx(3, abs=0.05)


def test_an_equality_without_a_tolerance_can_only_be_broken(found):
    measures = [sp.Mean() == 3, sp.Mean() == 4, (sp.Mean() == 3).within(0.1)]
    assert sp.assess(LOAD, found, measures=measures, max_samples=0).verdicts == ("undecided", "broken", "confirmed")


@pytest.mark.slow
@pytest.mark.parametrize("limit", [sp.Chance(threshold=-3) >= 0.99, sp.Quantile(0.99) <= 3, sp.Quantile(0.01) >= -3])
@usually
def test_a_crash_counts_against_any_limit(limit):
    box = sp.Uncertain(lambda x, u: np.nan if u[1] > 1.3 else u[0], [NORMAL] * 2)
    assert sp.assess(box, measures=limit, max_samples=25, on_error="fail", seed=0).verdicts == ("broken",)


@pytest.mark.slow
@usually
def test_a_crash_counts_against_a_chance_that_is_maximised():
    box = sp.Uncertain(lambda x, u: np.nan if u[1] > 1.3 else u[0] + 3 - (x[0] - 1) ** 2, [NORMAL] * 2)
    keywords = {"objective": sp.Chance(), "maximize": True, "bounds": [(0, 2)], "on_error": "fail"}
    assert sp.minimize(box, [1.2], max_samples=25, seed=0, **keywords).fun == pytest.approx(NORMAL.cdf(1.3), abs=0.06)


@pytest.mark.slow
def test_a_precision_ends_an_assessment():
    run = sp.Run([], inputs=LOAD.inputs, measures=sp.Chance(threshold=6), precision="5 %", max_samples=25, seed=0)
    while not run.done:
        for request in run.ask():
            run.tell(request, LOAD.observe(request))
    found = run.result()
    assert found.nfev < 25 and found.errors <= 0.05 * found.values and "first measure is as precise" in found.message


@pytest.mark.parametrize("asynchronous", [False, True])
def test_workers_make_the_runs(asynchronous):
    with ThreadPoolExecutor(3) as pool:
        found = sp.assess(LOAD, measures="mean", max_samples=12, executor=pool, batch_size=3, asynchronous=asynchronous)
    assert found.nfev == 12 and found.values == pytest.approx([3], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("outputs", [None, ["a", "b"]])
@pytest.mark.parametrize("model", [lambda x, u: [u[0] - 9, u[1]], lambda x, u: {"a": u[0] - 9, "b": u[1]}])
def test_validate_checks_the_limits_of_an_assessment(model, outputs):
    box = sp.Uncertain(model, [NORMAL] * 2)
    found = sp.assess(box, measures=[sp.Mean() <= -8, sp.Std()], outputs=outputs, max_samples=6, seed=0)
    assert sp.validate(box, found, n_samples=40, seed=0).verdicts == ("confirmed",)


def test_an_output_that_never_varies_proves_no_rare_chance():
    box = sp.Uncertain(lambda x, u: max(u[0] - 9, 0), [NORMAL])
    found = sp.assess(box, measures=[sp.Chance() <= 1e-4], max_samples=10, seed=0)
    assert found.verdicts == ("undecided",) and found.errors[0] > 0.1


@pytest.mark.slow
@pytest.mark.parametrize("shape", [lambda excess: excess, lambda excess: max(excess, 0)], ids=["signed", "censored"])
@usually
def test_a_chance_of_1e_8(shape):
    box = sp.Uncertain(lambda x, u: shape((u[0] + u[1]) / np.sqrt(2) - NORMAL.isf(1e-8)), [NORMAL] * 2)
    found = sp.assess(box, measures=sp.Chance(), max_samples=60, seed=0)
    assert found.values[0] == pytest.approx(1e-8, rel=0.1)


@pytest.mark.slow
@usually
def test_the_indices_of_ishigamis_function():
    def ishigami(x, u):
        return np.sin(u[0]) * (1 + 0.1 * u[2] ** 4) + 7 * np.sin(u[1]) ** 2

    sobol = sp.assess(
        sp.Uncertain(ishigami, [stats.uniform(-np.pi, 2 * np.pi)] * 3), measures="mean", max_samples=150, seed=0
    ).sobol
    assert_allclose([sobol.first[0], sobol.total[0]], [[0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437]], atol=0.03)


@pytest.mark.parametrize(
    ("box", "keywords", "message"),
    [
        (LOAD, {}, "needs measures"),
        (LOAD, {"measures": []}, "measures is empty"),
        (LOAD, {"measures": "mean", "max_samples": 3}, "at least 4 runs"),
        (lambda x, rng, n: rng.normal(size=n), {"x": [1], "measures": "mean"}, "use validate"),
        (ROD, {"x": [5], "measures": ["mean"] * 3}, "3 outputs, one for each measure"),
        (ROD, {"x": [np.nan], "measures": "mean"}, "x must be finite"),
    ],
)
def test_bad_input_names_its_cause(box, keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sp.assess(box, **keywords)
