"""What ngspice and CalculiX print is read rightly, or refused with the entry that reads it."""

import math
import re
import shutil
from pathlib import Path

import pytest

from snowpac.problem import Request
from snowpac.study.study import read_study
from tests.study.installed import TUTORIALS, needs_calculix, needs_ngspice
from tests.study.studies import edit, save, write

RC = """* RC
V1 in 0 pulse(0 1 0 1n 1n 1 2)
R1 in vout {{1000 * a}}
C1 vout 0 1u
.tran 10u 10m
.meas tran vout avg v(vout) from=0 to=5m
.meas tran trise trig v(vout) val=0.1 rise=1 targ v(vout) val=0.9 rise=1
.meas tran t50 when v(vout)=0.5
.meas tran never when v(vout)=2
.end
"""
BEAM = """[simulator]
command = "ccx -i beam"
template = "beam.inp.template"
copy = ["mesh/beam.msh"]
output = "beam.dat"
exact = true
[variables]
load = { start = 1.234567890123456e-05 }
[objective]
maximize = "vy"
"""


def read_as_advised(snowpac):
    code, said = snowpac("check")
    assert code == 4
    with Path("study.toml").open("a") as study:
        study.write(re.search(r"\[outputs\]\n.*", said)[0])
    study = read_study(Path("study.toml"))
    return study.program.observe(Request(0, study.keywords["x0"], 1, 1)).values[0]


def write_rc(output, more=""):
    changes = ('["sh", "sim.sh"]', '"ngspice -b deck"'), ("start = 0.5", "start = 1"), ('"cost"', f'"{output}"')
    write(*changes, deck=RC, more=more)


@needs_ngspice
@pytest.mark.parametrize(("name", "right"), [("vout", 1 - (1 - math.exp(-5)) / 5), ("trise", 1e-3 * math.log(9))])
def test_ngspices_measurements(snowpac, name, right):
    write_rc(name)
    assert read_as_advised(snowpac) == pytest.approx(right, rel=2e-3)


@needs_ngspice
@pytest.mark.parametrize(
    "entry", ["", '[outputs]\nnever = { label = "never" }', '[outputs]\nnever = { label = "never =" }']
)
def test_a_measurement_that_failed_gives_no_number(snowpac, entry):
    write_rc("never", entry)
    assert snowpac("check")[0] == 4


@needs_calculix
def test_calculix_gets_a_long_number_whole_and_its_volume_is_no_deflection(snowpac):
    shutil.copytree(TUTORIALS / "calculix_beam", ".", dirs_exist_ok=True)
    save({"study.toml": BEAM})
    volume = "*EL PRINT, ELSET=BEAM, TOTALS=ONLY\nEVOL\n*END STEP"
    for old, new in ("{{modulus}}", "210000."), ("{{width}}, {{height}}", "60., 100."), ("*END STEP", volume):
        edit(old, new, "beam.inp.template")
    assert read_as_advised(snowpac) == pytest.approx(-1.234567890123456e-05 * 1e9 / (3 * 210000 * 5e6), rel=0.01)
