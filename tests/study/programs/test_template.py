import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from snowpac.study.programs.fields import FREE_FIELD, write
from snowpac.study.programs.template import Template

VALUES = {"w": 2.0, "h": 100.25, "p": 1.234567890123456e-05, "wall thickness": 3.0, "lambda": 4.0, "seed": 900_000_000}


def fill(text):
    return pickle.loads(pickle.dumps(Template.parse(text, VALUES, FREE_FIELD))).fill(VALUES)


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{{2*h}} {{-h}} {{ (w + 1) / 2 }}", "200.5 -100.25 1.5"),
        ("{{w^3}} {{-w**2}} {{2*w^2}} {{1e3*w}} {{1/4}}", "8.0 -4.0 8.0 2000.0 0.25"),
        ("{{max(w, 3, 1)}} {{min(w,h)}} {{sqrt(abs(-lambda))}} {{cos(pi):.1f}}", "3.0 2.0 2.0 -1.0"),
        ("{{wall thickness / 2}}", "1.5"),
        ("{{round(h)}} {{seed % 7 + 1}} {{w:d}}", "100 5 2"),
        ("{{{w}}} {{1, 2}} {{w, h}} {{3}} {{#each}} {{.w}}", "{2.0} {{1, 2}} {{w, h}} {{3}} {{#each}} {{.w}}"),
        ("{{p}}", "1.234567890123456e-5"),
        ("{{-p}}", "-1.23456789012346e-5"),
        ("|{{h:5.3f}}|{{w:5.3f}}|{{p:8}}|{{h:10.5E}}|{{h:1.3f}}|", "|100.2|2.000|1.235e-5|100.250000|100.250|"),
    ],
)
def test_places_are_computed_and_fit(text, filled):
    assert fill(text) == filled


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{{wall thicknes}}", "Did you mean 'wall thickness'"),
        ("{{sqr(h)}}", "Did you mean 'sqrt'"),
        ("{{h.real}}", "cannot be computed"),
        ("{{9**9**9**w}}", "is inf"),
        ("{{sqrt(-w)}}", "is nan"),
        ("{{h:d}}", "no whole number"),
    ],
)
def test_a_place_that_cannot_be_filled_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        fill(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a\n{{2*hh}}", "in line 2 has 'hh', which is no variable. Did you mean 'h'"),
        ("{{2h}}", "cannot be computed"),
        ("{{2 h}}", "cannot be computed"),
        ("{{2,5*h}}", "comma between digits"),
        ("{{abs(w, h)}}", "takes 1 argument"),
        ("{{__import__('os').system(h)}}", "cannot be computed"),
        ("{{[h for h in w]}}", "cannot be computed"),
        ("{{1/0}}", "has no value"),
    ],
)
def test_what_may_be_the_programs_own_syntax_is_left_with_a_warning(text, cause, caplog):
    assert fill(text) == text
    assert [cause in message and "as it stands" in message for message in caplog.messages] == [True]


@settings(derandomize=True, deadline=None)
@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_any_number_fits_a_free_field_and_a_fixed_one(value):
    free, fixed = write(value, "", FREE_FIELD).text, write(value, "12").text
    assert len(free) <= FREE_FIELD and float(free) == pytest.approx(value, rel=1e-12, abs=0)
    assert len(fixed) == 12 and float(fixed) == pytest.approx(value, rel=1e-4, abs=0)
