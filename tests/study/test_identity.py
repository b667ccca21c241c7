"""The results of two simulators are never mixed in silence."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import snowpac as sp
from snowpac.runs.journal import loading
from tests.study.studies import edit, save, write

LIMIT = '[[constraints]]\noutput = "load"\nat_most = 9\n'
WARM = "seed = 0", 'seed = 0\njournal = "new.jsonl"\nwarm_start = "study.jsonl"'


@pytest.fixture
def begun(snowpac):
    files = {"mesh/beam.msh": "1", "steel.inc": "1", "lib/helper.sh": "true 1", "table.dat": "1", "extra": "1"}
    save(files | {"solver": '#!/bin/sh\nsh "$1" # 1'})
    Path("solver").chmod(0o755)
    script, deck = '. "$(dirname "$0")/lib/helper.sh"; cat # 1', "cost = {{a^2}}\n{{study_folder}}/steel.inc"
    command = '["sh", "sim.sh"]', '["./solver", "sim.sh", "--table={{study_folder}}/table.dat"]'
    write(command, simulator='copy = ["mesh"]\nwatch = "extra"', script=script, deck=deck)
    assert snowpac("run")[0] == 0
    edit("max_evaluations = 3", "max_evaluations = 4")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "old", "new", "what"),
    [
        *((name, "1", "$1", name) for name in ("mesh/beam.msh", "steel.inc", "lib/helper.sh", "table.dat", "extra")),
        ("solver", "# 1", "# 2", "solver"),
        ("sim.sh", "# 1", "# 2", "sim.sh"),
        ("deck.template", "= {{", "=  {{", "the template of deck"),
        ("study.toml", "[run]", "[outputs]\ncost = { label = 'cost' }\n[run]", "the way to read 'cost'"),
    ],
)
def test_a_change_is_refused_until_it_is_accepted(begun, snowpac, name, old, new, what):
    edit(old, new, name)
    before = Path("study.jsonl").read_bytes()
    code, said = snowpac("run")
    assert (code, Path("study.jsonl").read_bytes()) == (5, before)
    assert f"simulator: {what} has changed." in said and "--accept-changes" in said
    assert snowpac("run", "--accept-changes")[0] == snowpac("run")[0] == 0
    assert sp.load("study.jsonl").nfev == 4


def test_a_new_file_in_a_copied_folder_is_a_change(begun, snowpac):
    save({"mesh/more.msh": ""})
    assert "mesh/more.msh is new" in snowpac("run")[1]


def test_a_move_and_other_line_ends_are_no_change(begun, snowpac, folder):
    edit("\n", " \r\n", "deck.template")
    save({"notes.txt": "", "mesh/__pycache__/x.pyc": ""})
    assert snowpac("run", str(shutil.copytree(folder, folder.with_name("moved"), copy_function=shutil.copy)))[0] == 0


def test_a_module_that_a_script_imports_is_watched(snowpac):
    save({"sim.py": "from parts import beam\nprint(input())", "parts/beam.py": "import steel", "steel.py": "E = 1"})
    write(('"sh", "sim.sh"', f'{json.dumps(sys.executable)}, "sim.py"'))
    assert snowpac("run")[0] == 0
    edit("1", "2", "steel.py")
    assert "steel.py has changed" in snowpac("run")[1]


def test_a_change_during_a_run_stops_it_before_a_result_is_kept(snowpac):
    save({"mesh": ""})
    script = """read line; echo "$line"; [ "$line" = "cost = 0.25" ] || echo >> "$(dirname "$0")/mesh" """
    write(simulator='copy = "mesh"\non_error = "continue"', script=script)
    code, said = snowpac("run")
    assert (code, "During the run, mesh has changed" in said, sp.load("study.jsonl").nfev) == (5, True, 1)
    edit("copy =", 'unwatched = "mesh"\ncopy =')
    assert snowpac("run", "--accept-changes")[0] == 0


def test_a_log_that_the_program_keeps_is_no_change(snowpac):
    save({"calls.txt": ""})
    write(script='echo >> "$(dirname "$0")/calls.txt"; cat')
    assert snowpac("run")[0] == snowpac("check")[0] == 0
    edit("max_evaluations = 3", "max_evaluations = 4")
    assert snowpac("run")[0] == 0


@pytest.mark.unshifted
def test_a_journal_of_the_first_release_is_watched_once_it_has_resumed(snowpac):
    shutil.copytree(Path(__file__).parents[1] / "released/0.1.0/study", ".", dirs_exist_ok=True)
    edit("max_evaluations = 14", "max_evaluations = 15")
    assert snowpac("run")[0] == 0
    edit("6000", "7000", "beam.py")
    assert "beam.py has changed" in snowpac("run")[1]


def test_a_warm_start_serves_a_second_limit_but_not_another_simulator(snowpac):
    script = """awk '{ srand($2); print "cost load"; for (i = 0; i < 5; i++) print $1^2 + rand(), $1 + rand() }'"""
    write(("exact = true", ""), more=f"n_samples = 5\n{LIMIT}", script=script, deck="{{a}} {{seed}}")
    assert snowpac("run")[0] == 0
    edit(*WARM)
    edit("at_most = 9", f"at_most = 9\nat_least = -9\n{LIMIT.replace('load', 'cost')}")
    edit("rand()", "rand() ", "sim.sh")
    code, said = snowpac("run")
    assert (code, "warm start study.jsonl is of another simulator: sim.sh has changed" in said) == (5, True)
    assert snowpac("run", "--accept-changes")[0] == snowpac("run")[0] == 0
    adopted = loading.read("new.jsonl")[1].adopted
    for old, new in zip(sp.load("study.jsonl").history, adopted, strict=True):
        assert np.array_equal(old.samples[:, [0, 1, 1, 0]], new.samples)
    edit('"load"', '"heat"')
    assert "no values of 'heat'" in snowpac("run")[1]
