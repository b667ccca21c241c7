"""Whole numbers, equalities and several starts in a study."""

import json

import pytest

from tests.study.studies import write

WHOLE = "start = 0.5, lower = -2, upper = 2", "integer = true, lower = -2, upper = 7"
LONGER = "max_evaluations = 3", "max_evaluations = 40"


def test_an_integer_reaches_the_program_without_a_point(snowpac):
    write(
        WHOLE,
        LONGER,
        script="grep -Eq '^a = -?[0-9]$' deck && grep cost deck",
        deck="a = {{a}}\ncost = {{(a-4.4)^2}}\n",
    )
    assert snowpac("run", "--quiet")[0] == 0
    assert json.loads(snowpac("show", "--format", "json")[1])["x"] == {"a": 4}
    assert "is an integer" in snowpac("validate", "--at", "a=2.5")[1]


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        ("integer = true, start = 0.5", "start must be a whole number"),
        ("integer = true, lower = 0.2, upper = 0.8", "no whole number"),
        ("integer = true, start = 1, tolerance = 0.1", "fractions"),
        ("integer = 1, start = 1", "true or false"),
    ],
)
def test_refused_integers(snowpac, variable, message):
    write((WHOLE[0], variable))
    code, text = snowpac("check")
    assert code
    assert message in text
