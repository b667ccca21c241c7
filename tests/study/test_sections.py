"""Constants, linear constraints, several commands, defaults, conditions, units and descriptions."""

import math
from pathlib import Path

import numpy as np
import pytest

import snowpac as sp
from snowpac.study.programs.formula import Formula
from snowpac.study.study import read_study
from tests.study.studies import call_folder, edit, save, write

COMMAND = 'command = ["sh", "sim.sh"]'
SECOND = "[objective]", "b = { start = 1, lower = -2, upper = 2 }\n[objective]"


def cost(snowpac):
    code, said = snowpac("check")
    assert code == 0, said
    return float(said.split("The outputs:")[1].split("  cost ")[1].split()[0])


def test_constants_reach_templates_and_formulas_and_belong_to_the_simulator(snowpac):
    more = (
        '[constants]\nn = 12\nsteel = "S 355"\nprice = { value = 2.0, unit = "EUR" }\n[outputs]\ncost = "price * mass"'
    )
    write(more=more, deck="{{n}} {{steel}} {{price}}\nmass = {{a * n}}")
    assert cost(snowpac) == 12
    assert (call_folder() / "deck").read_text().startswith("12 S 355 2.0\n")
    assert snowpac("run")[0] == 0
    edit("n = 12", "n = 13")
    code, said = snowpac("run")
    assert (code, "the constant 'n' has changed" in said) == (5, True)


def test_no_call_breaks_a_linear_constraint(snowpac):
    more = '[constants]\ngap = 0.25\n[[constraints]]\nlinear = ["a + gap <= b", "1 <= (a + 3*b) / 2 <= 3"]'
    write(SECOND, ("= 3\n", "= 12\n"), more=more, deck="cost = {{(a - 1)^2 + b^2}}")
    (first, second, third) = read_study(Path("study.toml")).keywords["linear_constraints"]
    assert (first.A.tolist(), first.ub, second.A.tolist(), second.ub, third.ub) == (
        [[1, -1]],
        -0.25,
        [[-0.5, -1.5]],
        -1,
        3,
    )
    assert snowpac("run")[0] == snowpac("run")[0] == 0
    a, b = np.transpose([each.x for each in sp.load("study.jsonl").history])
    assert (a + 0.25 <= b + 1e-9).all() and (a + 3 * b >= 2 - 1e-9).all()
    assert np.min(b - a) == pytest.approx(0.25, abs=0.01)


def test_commands_run_in_turn_in_one_folder(snowpac):
    save(
        {"mesh.sh": "cat > mesh; echo meshed; printf '#!/bin/sh\\ncat $1' > solve; chmod +x solve", "mesh": "cost = 9"}
    )
    write((COMMAND, 'commands = ["sh mesh.sh", ["./solve", "mesh"], "sh sim.sh"]'), script="echo done")
    assert cost(snowpac) == 0.25
    assert (call_folder() / "stdout.txt").read_text() == "meshed\ncost = 0.25\ndone\n"
    assert snowpac("run")[0] == 0
    edit("echo done", "exit 3", "sim.sh")
    assert "sim.sh has changed" in snowpac("run")[1]
    assert "sh (command 3) ended with exit code 3" in snowpac("check")[1]


def test_a_command_that_fails_ends_the_call(snowpac):
    write((COMMAND, 'command = [["false"], ["touch", "after"]]'))
    assert (snowpac("check")[0], (call_folder() / "after").exists()) == (4, False)


FLOODS = "Depths\n A 1.5\nFlooding\n node hours volume\n{}Storage\n A 7.5\n 1 2 3\n"


@pytest.mark.parametrize(
    ("entry", "text", "right"),
    [
        ('label = "A", position = 2, after = "Flooding", until = "Storage"', FLOODS.format(" A 2 30\n"), 30),
        ('label = "A", position = 2, after = "Flooding", until = "Storage"', FLOODS.format(" None flooded.\n"), -1),
        ('label = "Flooding", column = 3, until = "Storage"', FLOODS.format(""), -1),
        ('label = "Flooding", column = "volume", until = "Storage"', FLOODS.format(" A 2 30\n"), 30),
        ('label = "Flooding", column = 3', "Flooding\n node hours volume\nEnded at 12:30", -1),
        ('label = "Flooding", column = 3', "Dry", -1),
        ("pattern = 'flood (\\S+)'", "Dry", -1),
        ('key = "flood"', '{"depth": 1}', -1),
        ('label = "flood"', "", None),
        ('label = "flood"', "flood ****", None),
        ('label = "flood"', "flood could not be computed", None),
        ('label = "Flooding", column = 1', "Flooding\n A 30", None),
        ('label = "A", after = "Flooding"', "The run was aborted", None),
        ('key = "flood"', '{"depth": 1', None),
    ],
)
def test_a_default_stands_in_for_what_is_absent_but_not_for_what_is_broken(snowpac, entry, text, right):
    save({"out": text})
    write(simulator='copy = "out"', script="cat out", more=f"[outputs]\ncost = {{ {entry}, default = -1 }}")
    assert snowpac("check")[0] == 4 if right is None else cost(snowpac) == right


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("if(a > 1, a, 0)", [0, 2, math.nan]),
        ("2 * IF(a <= 0 or not n == 3, n, if(0 < a < 3 and n != 0, 1, 5))", [6, 2, math.nan]),
        ("sqrt(a) if (a >= 0) else 7 if n > 5 else 8", [8, math.sqrt(2), math.nan]),
    ],
)
def test_a_condition_picks_a_value_and_hides_no_failure(text, right):
    formula, samples = Formula.parse(text, ["a", "n"]), [-1.0, 2.0, math.nan]
    np.testing.assert_array_equal(formula.value({"a": np.array(samples), "n": 3}), right)
    np.testing.assert_array_equal([formula.value({"a": a, "n": 3}) for a in samples], right)


def test_a_condition_in_a_template_keeps_a_whole_number(snowpac):
    write(deck="cost = {{if(a > 0, 8, 4)}}")
    assert (cost(snowpac), (call_folder() / "deck").read_text()) == (8, "cost = 8")


@pytest.mark.slow
def test_units_and_descriptions_are_shown_and_kept_and_a_unit_converts(snowpac):
    save({"t.csv": "load [kN]\n2\n2.5\n", "u.csv": "id,gap\n-,mm\n1,4\n2,8\n"})
    more = """[uncertain]
    load = { file = "t.csv", unit = "N", description = "At the tip" }
    gap = { file = "u.csv", unit = "m" }
    e = { distribution = "normal", mean = 5, std = 1, unit = "GPa" }
    [outputs]
    sag = { unit = "mm", description = "Of the tip" }
    cost = { formula = "sag", unit = "EUR" }"""
    changes = ("upper = 2", 'upper = 2, unit = "mm", description = "Wall"'), ("max_evaluations = 3", "max_samples = 7")
    write(*changes, more=more, deck="{{a + load + gap + e}} is given\nsag = 0.5 m")
    assert cost(snowpac) == 500
    shown = " ".join(snowpac("check")[1].split())
    assert "a mm Wall load N At the tip file t.csv gap m file u.csv e GPa sag mm Of the tip cost EUR" in shown
    inputs = read_study(Path("study.toml")).program.inputs
    drawn = dict(zip(inputs.names, inputs.draw(np.random.default_rng(0), 60).T, strict=True))
    assert (set(drawn["load"]), set(drawn["gap"])) == ({2000, 2500}, {0.004, 0.008})
    assert snowpac("run")[0] == 0
    edit('"Wall"', '"Thickness"')
    assert snowpac("run")[0] == 0
    assert '"a":{"unit":"mm","description":"Thickness","source":""}' in Path("study.jsonl").read_text()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"more": "[constants]\na = 1"}, "also a variable"),
        ({"more": "[constants]\nlimit = 250 MPa"}, "has the unit 'MPa'"),
        ({"more": "[constants]\nk = [1, 2]"}, "must be a number"),
        ({"more": "[constants]\nk = 'steel'", "deck": "{{a}} {{k * 2}}"}, "'k' is a text"),
        ({"more": "[[constraints]]\nlinear = 'a * a <= 1'"}, "not linear"),
        ({"more": "[[constraints]]\nlinear = 'abs(a) <= 1'"}, "not linear"),
        ({"more": "[[constraints]]\nlinear = '1 / a <= 1'"}, "not linear"),
        ({"more": "[[constraints]]\nlinear = 'a <= cost'"}, "'cost' is no variable"),
        ({"more": "[[constraints]]\nlinear = 'a'"}, "needs <="),
        ({"more": "[[constraints]]\nlinear = 'a - a <= 1'"}, "does not depend"),
        ({"more": "[[constraints]]\nlinear = 'a >= 5'"}, "No point meets"),
        ({"more": "[[constraints]]\nlinear = 'a'\nat_most = 1"}, "linear stands alone"),
        ({"more": "[outputs]\ncost = 'if(a, 1, 2)'"}, "compares two values"),
        ({"more": "[outputs]\ncost = 'if(a > 1, 1)'"}, "3 arguments"),
        ({"more": "[outputs]\ncost = { default = 0 }"}, "default needs"),
        ({"simulator": "commands = ['true']"}, "not both"),
    ],
)
def test_a_mistake_is_named_before_any_call(snowpac, settings, message):
    write(**settings)
    code, said = snowpac("check")
    assert (code, Path("study.calls").exists()) == (2, False)
    assert message in said


def test_a_file_that_commands_pass_on_may_not_lie_beside_the_study(snowpac):
    save({"mesh": ""})
    write((COMMAND, 'commands = ["cp deck mesh", "cat mesh"]'))
    assert "Two commands name 'mesh'" in snowpac("check")[1]
    Path("mesh").unlink()
    assert cost(snowpac) == 0.25
