"""How catalogues are read, and what the solver sees of them."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint

import snowpac as sp
from snowpac.problem.choices import read_entries

TABLE = {"name": ["oak", "ash", "fir"], "strength": [40, 55, 30], "price": [3.0, 3.5, 1.0]}
RECORDS = pd.DataFrame(TABLE).to_dict("records")


@pytest.mark.parametrize(
    "given",
    [
        TABLE,
        RECORDS,
        pd.DataFrame(TABLE),
        pd.DataFrame(TABLE).set_index("name"),
        pd.DataFrame(TABLE).to_records(index=False),
        pd.DataFrame(TABLE).set_index("name").to_dict("index"),
    ],
)
def test_every_form_of_a_table_gives_the_same_rows(given):
    rows = pickle.loads(pickle.dumps(read_entries(given)))
    assert rows == ("oak", "ash", "fir")
    assert [(row.position, row.properties["price"]) for row in rows] == [(0, 3.0), (1, 3.5), (2, 1.0)]


def test_a_row_without_a_label_is_called_by_its_cells():
    assert read_entries({"d": [48.3, 60.3], "t": [4, 4]}) == ("d 48.3, t 4", "d 60.3, t 4")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"choices": [1, 2]}, "must be a dict"),
        ({"choices": {2: [1, 2]}}, "position 2, and x0 has 2"),
        ({"choices": {"widht": [1, 2]}, "variables": ["width", "b"]}, "Did you mean 'width'"),
        ({"choices": {0: []}}, "has none"),
        ({"choices": {0: itertools.count()}}, "10,000 entries"),
        ({"choices": {0: [1, np.nan]}}, "finite"),
        ({"choices": {0: [1, "a"]}}, "found 1 in it"),
        ({"choices": {0: "ab"}}, "a list of labels"),
        ({"choices": {0: {"a", "b"}}}, "A set has none"),
        ({"choices": {0: ["a", "b", "a"]}}, "'a' twice"),
        ({"choices": {0: {"a": [1, 2], "b": [1]}}}, "2 for 'a', 1 for 'b'"),
        ({"choices": {0: {"a": [1, None]}}}, "Row 1 has None"),
        ({"choices": {0: [f"{i}" for i in range(60)]}}, "each plain label"),
        ({"choices": {0: [1, 5]}, "bounds": [(2, 4), (0, 1)]}, "no entry of its catalogue"),
        ({"choices": {0: TABLE}, "x0": ["oka", 1]}, "Did you mean 'oak'"),
        ({"choices": {0: TABLE}, "x0": [3, 1]}, "a position below 3"),
        ({"choices": {0: TABLE}, "linear_constraints": LinearConstraint([[1, 1]], 0, 3)}, "linear constraint"),
        ({"choices": {0: [1, 2], 1: [1, 3]}, "linear_constraints": LinearConstraint([[1, 1]], 4, 4)}, "one table"),
        ({"choices": {0: [1, 9], 1: [1, 9]}, "linear_constraints": LinearConstraint([[1, 1]], 4, 6)}, "No design"),
        ({"choices": {0: [1, 2]}, "preset": "nowpac"}, "choices needs"),
        ({"choices": {0: [1, 2]}, "starts": [[1.5, 0]]}, "the choices"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sp.Run(**{"x0": [1, 1]} | keywords)


def test_the_model_sees_no_column_that_tells_nothing_new():
    table = {"area": [1, 2, 4, 8], "mass": [7.85, 15.7, 31.4, 62.8], "grade": [355] * 4, "price": [2, 3, 7, 9]}
    assert sp.Run([0], choices={0: table}).problem.domain.dimension == 2


def test_rows_with_equal_properties_are_told_apart():
    table = {"size": [1, 1, 2, 2], "finish": ["zinc", "bare", "bare", "zinc"]}
    domain = sp.Run([0], choices={0: table}).problem.domain
    points = [domain.point(np.array([float(i)])) for i in range(4)]
    assert [point.tolist() for point in points] == [[1, 1], [1, 0], [2, 0], [2, 1]]
    assert [domain.design(point)[0] for point in points] == [0, 1, 2, 3]


def test_sizes_far_from_any_rounding_are_found_under_linear_constraints():
    sizes = [1, 2, 3, 50, 100]
    run = sp.Run([3, 3], choices={0: sizes, 1: sizes}, linear_constraints=LinearConstraint([[1, 2]], 103.5, 104.5))
    assert run.ask()[0].x.tolist() == [100, 2]
