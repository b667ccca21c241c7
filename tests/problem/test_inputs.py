"""Declared inputs: their values, and how they reach a black box."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import snowpac as sp
from snowpac.problem.inputs import read_inputs

SCORES = np.linspace(-5, 5, 201)[:, None] + 0.003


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
    values = read_inputs(form({"a": [1, 2, 3], "b": [10, 20, 30]})).draw(np.random.default_rng(0), 6000)
    assert_array_equal(values[:, 1], 10 * values[:, 0])
    assert_allclose(np.unique(values[:, 0], return_counts=True)[1], 2000, rtol=0.06)


@pytest.mark.parametrize(
    ("inputs", "correlation", "message"),
    [
        (stats.norm(), None, "list or a dict"),
        ([], None, "1 to 200"),
        ([stats.norm()] * 201, None, "1 to 200"),
        ({"load": stats.norm(0, -1)}, None, "load cannot be used"),
        ([stats.norm([0, 1])], None, "arrays"),
        ([stats.gamma], None, "input_0 cannot be used"),
        ([stats.norm(), 3.0], None, "input_1 must be a SciPy distribution"),
        ([[1, 2], [3, np.nan]], None, "row 1, column 1"),
        ([1, 2, 3], None, "one column for each input"),
        ([[1, 2], [3, 4]], np.eye(2), "Leave correlation out"),
        ([stats.norm()] * 2, np.eye(3), r"shape \(2, 2\)"),
        ([stats.norm()] * 2, [[1, 0.5], [0.2, 1]], "symmetric"),
        ([stats.norm()] * 2, np.ones((2, 2)), "positive definite"),
    ],
)
def test_bad_inputs_are_refused_with_their_cause(inputs, correlation, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sp.Uncertain(lambda x, inputs: 0.0, inputs, correlation)


def test_the_papers_presets_sample_plainly_and_the_journal_records_the_inputs(tmp_path):
    black_box = sp.Uncertain(lambda x, inputs: (x[0] - inputs["aim"]) ** 2, {"aim": stats.norm(2, 0.1)})
    result = sp.minimize(black_box, [1.0], preset="paper-analytic", max_samples=600, seed=0, journal=tmp_path / "j")
    assert result.x == pytest.approx([2], abs=0.1)
    assert stats.kstest(result.history.inputs[:, 0], stats.norm(2, 0.1).cdf).pvalue > 0.01
    for evaluation in sp.load(tmp_path / "j").history:
        assert_allclose(evaluation.samples, (evaluation.x - evaluation.inputs) ** 2)
