"""Declared inputs: their values, and how they reach a black box."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import snowpac as sp
from snowpac.problem.inputs import read_inputs

SCORES = np.linspace(-5, 5, 201)[:, None] + 0.003
NORMALS = dict.fromkeys("abc", stats.norm())


@pytest.mark.parametrize(
    "distribution",
    [
        stats.gumbel_r(900, 80),
        stats.lognorm(2.0),
        stats.uniform(1, 2),
        stats.poisson(3),
        stats.bernoulli(0.01),
        stats.Normal(mu=1, sigma=2),
        stats.Binomial(n=5, p=0.3),
        stats.Mixture([stats.Normal(), stats.Normal(mu=3)]),
        stats.rv_discrete(values=([1, 2.5, 7], [0.2, 0.7, 0.1]))(loc=-3),
    ],
)
def test_any_distribution_is_inverted_and_its_table_agrees(distribution):
    inputs = read_inputs([distribution])
    values = inputs.values(SCORES)
    inverse = distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf
    assert_allclose(values, inverse(special.ndtr(SCORES)), rtol=1e-6)
    assert_allclose(inputs.coordinates(SCORES), inputs.standardised(values), atol=1e-3)
    assert np.abs(inputs.coordinates(SCORES)).max() < 20


def test_the_correlation_is_that_of_the_normal_scores():
    values = read_inputs([stats.norm(), stats.lognorm(1)], [[1, 0.6], [0.6, 1]]).draw(np.random.default_rng(0), 20_000)
    assert np.corrcoef(values[:, 0], np.log(values[:, 1]))[0, 1] == pytest.approx(0.6, abs=0.02)


@pytest.mark.parametrize("form", [lambda t: t, pd.DataFrame, lambda t: pd.DataFrame(t).to_numpy()])
def test_a_table_gives_whole_rows_equally_often(form):
    values = read_inputs(form({"a": [1, 2, 3], "b": [10, 20, 30]})).draw(np.random.default_rng(0), 60_000)
    assert_array_equal(values[:, 1], 10 * values[:, 0])
    assert_allclose(np.unique(values[:, 0], return_counts=True)[1], 20_000, rtol=0.03)


@pytest.mark.parametrize(
    ("family", "parameters"), [(stats.poisson, {"mu": 3}), (stats.geom, {"p": 0.1}), (stats.rice, {"b": 1})]
)
def test_a_family_made_new_style_has_its_far_tail(family, parameters):
    values = read_inputs([stats.make_distribution(family)(**parameters)]).values(SCORES)
    assert_allclose(values, family(**parameters).ppf(special.ndtr(SCORES)), rtol=1e-6)


@pytest.mark.parametrize("weights", [[0.333333] * 3, [0.333334] * 3, [0.5, 0.499998, 1e-7]])
def test_rounded_weights_keep_the_ends(weights):
    inputs = read_inputs([stats.rv_discrete(values=([1, 2, 3], weights))])
    assert inputs.values(np.array([[-8], [0.1], [5.5], [8]])).ravel().tolist() == [1, 2, 3, 3]


@pytest.mark.parametrize("settings", [{}, {"weights": [1, 2, 3, 4, 5]}, {"bw_method": 0.01}])
def test_a_kernel_density_estimate_is_a_distribution(settings):
    density = stats.gaussian_kde([4.0, 5.5, 6.1, 9.0, 12.4], **settings)
    inputs = read_inputs([density])
    shares = [density.integrate_box_1d(-np.inf, value) for value in inputs.values(SCORES)[:, 0]]
    assert_allclose(special.ndtri(shares), SCORES[:, 0], atol=2e-3)
    assert np.isfinite(inputs.coordinates(SCORES)).all()


@pytest.mark.parametrize("form", [lambda named: named, lambda named: list(named.values())])
@pytest.mark.parametrize("places", [[1, 4], range(5)])
def test_columns_and_constants_stand_beside_distributions(form, places):
    named = {"wind": [1, 2, 3], "a": stats.norm(), "g": 9.81, "wave": pd.Series([10, 20, 30]), "b": stats.norm(5)}
    correlation = np.eye(5)
    correlation[1, 4] = correlation[4, 1] = 0.8
    inputs = read_inputs(form(named), correlation[np.ix_(places, places)])
    scores = np.random.default_rng(0).standard_normal((20_000, 5))
    wind, a, g, wave, b = inputs.by_name(inputs.values(scores)).values()
    assert set(zip(wind, wave, g, strict=True)) == {(1, 10, 9.81), (2, 20, 9.81), (3, 30, 9.81)}
    assert np.corrcoef([a, b, wind])[0] == pytest.approx([1, 0.8, 0], abs=0.04)
    assert_allclose(inputs.coordinates(scores), inputs.standardised(inputs.values(scores)), atol=1e-3)


def test_columns_of_other_lengths_are_other_records():
    with pytest.warns(UserWarning, match="2 for a, 3 for b"):
        inputs = read_inputs({"a": [1, 2], "b": [1, 2, 3]})
    assert len(np.unique(inputs.draw(np.random.default_rng(0), 500), axis=0)) == 6


MASKED = np.ma.masked_equal([[7, 1], [-9999, 2], [9, 3]], -9999)


@pytest.mark.parametrize("table", [MASKED, list(MASKED), {"wind": MASKED[:, 0], "day": [1, 2, 3]}])
def test_a_masked_value_is_no_measurement(table):
    with pytest.warns(UserWarning, match="1 of the 3 rows"):
        assert read_inputs(table).rows.tolist() == [[7, 1], [9, 3]]


def test_dates_and_durations_reach_the_model_as_they_are():
    table = pd.DataFrame({"wait": pd.to_timedelta([3, 4], "s"), "day": pd.date_range("2024", periods=2)})
    inputs = read_inputs({**table, "load": stats.norm()})
    first, both = (inputs.by_name(inputs.values(np.array([[-1.0] * 3, [1.0] * 3]))[rows]) for rows in (0, slice(2)))
    assert (first["wait"], first["day"]) == (np.timedelta64(3, "s"), np.datetime64("2024-01-01"))
    assert_array_equal(both["wait"], table["wait"])


@pytest.mark.parametrize(
    ("inputs", "correlation", "message"),
    [
        (stats.norm(), None, "list or a dict"),
        ([], None, "1 to 200"),
        ([stats.norm()] * 201, None, "1 to 200"),
        ({"load": stats.norm(0, -1)}, None, "load cannot be used"),
        ([stats.norm([0, 1])], None, "arrays"),
        ([stats.gamma], None, "input_0 cannot be used"),
        ([stats.norm(), "3.0"], None, "input_1 must be a SciPy distribution"),
        ([stats.norm(), np.nan], None, "input_1 must be finite"),
        ({"a": stats.norm(), "b": (500, 100)}, None, "b is the pair"),
        ({"a": stats.norm(), "b": np.ones((3, 2))}, None, "b must be one column"),
        ({"a": 1, "b": 2.0}, None, "All inputs are constants"),
        ({1: stats.norm(), "1": stats.norm()}, None, "a name of its own"),
        ([stats.gaussian_kde([[1, 2, 4, 3], [2, 1, 5, 9]])], None, "estimate of 2 variables"),
        ([[1, 2], [3]], None, "one length"),
        ({"wait": pd.to_timedelta([3, None, 4], "s")}, None, r"gap in row 1, column 0 \(wait\)"),
        (np.array([[3], [4]], "m8[s]"), None, "not dates or durations"),
        ({"a": stats.norm(), "b": [1, 2, 3]}, [[1, 0.5], [0.5, 1]], "b is a column"),
        (NORMALS, pd.DataFrame(np.eye(3), columns=["b", "a", "see"]), "not the names of the inputs"),
        (NORMALS, pd.DataFrame(np.eye(3), index=[*"aab"], columns=[*"abc"]), "each label once"),
        ([[1, 2], [3, np.nan]], None, "row 1, column 1"),
        ([1, 2, 3], None, "one column for each input"),
        ([[1, 2], [3, 4]], np.eye(2), "Leave correlation out"),
        ([stats.norm()] * 2, np.eye(3), r"shape \(2, 2\)"),
        ([stats.norm()] * 2, [[1, 0.5], [0.2, 1]], "symmetric"),
        (NORMALS, [[1, 1, 1], [1, 1, 0], [1, 0, 1]], "contradict each other"),
    ],
)
def test_bad_inputs_are_refused_with_their_cause(inputs, correlation, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sp.Uncertain(lambda x, inputs: 0.0, inputs, correlation)


@pytest.mark.slow
def test_the_papers_presets_sample_plainly_and_the_journal_records_the_inputs(tmp_path):
    black_box = sp.Uncertain(lambda x, inputs: (x[0] - inputs["aim"]) ** 2, {"aim": stats.norm(2, 0.1)})
    result = sp.minimize(black_box, [1.0], preset="paper-analytic", max_samples=600, seed=0, journal=tmp_path / "j")
    assert result.x == pytest.approx([2], abs=0.1)
    assert stats.kstest(result.history.inputs[:, 0], stats.norm(2, 0.1).cdf).pvalue > 0.01
    for evaluation in sp.load(tmp_path / "j").history:
        assert_allclose(evaluation.samples, (evaluation.x - evaluation.inputs) ** 2)
