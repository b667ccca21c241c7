"""What the machine or a format could spoil without anyone's noticing."""

import errno
import os
from pathlib import Path

import pytest

import snowpac as sp
from snowpac.study import identity
from snowpac.study.programs import program
from snowpac.study.programs.fields import write as write_field
from snowpac.study.programs.formula import Formula
from tests.study.studies import edit, write

UNCERTAIN = '[uncertain]\nu = { distribution = "normal", mean = 5, std = 1 }\n'


@pytest.mark.parametrize(
    ("form", "text"),
    [("", "1.0e-05"), ("8", " 1.0e-05"), ("<8", "1.0e-05 "), (".0E", "1.0E-05"), ("9g", "  1.0e-05"), ("5", "1.e-5")],
)
def test_an_exponent_always_follows_a_point(form, text):
    assert write_field(1e-5, form) == (text, "")


@pytest.mark.parametrize(
    ("bounds", "place", "risk"),
    [
        ("start = 2e-5, lower = 1e-6, upper = 4e-5", "10.4f", "writes 2e-05 as 0.0000"),
        ("start = 0.5, lower = 1e-6, upper = 1", ".4f", "as 0.0000"),
        ("start = 1000.5, lower = 1000.1, upper = 1001", ".3e", "digits that matter"),
        ("start = 2", "8g", "with no point"),
        ("start = 1e-9, lower = -2, upper = 2", "10.4f", None),
    ],
)
def test_a_format_that_spoils_the_values_gets_a_warning(snowpac, bounds, place, risk):
    write(("start = 0.5, lower = -2, upper = 2", bounds), deck=f"cost = {{{{a:{place}}}}}")
    code, said = snowpac("check")
    assert (code, said.count("In the template")) == (0, bool(risk))
    assert risk is None or risk in said


@pytest.mark.parametrize("text", ["w*5% + 3", "w * 5 % - 3", "w + 5%", "5% (w)", "(5%)*w"])
def test_a_percentage_is_not_taken_for_a_remainder(text):
    with pytest.raises(ValueError, match=r"Write 0\.05"):
        Formula.parse(text, ["w"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"deck": "{{a:2000000000.3f}}"}, "more than 1000 characters"),
        ({"more": f"x = {'[' * 5000}"}, "nested too deeply"),
        ({"more": "[uncertain]\n" + "".join(f"u{i} = {{}}\n" for i in range(2000))}, "at most 200 uncertain inputs"),
        *(
            ({"more": f"[uncertain]\nu = {{ distribution = 'zipf', a = {a} }}", "deck": "{{a*u}}"}, "far tail of zipf")
            for a in (1.5, 4)
        ),
    ],
)
def test_what_would_exhaust_the_machine_is_refused(snowpac, settings, message):
    write(**settings)
    code, said = snowpac("check")
    assert (code, message in said) == (2, True)


def test_a_check_beyond_all_memory_is_refused(snowpac):
    write(more=UNCERTAIN, deck="cost = {{a*u}}")
    code, said = snowpac("validate", "--at", "a=1", "--samples", "10000000000")
    assert (code, "at most 100,000,000" in said) == (2, True)


def test_a_full_name_leads_to_scipys_short_one(snowpac):
    write(more=UNCERTAIN.replace("normal", "exponential"))
    assert "Did you mean 'expon'?" in snowpac("check")[1]


def test_a_number_that_one_call_adds_to_a_heading_is_refused(snowpac):
    script = """read a; [ "$a" = 0.5 ] || note=" 1"; echo "COSTS$note"; echo 7 8"""
    write(script=script, deck="{{a}}\n", more='[outputs]\ncost = { label = "COSTS", position = 2 }')
    code, said = snowpac("run")
    assert (code, "shifts the position" in said, sp.load("study.jsonl").nfev) == (4, True, 1)


@pytest.mark.parametrize("ending", ["exit 1", "printf 'cost = 1'", "echo 'No space left on device' >&2; exit 1"])
def test_a_full_disk_leaves_no_failure_in_the_journal(snowpac, monkeypatch, ending):
    def probe(dir):
        if (dir / "full").exists() and "No space" not in ending:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return open(os.devnull, "wb")

    monkeypatch.setattr(program.tempfile, "TemporaryFile", probe)
    monkeypatch.setenv("IS_FULL", "1")
    script = (
        f"""read line; [ "$line" = "cost = 0.25" -o -z "$IS_FULL" ] && echo "$line" && exit; touch full; {ending}"""
    )
    write(simulator='on_error = "continue"\nretries = 1', script=script)
    code, said = snowpac("run")
    assert (code, "Make room" in said, sp.load("study.jsonl").nfev) == (6, True, 1)
    monkeypatch.delenv("IS_FULL")
    assert snowpac("run")[0] == 0
    assert (sp.load("study.jsonl").nfev, sp.load("study.jsonl").n_failures) == (3, 0)


def test_an_edit_of_equal_size_is_seen_where_ctime_is_the_creation(monkeypatch):
    stat = os.stat
    (path := Path("mesh")).write_text("1")
    monkeypatch.setattr(
        os, "stat", lambda at, **more: os.stat_result(s := stat(at, **more), {"st_mtime_ns": s.st_mtime_ns})
    )
    before = identity._stamp(path)
    os.utime(path, (1, 1))
    assert identity._stamp(path) != before


def test_the_backslashes_of_a_journal_from_windows_are_no_change():
    present = {"arguments": [], "templates": {}, "files": {"mesh/a": "1"}, "mentioned": {}, "reading": {}, "errors": {}}
    assert identity.changes(present | {"files": {"mesh\\a": "1"}}, present) == []


def test_a_refused_journal_is_explained_in_the_studys_words(snowpac):
    write(("max_evaluations = 3", "max_samples = 5"), more=UNCERTAIN, deck="cost = {{a*u}}")
    assert snowpac("run")[0] == 0
    edit("max_samples = 5", "max_samples = 4")
    assert "beyond max_samples=4. Raise max_samples" in snowpac("run")[1]
    edit("mean = 5", "mean = 6")
    assert "problem: the distribution of 'u' has changed." in snowpac("run")[1]


def test_a_whole_number_beyond_all_floats_has_no_value(snowpac):
    write(more=f"[outputs]\ncost = '{'9' * 400}'")
    assert "NaN or infinity" in snowpac("check")[1]
