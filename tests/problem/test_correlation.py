"""Correlated inputs: matrices with labels, and inputs that move as one or nearly so."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import snowpac as sp
from snowpac.problem.inputs import read_inputs
from snowpac.problem.inputs.axes import moving_together

NORMALS = dict.fromkeys("abc", stats.norm())
LABELLED = pd.DataFrame([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]], index=[*"abc"], columns=[*"abc"])
SCORES = np.random.default_rng(0).standard_normal((5000, 3))


def pair(rho):
    return [[1, rho, 0], [rho, 1, 0], [0, 0, 1]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "matrix",
    [
        LABELLED.loc[[*"cab"], [*"cab"]],
        LABELLED.loc[[*"cab"], [*"bca"]],
        LABELLED.loc[[*"cab"], [*"cab"]].reset_index(drop=True),
        LABELLED.loc[[*"cab"], [*"cab"]].to_dict(),
        LABELLED.loc[[*"ba"], [*"ba"]],
        LABELLED.reindex(index=[*"dcba"], columns=[*"dcba"]),
        pd.DataFrame(LABELLED.to_numpy()),
    ],
)
def test_labels_are_matched_by_name(matrix):
    assert_array_equal(read_inputs(NORMALS, matrix).correlation, LABELLED)


def test_labels_that_name_no_input_are_read_by_position():
    assert_array_equal(read_inputs(list(NORMALS.values()), LABELLED).correlation, LABELLED)
    with pytest.warns(UserWarning, match="read by position"):
        assert_array_equal(read_inputs(dict.fromkeys("xyz", stats.norm()), LABELLED).correlation, LABELLED)


@pytest.mark.parametrize("rho", [1, -1])
def test_inputs_may_move_as_one(rho):
    inputs = read_inputs([stats.norm(100, 2), stats.norm(120, 3), stats.norm()], pair(rho))
    a, b, c = inputs.values(SCORES).T
    assert_allclose((b - 120) / 3, rho * (a - 100) / 2, atol=1e-9)
    assert (a.std(), np.corrcoef(a, c)[0, 1]) == pytest.approx((2, 0), abs=0.1)
    assert_array_equal(inputs.axes, np.eye(3))


@pytest.mark.parametrize("as_table", [False, True])
@pytest.mark.parametrize("rho", [0.8, 0.9999, -0.999999])
def test_no_direction_of_the_coordinates_is_thin(rho, as_table):
    inputs = read_inputs(NORMALS, pair(rho))
    inputs = read_inputs(inputs.values(SCORES)) if as_table else inputs
    coordinates = inputs.coordinates(SCORES)
    assert_allclose(coordinates, inputs.standardised(inputs.values(SCORES)), atol=1e-3)
    assert np.linalg.eigvalsh(np.cov(coordinates.T))[0] ** 0.5 == pytest.approx(
        max(0.3, (1 - abs(rho)) ** 0.5), rel=0.1
    )
    assert_array_equal(moving_together(inputs.axes), np.abs(pair(rho)) > 0.9)


@pytest.mark.slow
def test_a_clearance_between_like_parts_is_found_and_its_shares_are_those_of_the_parts():
    def outputs(x, u):
        return x[0], u["a"] - u["b"] + 0.02**0.5 / 10 * u["c"] - x[0], u["a"] + 3 * u["b"] - 50, u["b"] - 50

    box, limits = sp.Uncertain(outputs, NORMALS, pair(0.9999)), [sp.Quantile(0.999) <= 0] * 3
    results = [sp.minimize(box, [0.5], constraints=limits, bounds=[(0, 1)], max_samples=30, seed=s) for s in range(3)]
    assert np.median([result.x[0] for result in results]) == pytest.approx(0.02 * stats.norm.isf(1e-3), rel=0.03)
    shares = np.median([result.risk.shares[1:] for result in results], axis=0)
    assert_allclose(shares, [[0.25, 0.25, 0.5], [0.25, 0.75, 0], [0, 1, 0]], atol=0.08)
