"""Whole numbers, equalities and several starts in a study."""

import json
from pathlib import Path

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


EQUALITY = '[[constraints]]\noutput = "area"\n'


@pytest.mark.slow
def test_an_equality_is_run_shown_validated_and_reported(snowpac):
    write(LONGER, more=f"{EQUALITY}equals = 2\n", deck="cost = {{(a-1)^2}}\narea = {{a^2}}\n")
    assert "== 2 is off by -1.75" in snowpac("check")[1]
    assert snowpac("run", "--quiet")[0] == 0
    shown = json.loads(snowpac("show", "--format", "json")[1])
    assert shown["x"]["a"] == pytest.approx(2**0.5)
    assert 0 < shown["constraints"][0]["tolerance"] < 1e-3
    assert "is confirmed" in snowpac("validate")[1]
    assert "is broken" in snowpac("validate", "--at", "a=1.4")[1]
    assert snowpac("report")[0] == 0
    assert "area must be 2, give or take" in next(Path().glob("*.html")).read_text("utf-8")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('equals = 2\ntolerance = "5 %"', "== 2 ± 0.1 is"),
        ("at_least = 2\nat_most = 2", "== 2 is"),
        ("equals = 2\nat_most = 3", "or else equals"),
        ("at_most = 3\ntolerance = 1", "belongs to equals"),
        ('equals = 0\ntolerance = "5 %"', "a positive number"),
    ],
)
def test_the_forms_of_an_equality(snowpac, lines, message):
    write(more=f"{EQUALITY}{lines}\n", deck="cost = {{a}}\narea = {{a^2}}\n")
    assert message in snowpac("check")[1]


@pytest.mark.slow
@pytest.mark.parametrize("starts", ["2", "[{ a = -1.5 }]"])
def test_other_optima_are_shown_and_reported(snowpac, starts):
    write(LONGER, ("start = 0.5", "start = 1.1"), more=f"starts = {starts}\n", deck="cost = {{(a^2-1)^2 + a/4}}\n")
    assert "Other optima:" in snowpac("run", "--quiet")[1]
    shown = json.loads(snowpac("show", "--format", "json")[1])
    assert [shown["x"]["a"], shown["other_optima"][0]["x"]["a"]] == pytest.approx([-1.03, 0.967], abs=0.02)
    snowpac("report")
    assert "Other optima" in next(Path().glob("*.html")).read_text("utf-8")


@pytest.mark.parametrize(
    ("starts", "message"),
    [("[1, 2]", "a list of designs such as"), ("[{ b = 1 }]", "'b' is no variable"), ("[{ a = 3 }]", "from -2")],
)
def test_refused_starts(snowpac, starts, message):
    write(more=f"starts = {starts}\n")
    assert message in snowpac("check")[1]
