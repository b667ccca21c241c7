"""Drivers that were written for Dakota run unchanged. Dakota 6.24 wrote the files in `dakota/` for this study."""

import json
import sys
from pathlib import Path

import pytest

import snowpac as sp
from tests.study.studies import call_folder, edit, save

STUDY = """\
[simulator]
interface = "dakota"
command = "./driver.sh"
analysis_components = "mesh.exo"
[variables]
width = { start = 2.5, lower = 1, upper = 3 }
height = { start = -1e-5, lower = -1, upper = 1 }
count = { start = 3, lower = 0, upper = 9, integer = true }
[uncertain]
load = { distribution = "normal", mean = 1000, std = 5 }
[constants]
length = 7.5
material = "steel"
[objective]
minimize = "mass"
[[constraints]]
output = "stress"
at_most = 900
[run]
max_samples = 10
seed = 0
"""
STANDARD = (
    """awk 'NR == 2 { w = $1 } $2 == "load" { l = $1 } END { printf "%.15e\\n%.15e\\n", 2 * w, l / w }' $1 > $2"""
)
APREPRO = """awk '{ v[$2] = $4 } END { w = v["width"]
    printf "%.15e mass\\n%.15e stress\\n", 2 * w, v["load"] / w }' $1 > $2"""
INTERFACING = """\
import dakota.interfacing as di

parameters, results = di.read_parameters_file()
results["mass"].function = 2 * parameters["width"]
results["stress"].function = parameters["load"] / parameters["width"]
if parameters["count"] != 3:
    results.fail()
assert (parameters["material"], list(parameters.an_comps)) == ("steel", ["mesh.exo"])
results.write()
"""


def write(driver, simulator=""):
    save(
        {"study.toml": STUDY.replace("[variables]", f"{simulator}\n[variables]"), "driver.sh": f"#!/bin/sh\n{driver}\n"}
    )
    Path("driver.sh").chmod(0o755)


def outputs(snowpac):
    code, said = snowpac("check")
    assert code == 0, said
    return {line.split()[0]: float(line.split()[1]) for line in said.splitlines() if "results.out, line" in line}


@pytest.mark.parametrize(("kind", "driver"), [("standard", STANDARD), ("aprepro", APREPRO)])
def test_a_driver_gets_the_file_that_dakota_writes(snowpac, kind, driver):
    write(driver, f"aprepro = {json.dumps(kind == 'aprepro')}")
    assert outputs(snowpac) == {"mass": 5, "stress": 400}
    assert (call_folder() / "params.in").read_text() == (Path(__file__).parent / f"dakota/{kind}.in").read_text()


@pytest.mark.parametrize("aprepro", ["true", "false"])
def test_a_driver_may_use_dakotas_own_module(snowpac, aprepro):
    pytest.importorskip("dakota.interfacing", reason="It comes with Dakota itself, as in conda-forge's package.")
    write(f'exec "{sys.executable}" "$(dirname "$0")/driver.py" "$@"', f"aprepro = {aprepro}")
    save({"driver.py": INTERFACING})
    assert outputs(snowpac) == {"mass": 5, "stress": 400}
    edit("start = 3", "start = 4")
    assert "The driver wrote FAIL" in snowpac("check")[1]


@pytest.mark.slow
def test_a_run_counts_its_evaluations_and_goes_on_after_the_word_for_a_failure(snowpac):
    write(f"grep -q ' 2 eval_id' $1 && echo ' Failed to mesh' > $2 && exit 1\n{STANDARD}")
    assert snowpac("run")[0] in (0, 3)
    history = sp.load("study.jsonl").history
    assert [each.index for each in history if each.failure] == [1] and "the driver wrote FAIL" in history[1].failure
    assert all(each.samples[0, 0] == pytest.approx(2 * each.x[0]) for each in history if not each.failure)
    edit("[variables]", "aprepro = true\n[variables]")
    assert "the interface has changed" in snowpac("run")[1]


@pytest.mark.parametrize(
    ("results", "simulator"),
    [
        ("5 400", ""),
        ("0.5D+01 f\n4e2 f\n[ 1 2 ]\n[[ 1 2 3 4 ]]", ""),
        ("400 stress\n7 time\n5 mass", ""),
        ("400\n7\n5", 'columns = ["stress", "time", "mass"]'),
    ],
)
def test_results_are_read_by_their_labels_or_their_order(snowpac, results, simulator):
    write(f"echo '{results}' > $2", simulator)
    assert outputs(snowpac) == {"mass": 5, "stress": 400}


@pytest.mark.parametrize(
    ("results", "simulator", "cause"),
    [
        ("5", "", "found 1 value"),
        ("5 400 7", "", "found 3 value"),
        ("400 stress\n5 f", "", "value 1 has the label 'stress'"),
        ("400 stress\n5 mass", 'columns = ["mass", "stress"]', "has the label"),
        ("1.5-3 400", "", "'1.5-3' is not a number"),
        ("5 1,5 400", "", "'1,5' is not a number"),
        ("5 ***** 400", "", "Asterisks"),
        ("5 mass\nfail", "", "'fail' is not a number"),
    ],
)
def test_doubtful_results_are_refused(snowpac, results, simulator, cause):
    write(f"echo '{results}' > $2", simulator)
    code, said = snowpac("check")
    assert (code, cause in said) == (4, True)


def test_the_files_and_the_order_of_the_parameters_can_be_stated(snowpac):
    write(
        "cp $1 seen; echo 5 400 > $2",
        'input = "p"\noutput = "r"\nparameters = ["load", "count", "height", "width", "seed"]',
    )
    assert snowpac("check")[0] == 0
    assert (call_folder() / "seen").read_text().split()[1:12:2] == [
        "variables",
        "load",
        "count",
        "height",
        "width",
        "seed",
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"dakota"', '"pest"', 'must be "dakota"'),
        ('interface = "dakota"', "", "analysis_components needs interface"),
        ("[variables]", 'parameters = ["widht"]\n[variables]', "Did you mean 'width'"),
        ("[variables]", 'parameters = ["width"]\n[variables]', "never get 'height'"),
        ("width =", "'wall width' =", "a name with a space"),
        ("load = {", "# load = {", "exact = true"),
    ],
)
def test_a_mistake_is_named_before_any_call(snowpac, old, new, message):
    write(STANDARD)
    edit(old, new)
    code, said = snowpac("check")
    assert (code, message in said) == (2, True)
