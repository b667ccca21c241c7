"""Bounds and known linear constraints."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

from snowpac.problem import Domain, Problem
from snowpac.problem.catalogues import Integers


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(1, 6))
def test_admitted_points_break_nothing_by_even_a_rounding_error(seed, n, m):
    rng = np.random.default_rng(seed)
    sizes = 10.0 ** rng.integers(-4, 5, n)
    matrix, inside = rng.standard_normal((m, n)) / sizes, rng.standard_normal(n) * sizes
    most = matrix @ inside + rng.uniform(0.01, 1, m)
    bounds = np.c_[inside - sizes, inside + sizes]
    problem = Problem.build(inside, bounds=bounds, linear_constraints=LinearConstraint(matrix, ub=most))
    for point in problem.domain.admit(inside + 3 * sizes * rng.standard_normal((20, n)), sizes):
        x = problem.x(point)
        assert (matrix @ x <= most).all() and (bounds[:, 0] <= x).all() and (x <= bounds[:, 1]).all()
    assert (problem.x(problem.start) == inside).all()


def test_an_equality_removes_a_variable_and_keeps_its_bounds():
    shares = LinearConstraint([[1, 1, 1], [2, 2, 2]], [1, 2], [1, 2])
    problem = Problem.build([0.2, 0.3, 0.5], bounds=[(0, 1)] * 3, linear_constraints=shares)
    designs = np.array([problem.x(p) for p in problem.domain.admit(np.random.default_rng(0).normal(size=(50, 2)))])
    assert designs.sum(axis=1) == pytest.approx(1, abs=1e-14) and designs.min() >= 0


def test_a_start_outside_is_moved_in():
    problem = Problem.build([5, 5], bounds=[(0, 1), (0, None)], linear_constraints=LinearConstraint([[1, 1]], ub=2))
    x = problem.x(problem.start)
    assert x[0] <= 1 and x.sum() == pytest.approx(2) and x.sum() <= 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": [(1, 0), (0, 1)]}, "variable 0 allow no value"),
        ({"bounds": [(0, 1)] * 2, "linear_constraints": LinearConstraint([[1, 1]], lb=3)}, "No point meets"),
        ({"linear_constraints": LinearConstraint([[1, 1], [1, 1]], [1, 2], [1, 2])}, "No point meets"),
        ({"linear_constraints": LinearConstraint([[1, 1], [-1, -1]], ub=[1, -1])}, "as one equality"),
        ({"linear_constraints": LinearConstraint([[1, 1, 1]], ub=1)}, "length 2 .* 3 columns"),
        ({"scale": [1, 0]}, "positive"),
        ({"constraints": ["mean <= much"]}, "end in a number"),
        ({"constraints": ["mean"] * 101}, "at most 100 constraints"),
    ],
)
def test_impossible_problems_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        Problem.build([0, 0], **options)


def test_too_many_variables_are_refused():
    with pytest.raises(ValueError, match="at most 50 free variables, found 51"):
        Problem.build(np.zeros(51))


@pytest.mark.parametrize("seed", range(6))
def test_admitted_designs_are_whole_and_meet_linear_constraints(seed):
    rng, is_whole = np.random.default_rng(seed), np.array([1, 1, 1, 1, seed % 2], bool)
    inside, matrix = rng.integers(0, 6, 5).astype(float), np.vstack([[1, 2, -1, 3, 1], rng.normal(size=(3, 5))])
    most, least = matrix @ inside + [0, 0.5, 1, 2], np.r_[matrix[0] @ inside, [-np.inf] * 3]
    domain = Domain.build(
        inside, np.zeros(5), np.full(5, 9.0), matrix, least, most, dict.fromkeys(np.flatnonzero(is_whole), Integers())
    )
    points = domain.admit(rng.normal(3, 4, (15, 4)))
    designs = np.array([domain.design(point) for point in points])
    assert (designs[:, is_whole] % 1 == 0).all()
    assert (designs @ matrix.T <= most + 1e-12).all()
    assert designs @ matrix[0] == pytest.approx(most[0])
    assert domain.admit(points) == pytest.approx(points, abs=1e-12)
