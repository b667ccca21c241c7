"""`snowpac assess`, formulas in closed form, and the probability that any limit fails, judged by closed forms."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import snowpac as sp
from snowpac.problem import Request
from snowpac.runs.journal.loading import read
from snowpac.study.study import read_study
from tests.study.studies import edit, save
from tests.study.studies import write as write_plain

NORMAL = stats.norm()
VARIABLES = "[variables]\narea = { start = 1.2, lower = 0.5, upper = 4 }\n"
OBJECTIVE = '[objective]\nminimize = "cost"\n'
BARS = f"""\
[simulator]
command = ["sh", "sim.sh"]
template = "deck.template"
{VARIABLES}[constants]
price = 60
[uncertain]
left = {{ distribution = "normal", mean = 100, std = 10 }}
right = {{ distribution = "normal", mean = 90, std = 10 }}
[outputs]
a = {{ label = "a =" }}
b = {{ label = "b =" }}
both = {{ label = "both =" }}
absent = {{ label = "absent =" }}
cost = "price * area"
worst = "max(a, b)"
{OBJECTIVE}[[constraints]]
output = "worst"
measure = "chance(threshold=100)"
at_most = 0.001
[run]
max_samples = 8
seed = 0
"""
"""At the start, a exceeds 100 two deviations out, and b three."""
CHANCE = 1 - NORMAL.cdf(2) * NORMAL.cdf(3)


def write(*changes, more="", area="{{area}}"):
    deck = "a = {{left}}\nb = {{right}}\n".replace("}}", f"/{area.strip('{}')}}}}}") + "both = {{left + right}}\n"
    save({"study.toml": BARS + more, "sim.sh": "echo >> ../../calls; cat", "deck.template": deck})
    edit("[simulator]", '[simulator]\nunwatched = ["calls"]')
    for change in changes:
        edit(*change)


def calls():
    return len(Path("calls").read_text()) if Path("calls").exists() else 0


@pytest.fixture
def as_json(capsys):
    from snowpac.cli import main

    def call(*argv):
        code = main([*argv, "--format", "json", *["--quiet"] * (argv[0] != "show")])
        out, err = capsys.readouterr()
        assert out, err
        return code, json.loads(out)

    return call


@pytest.mark.slow
def test_a_design_is_assessed_shown_and_assessed_again_with_other_formulas(snowpac, as_json):
    write()
    code, found = as_json("assess", "--samples", "12")
    cost, worst = found["measures"]
    assert (code, found["design"], calls()) == (3, "the start design", 12)
    assert (cost["value"], cost["error"], cost["verdict"], worst["verdict"]) == (72, 0, None, "broken")
    assert worst["value"] == pytest.approx(CHANCE, rel=0.1)
    assert worst["reliability_index"] == pytest.approx(NORMAL.isf(CHANCE), abs=0.05)
    assert not any(found["risk"]["outputs"][0]["shares"].values())
    assert as_json("show")[1]["sobol"] == found["sobol"] and found["sobol"]["worst"]["left"]["total"] > 0.6
    said = snowpac("show")[1]
    assert all(word in said for word in ("is broken", "reliability index", "most likely failure", "first-order", "99%"))

    edit("max(a, b)", "both / 2 + price - 50")  # Nothing has needed that output so far.
    edit("price = 60", "price = 50")
    cost, worst = as_json("assess")[1]["measures"]
    assert (calls(), cost["value"]) == (12, 60)
    assert worst["value"] == pytest.approx(NORMAL.sf(5 / np.sqrt(50)), rel=0.05)


@pytest.mark.slow
def test_the_commands_share_their_runs(snowpac, as_json):
    write(("max_samples = 8", "max_samples = 14"))
    snowpac("assess", "--samples", "8", "--quiet")
    code, said = snowpac("run", "--quiet")
    assert code == 0 and "Reusing 8 run(s)" in said and calls() == 22
    (area,) = sp.load("study.jsonl").x
    truth = 1 - NORMAL.cdf(10 * area - 10) * NORMAL.cdf(10 * area - 9)
    assert truth == pytest.approx(1e-3, rel=0.5)
    found = as_json("assess", "--samples", "2")[1]
    assert ("answer" in found["design"], found["x"], found["n_earlier"]) == (True, {"area": area}, 22)
    assert found["measures"][1]["value"] == pytest.approx(truth, rel=0.1)

    edit("price * area", "2 * price * area")
    assert snowpac("run", "--quiet")[0] == 0 and calls() == 24
    assert as_json("show")[1]["objective"]["value"] == pytest.approx(120 * area, rel=0.03)
    assert as_json("assess", "--start", "--samples", "8")[1]["journal"].endswith("001.jsonl")
    assert "002.jsonl at area" in snowpac("show")[1]
    for _ in "begun", "resumed":  # Without the earlier runs, so small a budget would be refused.
        assert snowpac("trade-off", "--levels", "0.01", "--samples", "2", "--quiet")[0] == 0 and calls() == 26


@pytest.mark.slow
def test_a_model_without_design_or_objective_is_checked_assessed_and_validated(snowpac, as_json):
    more = 'workers = 2\nasynchronous = true\n[[measures]]\noutput = "both"\nmeasure = "std"\n'
    write((VARIABLES, ""), (OBJECTIVE, ""), ('cost = "price * area"', ""), ("absent = {", "# "), more=more, area="1.2")
    assert snowpac("check")[0] == 0
    values = [each["value"] for each in as_json("assess", "--samples", "14")[1]["measures"]]
    assert values == pytest.approx([CHANCE, np.sqrt(200)], rel=0.1)
    code, said = snowpac("validate", "--samples", "150", "--quiet")
    assert code == 3 and "Std()" in said and "minimise" not in said
    for command in "run", "trade-off":
        code, said = snowpac(command)
        assert code == 2 and "snowpac assess" in said


ANY = """\
[[constraints]]
measure = "any_failure"
at_most = "1 %"
[[constraints]]
output = "b"
measure = "chance(threshold=95)"
at_most = 0.5
"""


@pytest.mark.slow
def test_the_probability_that_any_limit_fails_is_limited(snowpac, as_json):
    write(('output = "worst"', 'output = "a"'), ("0.001", "0.5"), ("max_samples = 8", "max_samples = 20"), more=ANY)
    assert snowpac("run", "--quiet")[0] == 0
    (area,) = sp.load("study.jsonl").x
    truth = 1 - NORMAL.cdf(10 * area - 10) * NORMAL.cdf(9.5 * area - 9)
    assert truth == pytest.approx(0.01, rel=0.2)
    assert as_json("assess", "--samples", "1")[1]["measures"][-1]["value"] == pytest.approx(truth, rel=0.1)
    assert as_json("validate", "--samples", "20")[1]["constraints"][-1]["output"] == "any failure"


def test_formulas_see_what_the_program_sees():
    variables = 'area = { start = 2, tolerance = "9 %" }\nsection = { file = "rows.csv", start = "big" }'
    formula = '"section.price * area + price + left + seed"'  # The seed is the program's own output of that name.
    write(("area = { start = 1.2, lower = 0.5, upper = 4 }", variables), ('"price * area"', formula))
    save({"rows.csv": "name,price\nsmall,3\nbig,7\n"})
    edit("both =", "seed = 0.25\nboth =", "deck.template")
    box = read_study(Path("study.toml")).combined
    request = Request(0, [2, 1], 5, 1, inputs=[[100, 330, 10]])
    parts = box.select(request, box.observe(request))
    found = box(request.x, box.declared_inputs.by_name(request.inputs), parts.samples)
    assert [*found["cost"], *found["worst"]] == pytest.approx([7 * 2.2 + 160.25, 150])
    assert sorted(box.parts) == ["a", "b", "seed"] and "absent" not in parts.parts.labels.names


def test_a_table_of_runs_needs_only_the_outputs_of_the_program(as_json):
    rows = [(left, right) for left in (70, 100, 130) for right in (60, 90, 125)]
    table = "".join(f"1.2,{left},{right},{left / 1.2},{right / 1.2},fine\n" for left, right in rows)
    write(more='warm_start = "runs.csv"\n')
    save({"runs.csv": f"area,left,right,a,b,remark\n{table}"})
    found = as_json("assess", "--samples", "1")[1]
    assert (found["n_earlier"], calls()) == (9, 1)
    assert found["measures"][1]["value"] == pytest.approx(CHANCE, rel=0.2)


@pytest.mark.slow
def test_runs_are_not_reused_for_what_they_never_recorded(snowpac):
    write()
    assert snowpac("run", "--quiet")[0] in (0, 3)
    edit("max(a, b)", "max(a, absent)")
    code, said = snowpac("run", "--quiet", "--accept-changes")  # The formula's former values stand in, on request.
    assert calls() == 8 and code in (0, 3)
    edit("max(a, absent)", "max(b, absent)")
    code, said = snowpac("run", "--quiet")
    assert code == 5 and "the way to read 'worst' has changed" in said

    edit("max(b, absent)", "max(a, b)")
    edit('"both ="', '"a ="')  # Nothing needs it, so this is no change yet.
    assert snowpac("run", "--quiet")[0] in (0, 3)
    edit("max(a, b)", "both")
    code, said = snowpac("run", "--quiet")
    assert code == 5 and "the way to read 'both' has changed" in said


@pytest.mark.slow
@pytest.mark.unshifted
def test_a_released_journal_serves_new_formulas_of_what_it_recorded(snowpac, as_json):
    shutil.copytree(Path(__file__).parents[1] / "released/0.2.0/study", ".", dirs_exist_ok=True)
    before = sp.load("study.jsonl")
    edit(
        "[objective]", 'share = "stress / 150"\n[[measures]]\noutput = "share"\nmeasure = "quantile(0.95)"\n[objective]'
    )
    found = as_json("assess", "--samples", "1")[1]
    assert found["n_earlier"] == before.nfev
    assert found["measures"][2]["value"] == pytest.approx(before.constraints[0] / 150, rel=0.02)
    edit("moment / modulus", "2 * moment / modulus")  # That release kept neither of the two.
    code, said = snowpac("run", "--quiet")
    assert code == 5 and "the way to read 'stress' has changed" in said


def test_any_failure_takes_plain_samples_too(snowpac, as_json):
    changes = ('output = "worst"', 'output = "a"'), ("max_samples = 8", "n_samples = 6\nmax_evaluations = 1")
    write(*changes, more=ANY)
    assert snowpac("run", "--quiet")[0] in (0, 3) and calls() == 6
    _, a, b, fails = sp.load("study.jsonl").history[0].samples.T
    assert fails.tolist() == ((a > 100) | (b > 95)).tolist()


@pytest.mark.parametrize("is_exact", [True, False])
def test_a_new_formula_follows_from_a_warm_start_without_uncertain_inputs(snowpac, is_exact):
    limit = '[[constraints]]\noutput = "size"\nat_most = 9\n'
    kind = [] if is_exact else [("exact = true", ""), ("seed = 0", "seed = 0\nn_samples = 2\nsamples_per_call = 1")]
    write_plain(*kind, more=limit, deck="cost = {{a^2}}\nsize = {{3 * a}}\nseed = {{seed}}\n")
    assert snowpac("run", "--quiet")[0] == 0
    edit('output = "size"\nat_most = 9', 'output = "worst"\nat_most = 9\n[outputs]\nworst = "max(cost, size) + a"')
    edit("seed = 0", 'seed = 0\njournal = "new.jsonl"\nwarm_start = "study.jsonl"')
    assert snowpac("run", "--quiet")[0] == 0
    adopted = read("new.jsonl")[1].adopted
    (a,) = np.transpose([run.x for run in adopted])
    assert len(a) == 3 and [run.values[1] for run in adopted] == pytest.approx(np.maximum(a**2, 3 * a) + a)


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (("at_most = 0.001", ""), (), "belongs under [[measures]]"),
        (('"chance(threshold=100)"', '"any_failure"'), (), "any_failure has no output"),
        (('output = "worst"\nmeasure = "chance(threshold=100)"', 'measure = "any_failure"'), (), "the study has none"),
        (("", ""), ("--at", "are=2"), "'area'"),
        (("", ""), ("--samples", "2"), "at least"),
        (("[uncertain]\n", "left = 1\nright = 1\n[uncertain]\n"), (), "constant"),
    ],
)
def test_bad_input_names_its_cause_and_leaves_no_journal(snowpac, change, arguments, message):
    write(change)
    code, said = snowpac("assess", *arguments)
    assert code == 2 and message in said
    assert not calls() and not [*Path().rglob("*.jsonl")]
