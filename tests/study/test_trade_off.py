"""`snowpac trade-off`, and what a study says about the price of its limits."""

import json
from pathlib import Path

import pytest

import snowpac as sp
from snowpac.study.study import read_study
from snowpac.study.trade_off import read_trade_off_keywords, stored_trade_off
from tests.study.studies import edit, write

LIMIT = '[[constraints]]\noutput = "size"\nat_least = 1\n'
DECK = "cost = {{a^2}}\nsize = {{a}}\n"


def test_a_study_traces_its_limit_from_its_own_runs_and_shows_it(snowpac):
    write(more=f"{LIMIT}[trade_off]\nlevels = [0.5, 1.5]\nmax_samples = 10\n", deck=DECK)
    snowpac("run", "--quiet")
    code, said = snowpac("trade-off", "--quiet")
    curve = stored_trade_off(Path("study.jsonl"))
    assert code == 0 and repr(curve) in said and repr(curve) in snowpac("show")[1]
    assert curve.fun == pytest.approx([0.25, 2.25], abs=0.02) and curve.nfev <= 10
    assert len(json.loads(Path("study.trade-off.jsonl").read_text().splitlines()[2])["warm_start"]) == 3
    assert Path("study.trade-off.png").exists() or "There is no plot" in said
    shown = json.loads(snowpac("show", "study.trade-off.jsonl", "--format", "json")[1])
    assert [level["objective"]["value"] for level in shown["levels"]] == curve.fun.tolist()
    assert snowpac("show", "study.trade-off.jsonl", "--format", "csv")[1].startswith('"level","a","cost","cost_error"')

    edit("a^2", "a*a", "deck.template")
    code, said = snowpac("trade-off", "--quiet", "--levels", "1", "--samples", "13")
    assert code == 5 and "another simulator" in said and sp.load("study.trade-off.jsonl").nfev == curve.nfev


def test_a_study_says_what_to_change(snowpac):
    write(("max_evaluations = 3", "max_evaluations = 10"), more=LIMIT, deck=DECK)
    assert "the limit on size were 0.99" in snowpac("run", "--quiet")[1].split("What to change")[1]
    (gain,) = json.loads(snowpac("show", "--format", "json")[1])["gains"]["limits"]
    assert (gain["output"], gain["bound"], gain["gain"]) == ("size", 0.99, pytest.approx(1 - 0.99**2, rel=0.02))


def keywords(table, more=""):
    chances = '[[constraints]]\noutput = "size"\nmeasure = "chance"\nat_most = 0.1\n'
    write(("exact = true", ""), more=f"{chances}{more}[trade_off]\n{table}\n", deck=DECK)
    study = read_study(Path("study.toml"))
    return read_trade_off_keywords(study.trade_off, study.keywords)


def test_the_levels_go_to_the_limit_that_is_named():
    found = keywords('vary = 0\nlevels = ["1 %", 1e-4]', LIMIT)
    assert found["levels"] == [0.01, 1e-4] and found["max_evaluations"] == 3
    assert [limit.bound for limit in found["constraints"](0.01)] == [0.01, 1]


@pytest.mark.parametrize(
    ("table", "more", "message"),
    [
        ("", "", "needs its levels"),
        ("levels = [0.1, 5]", "", "chances between 0 and 1"),
        ("level = [0.1]", "", "Did you mean 'levels'"),
        ("levels = [0.1]", LIMIT, "Say which limit"),
        ('levels = [0.1]\nvary = "size"', LIMIT, r"several limits.*\[0, 1\]"),
        ('levels = [0.1]\nvary = "sise"', "", "Did you mean 'size'"),
    ],
)
def test_a_mistake_is_named(table, more, message):
    with pytest.raises(ValueError, match=message):
        keywords(table, more)
