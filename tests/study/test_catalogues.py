"""The keys values, step and file of a study's variables."""

import json
from pathlib import Path

import pytest

from snowpac.study.study import read_study
from tests.study.studies import call_folder, save, write

TUBES = "Name,Area [mm2],price,holes\nS235,4.5,3,2\nS355,6,3.5,2\nS460,9,8,4\nlight alloy,3,9,4\n"
USUAL = "start = 0.5, lower = -2, upper = 2"


def variable(keys, table=TUBES, deck="cost = 1\n# {{a}}\n", **more):
    write((USUAL, keys), deck=deck, **more)
    save({"tubes.csv": table})


@pytest.mark.parametrize(
    ("keys", "entries", "written"),
    [
        ("values = [160, 100, 125]", (100, 125, 160), "125"),
        ("values = [4, 4.5, 5], start = 4", (4, 4.5, 5), "4.0"),
        ("values = [1, 2, 3, 4], lower = 3", (3, 4), "4"),
        ("lower = 0.1, upper = 0.45, step = 0.1", (0.1, 0.2, 0.3, 0.4), "0.3"),
        ('values = ["steel", "cast iron"], start = "Cast iron"', ("steel", "cast iron"), "cast iron"),
        ('file = "tubes.csv", column = "area"', (3, 4.5, 6, 9), "6.0"),
        ('file = "tubes.csv", start = "S460"', ("S235", "S355", "S460", "light alloy"), "S460"),
    ],
)
def test_the_program_gets_an_entry_as_it_is_listed(snowpac, keys, entries, written):
    variable(keys)
    assert read_study(Path("study.toml")).variables[0].entries == entries
    assert snowpac("check")[0] == 0
    assert (call_folder() / "deck").read_text().endswith(f"# {written}\n")


@pytest.mark.slow
def test_a_run_uses_properties_and_shows_labels(snowpac):
    write(
        (USUAL, 'file = "tubes.csv"'),
        ("max_evaluations = 3", "max_evaluations = 20"),
        script="grep -Eq '^holes = [24]$' deck && grep stress deck",
        deck="stress = {{20 / a.area}}\nholes = {{a.holes}}\n",
        more='[outputs]\ncost = "2 * a.price"\n[[constraints]]\noutput = "stress"\nat_most = 4\n',
    )
    save({"tubes.csv": TUBES})
    code, text = snowpac("run", "--quiet")
    assert (code, "S355" in text, "Runners-up" in text) == (0, True, True)
    shown = json.loads(snowpac("show", "--format", "json")[1])
    assert (shown["x"], shown["objective"]["value"]) == ({"a": "S355"}, 7)
    assert [(each["x"], each["objective"]["value"]) for each in shown["runners_up"]] == [({"a": "S460"}, 16)]
    assert '"light alloy"' in snowpac("show", "--format", "csv")[1]
    assert json.loads(snowpac("validate", "--at", "a=light alloy", "--format", "json", "--quiet")[1])["x"] == {
        "a": "light alloy"
    }
    assert "Did you mean 'S460'" in snowpac("validate", "--at", "a=460")[1]
    assert snowpac("report")[0] == 0
    assert all(label in next(Path().glob("*.html")).read_text("utf-8") for label in ("S355", "S460", "light alloy"))

    header, *rows = TUBES.splitlines()
    save({"tubes.csv": "\n".join([header, *reversed(rows)])})
    assert json.loads(snowpac("validate", "--format", "json", "--quiet")[1])["objective"]["value"] == 7
    assert "the catalogue of a has changed" in snowpac("run", "--quiet")[1]


@pytest.mark.slow
def test_a_size_takes_a_tolerance(snowpac):
    write((USUAL, "values = [1, 2, 4], tolerance = 0.1"), ("max_evaluations = 3", "max_samples = 12"))
    assert snowpac("run", "--quiet")[0] == 0
    assert json.loads(snowpac("show", "--format", "json")[1])["x"] == {"a": 1}
    assert "The nearest: 2 and 4" in snowpac("validate", "--at", "a=3")[1]


@pytest.mark.parametrize(
    ("keys", "more", "message"),
    [
        ("values = [1, 2], step = 1", {}, "values or step, not both"),
        ("values = []", {}, "has none"),
        ("values = 3", {}, "a list of numbers"),
        ("values = [1, 2], start = 1.5", {}, "not in its catalogue"),
        ("step = 1, lower = 0", {}, "needs lower and upper"),
        ("step = 1e-9, lower = 0, upper = 1", {}, "10,000 values"),
        ('values = ["a", "b"], tolerance = 1', {}, "takes no tolerance"),
        ('file = "tubes.csv"', {"table": TUBES + "S690,,9,4\n"}, "line 6"),
        ('file = "tubes.csv"', {"table": "name,area,price\nA,4,$3\nB,5,$4\n"}, "'$3' is not a number"),
        ('file = "tubes.csv"', {"table": "name,area,mass\nA,4,3 kg\nB,5,4 kg\n"}, "'3 kg'"),
        ('file = "tubes.csv"', {"table": TUBES + "Total,22.5,23.5,12\n"}, "summary"),
        ('file = "tubes.csv", label = "name"', {"table": TUBES + "S235,1,1,1\n"}, "a label of its own"),
        ('file = "tubes.csv"', {"deck": "cost = {{a.prize}}"}, "Did you mean 'a.price'"),
        ('file = "tubes.csv"', {"more": '[outputs]\ncost = "2 * a"\n'}, "'a' is a text"),
        ('file = "tubes.csv"', {"more": '[[constraints]]\nlinear = "a.area <= 5"\n'}, "belongs to a table"),
    ],
)
def test_refusals(snowpac, keys, more, message):
    variable(keys, **more)
    code, text = snowpac("check")
    assert code == 2
    assert message in text
