"""Studies that ran with the first release run as they did, or after the step that the manual gives."""

import shutil
from pathlib import Path

import pytest

import snowpac as sp
from tests.study.studies import call_folder, edit, save, write

WIDE = "start = 0.5, lower = -2, upper = 2", "start = 123.456, lower = 100, upper = 200"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("deck", "filled", "risk"),
    [
        ("{{a:4.2f}}", "123.46", "fixed columns"),
        ("{{a:3.1f}} {{a:3.1f}}", "123.5 123.5", "fixed columns"),
        ("{{a:2g}}", "123.456", "fixed columns"),
        ("{{a}} {{seed:6d}}", "123.456 ", "fixed columns"),
        ("{{a*60:4.1f}}", "7407.4", "fixed columns"),
        ("{{a*6:5.0f}} {{round(a*6):3d}}", "  741 741", "is 1198, which does not fit"),
        ("{{a:5.2f}}", "123.5", "loses digits"),
        *(
            (f"{{{{a}}}} {own}", f"123.456 {own}", "as it stands")
            for own in ("{{2*n}}", "{{-n}}", "{{_x}}", "{{f(a,b)}}")
        ),
    ],
)
def test_a_template_is_filled_with_one_warning(snowpac, deck, filled, risk):
    write(WIDE, deck=deck, script="echo cost = 1")
    code, said = snowpac("check")
    assert (code, said.count(risk), said.count("In the template")) == (0, 1, 1)
    assert (call_folder() / "deck").read_text().startswith(filled)
    code, said = snowpac("run", "--quiet")
    assert (code, said.count("In the template")) == (0, 1)


@pytest.mark.parametrize(
    ("simulator", "script"),
    [
        ('input = "constant/params"', "cat constant/params > seen && cat constant/mesh"),
        ("", "cd constant && test -f ../deck && cat mesh"),
        ("", "cat $(find constant -name mesh)"),
        ("", "mkdir work && mv constant work && cat work/constant/mesh"),
        ('input = "case"', "cat case > seen && cat constant/mesh"),
        ('output = "case"', "cat constant/mesh > case"),
    ],
)
def test_a_copy_is_a_real_folder_at_the_top(snowpac, simulator, script):
    save({"case/constant/mesh": "cost = 1"})
    write(simulator=f'copy = ["case/constant"]\n{simulator}', script=script)
    assert snowpac("check")[0] == 0


def test_a_template_may_have_the_name_of_its_folder(snowpac):
    save({"case/case.template": "cost = {{a}}"})
    write(("deck.template", "case/case.template"), script="cat case")
    assert snowpac("check")[0] == 0


@pytest.mark.parametrize(
    ("study", "refusal", "step"),
    [
        ("heading", 'columns = ["cost"]', ("exact = true", 'exact = true\ncolumns = ["cost"]', "heading.toml")),
        ("folder", "exit code 1", ("mkdir", "mkdir -p", "folder.sh")),
        (
            "rival",
            "[outputs]",
            ("[run]", '[outputs]\ncost = { label = "cost", occurrence = "first" }\n[run]', "rival.toml"),
        ),
    ],
)
def test_a_journal_resumes_after_the_upgrade_step(snowpac, study, refusal, step):
    """The first release wrote these journals."""
    shutil.copytree(Path(__file__).with_name("first_release"), ".", dirs_exist_ok=True)
    before = [each.values[0] for each in sp.load(f"{study}.jsonl").history]
    edit("max_evaluations = 3", "max_evaluations = 5", f"{study}.toml")
    code, said = snowpac("check", f"{study}.toml")
    assert (code, refusal in said) == (4, True)
    assert snowpac("run", f"{study}.toml")[0] == 4
    edit(*step)
    assert snowpac("run", f"{study}.toml", "--accept-changes")[0] == 0
    after = sp.load(f"{study}.jsonl")
    assert [each.values[0] for each in after.history[:3]] == before
    assert (after.nfev, after.n_failures) == (5, 0)
