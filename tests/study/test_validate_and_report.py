import json
import re
from pathlib import Path

import pytest

import snowpac as sp
from tests.reports import read
from tests.study.studies import edit, write

LIMITED = """
[uncertain]
u = { distribution = "normal", mean = 0, std = 1 }
[outputs]
load = "cost + u"
[[constraints]]
output = "load"
measure = "quantile(0.9)"
at_most = 3
"""


@pytest.mark.slow
@pytest.mark.parametrize(("a", "verdict", "code"), [(0, "confirmed", 0), (2, "broken", 3)])
def test_a_design_is_judged_by_fresh_runs(snowpac, a, verdict, code):
    write(("seed = 0", "workers = 2"), more=LIMITED)
    ended, said = snowpac(
        "validate", "--at", f"a={a}", "--samples", "100", "--seed", "1", "--format", "json", "--quiet"
    )
    (limit,) = json.loads(said)["constraints"]
    assert (ended, limit["verdict"], limit["in_words"]) == (code, verdict, "90% of outcomes are at most 3")
    assert abs(limit["value"] - (a**2 + 1.28155)) < 2 * limit["error"] < 0.8
    assert not Path("study.jsonl").exists()


@pytest.mark.slow
def test_runs_that_fail_are_counted_and_nothing_is_confirmed(snowpac):
    script = """read a u; case $u in 1.*) echo "cost = nan";; *) echo "cost = $a";; esac"""
    write(more=LIMITED, script=script, deck="{{a}} {{u}}\n")
    found = json.loads(
        snowpac("validate", "--at", "a=-2", "--samples", "100", "--seed", "0", "--format", "json", "--quiet")[1]
    )
    assert found["risk"]["crash_probability"] == found["n_failures"] / 100 == pytest.approx(0.136, abs=0.1)
    assert found["constraints"][0]["verdict"] == "undecided"
    assert "failed runs" in snowpac("validate", "--at", "a=-2", "--samples", "30", "--seed", "0", "--quiet")[1]


def test_a_tail_that_was_not_seen_is_not_confirmed(snowpac):
    limit = '[[constraints]]\noutput = "cost"\nmeasure = "quantile(0.999)"\nat_most = 1000'
    write(("exact = true", ""), more=limit, deck="{{n_samples}} {{a}}\n", script="read n a; echo cost; seq $n")
    code, said = snowpac("validate", "--at", "a=0", "--samples", "20", "--quiet")
    assert (code, "is undecided: these runs cannot tell" in said, ".py" in said) == (0, True, False)


def test_the_answer_is_checked_with_the_present_simulator_and_the_journal_left_alone(snowpac):
    write(("minimize", "maximize"))
    assert "has not been run" in snowpac("validate")[1]
    snowpac("run")
    before, (a,) = Path("study.jsonl").read_bytes(), sp.load("study.jsonl").x
    edit("a^2", "a^2 + 1", "deck.template")
    code, said = snowpac("validate")
    assert code == 0 and f"cost {a**2 + 1:.8g} maximise" in " ".join(said.split()) and "another simulator" in said
    assert Path("study.jsonl").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--at", "b=1"], "name of a variable"),
        (["--at", "a=9"], "outside its bounds"),
        (["--at", "a=one"], "must be a number"),
        (["--at", "a=1", "--samples", "0"], "at least 1"),
    ],
)
def test_a_mistake_costs_no_call(snowpac, arguments, message):
    write(more=LIMITED)
    code, said = snowpac("validate", *arguments)
    assert (code, message in said, Path("study.calls").exists()) == (2, True, False)


@pytest.mark.parametrize("policy", ["raise", "continue"])
def test_a_program_that_fails_confirms_nothing(snowpac, policy, monkeypatch):
    monkeypatch.setattr("snowpac.validation.check.MAX_ERRORS_IN_A_ROW", 3)
    write(more=LIMITED, script="exit 7", simulator=f'on_error = "{policy}"')
    code, said = snowpac("validate", "--at", "a=0", "--samples", "60")
    assert len([*Path("study.calls").iterdir()]) == (1 if policy == "raise" else 3)
    assert (code, "exit code 7" in said, "confirmed" in said) == (4, True, False)


COUNTING = 'echo >> "$1/count"; [ $(wc -l < "$1/count") -eq 8 ] && exit 1; cat'


def test_a_check_resumes_after_an_error_and_is_extended(snowpac):
    roomy = LIMITED.replace("at_most = 3", "at_most = 30")
    write(
        ('"sim.sh"]', '"sim.sh", "{{study_folder}}"]'), more=roomy, script=COUNTING, simulator='unwatched = ["count"]'
    )

    def check(*arguments):
        code, said = snowpac("validate", "--at", "a=0", "--quiet", *arguments)
        return code, said, len(Path("count").read_text())

    code, said, calls = check("--samples", "10")
    assert (code, "keeps its 7 finished" in said, calls) == (4, True, 8)
    code, said, calls = check("--samples", "10")
    assert (code, calls) == (0, 11) and re.search(r"is undecided: .* about \d+ runs in all would decide it", said)
    code, said, calls = check("--samples", "35")
    assert (code, "on 35 fresh" in said, "is confirmed" in said, calls) == (0, True, True, 36)
    assert check("--samples", "2", "--seed", "5")[2] == 38
    edit("a^2", "a^2 + 1", "deck.template")
    assert check("--samples", "2", "--seed", "5")[2] == 40
    assert sorted(path.name for path in Path("study.checks").glob("*.jsonl")) == ["001.jsonl", "002.jsonl", "003.jsonl"]


@pytest.mark.slow
def test_a_study_can_say_that_a_crash_is_a_failure(snowpac):
    script = """read a u; case $u in -*) exit 1;; *) echo "cost = $a";; esac"""
    limited = LIMITED.replace("quantile(0.9)", "quantile(0.8)")
    write(more=limited, script=script, deck="{{a}} {{u}}\n", simulator='on_error = "fail"')
    code, said = snowpac("validate", "--at", "a=-2", "--samples", "40", "--format", "json", "--quiet")
    (limit,) = json.loads(said)["constraints"]
    assert (code, limit["verdict"]) == (3, "broken")
    assert (limit["exceedance_without_failures"], limit["exceedance_with_failures"]) == (0, 0.5)


@pytest.mark.slow
def test_the_chance_that_any_limit_fails_is_kept_for_the_page(snowpac, monkeypatch):
    monkeypatch.setattr("snowpac.reporting.page._can_plot", lambda: False)
    other_side = '[[constraints]]\noutput = "load"\nmeasure = "quantile(0.1)"\nat_least = 3'
    write(("max_evaluations = 3", "max_evaluations = 4"), more=LIMITED + other_side)
    snowpac("run", "--quiet")
    said = snowpac("validate", "--samples", "80", "--format", "json", "--quiet")[1]
    assert json.loads(said)["any_failure"]["value"] == 1
    snowpac("report")
    assert re.search(
        r"load is above 3 or load is below 3, is .*100.* by the check", read(Path("study.html"))["verdict"]
    )


def test_the_page_shows_the_checks(snowpac, monkeypatch):
    monkeypatch.setattr("snowpac.reporting.page._can_plot", lambda: False)
    write(more='[[constraints]]\noutput = "cost"\nat_most = 1')
    snowpac("run")
    snowpac("validate")
    edit("a^2", "a^2 + 1", "deck.template")
    snowpac("validate", "--at", "a=1.5")
    Path("study.checks/003.jsonl").write_text("not a journal")
    assert snowpac("report")[0] == 0
    page = read(Path("study.html"))
    first, second = page["record"].split("Check 00")[-2:]
    assert "an independent check confirms it" in page["verdict"] and "confirmed" in first and "another" not in first
    assert "another design and another simulator" in second and "a = 1.5" in second and "broken" in second


def test_the_page_has_the_assumptions_of_a_study(snowpac, monkeypatch):
    monkeypatch.setattr("snowpac.reporting.page._can_plot", lambda: False)
    Path("gusts.csv").write_text("u\n3\n4\n6\n5\n4.5\n")
    fitted = 'file = "gusts.csv", distribution = "gumbel", unit = "m/s", description = "Gust", source = "Mast"'
    more = LIMITED.replace('distribution = "normal", mean = 0, std = 1', fitted)
    write(("max_evaluations = 3", "max_evaluations = 4"), more=more, simulator='description = "Solver 7"')
    snowpac("run", "--quiet")
    assert snowpac("report", "--title", "A mast")[0] == 0
    page = read(Path("study.html"))
    assert re.search(r"u Gust Gumbel, fitted to 5 measurements.* m/s Mast; file gusts.csv", page["assumptions"])
    assert "load = cost+u" in page["assumptions"] and "Simulator Solver 7 Command sh sim.sh" in page["record"]


@pytest.mark.slow
def test_the_page_compares_with_the_assessed_start(snowpac, monkeypatch):
    def verdict(*source):
        return read(Path(snowpac("report", *source)[1].strip()))["verdict"]

    monkeypatch.setattr("snowpac.reporting.page._can_plot", lambda: False)
    changes = ("start = 0.5", "start = 2"), ("max_evaluations = 3", "max_samples = 12")
    write(*changes, ('minimize = "cost"', 'minimize = "load"'), more=LIMITED)
    snowpac("assess", "--samples", "6", "--quiet")
    assert "breaks its limit" in verdict() and "Starting design" not in verdict()
    snowpac("run", "--quiet")
    assert re.search(r"less than the starting design's (4|3.99).* starting design does not meet", verdict())
    snowpac("assess", "--at", "a=1", "--samples", "4", "--quiet")
    snowpac("validate", "--at", "a=1", "--samples", "150", "--quiet")
    rounded = verdict("study.assessments/002.jsonl")
    assert "a 1 2 " in rounded and "(75" in rounded and "A check on 150 fresh runs" in rounded
    edit('"cost + u"', '"cost + u - 1"')
    snowpac("run", "--quiet")
    assert re.search(r"less than the starting design's (3|2.99)", verdict()) and "design does not meet" not in verdict()


def test_the_page_needs_no_other_file_and_names_stay_text(snowpac):
    pytest.importorskip("matplotlib", reason="needs the extra plot")
    name = "<i>$a$ & b"
    limit = '[[constraints]]\noutput = "<b>"\nat_most = 4\n[outputs]\n"<b>" = "cost + 1"'
    script = """read a; [ "$a" = 0.5 ] && echo "cost = $a" || { echo '<script>x</script>' >&2; exit 1; }"""
    renamed = "a = {", f'"{name}" = {{'
    write(renamed, more=limit, script=script, deck=f"{{{{{name}}}}}\n", simulator='on_error = "continue"')
    assert "has not been run" in snowpac("report")[1]
    snowpac("run")
    assert snowpac("report")[0] == 0
    page = Path("study.html").read_text("utf-8")
    assert not re.search("<(script|i|b|link)>", page)
    assert all(text in page for text in ("&lt;i&gt;$a$ &amp; b", "&lt;script&gt;", "2 × ", "at most 4"))
    assert set(re.findall(r'(?:src|href)="(.{10})', page)) == {"data:image"}
    assert "would overwrite" in snowpac("report", "--out", "study.jsonl")[1]
