"""A file is read rightly or refused, and the refusal offers an entry that reads it."""

import tomllib

import pytest

from snowpac.study.document import Section
from snowpac.study.outputs import read_outputs
from snowpac.study.reading.table import TableReader
from tests.study.reading.samples import CALCULIX, NGSPICE


def read(text, name="stress", n_rows=1):
    return TableReader((name,)).read(text, n_rows).numbers[:, 0].tolist()


@pytest.mark.parametrize(
    ("text", "name", "n_rows", "cause"),
    [
        (CALCULIX, "vy", 1, "Both line 4.*line 8"),
        (CALCULIX, "deflection", 1, "Both line 4.*line 8"),
        (NGSPICE, "vout", 1, "Both line 9.*line 16"),
        ("vout 0\n meas tran vout avg v(vout) failed!", "vout", 1, "Both line 1.*line 2"),
        ("stress = 250\nstress = 312.5 at node 17", "stress", 1, "Both line 1.*line 2"),
        ("stress = 312.5 at node 17\nstress = 250", "stress", 1, "Both line 1.*line 2"),
        ("stress = 250\nStress [MPa]: 312.5 +/- 2", "stress", 1, "Both"),
        ("stress = 250\nfinal stress = 312.5", "stress", 1, "Both"),
        ("stress = 250\nstep 7: mass = 2, stress = 312.5", "stress", 1, "Both"),
        ("stress = 250\nstress is 312.5 at node 17", "stress", 1, "Both"),
        ("stress = 0.0\nstress = ********", "stress", 1, "Both"),
        ("stress = 0.0\nstress ********", "stress", 1, "Both"),
        ("stress = 0.0\nstress =", "stress", 1, "Both"),
        ("stress = 0.0\nERROR: stress did not converge", "stress", 1, "Both"),
        ("stress = 0.0\nError: could not compute stress", "stress", 1, "Both"),
        ("stress = 250\n312.5 stress", "stress", 1, "Both"),
        ("stress = 250\n<stress>312.5</stress>", "stress", 1, "Both"),
        ("stress = 250\nstress ..... 312.5 at node 17", "stress", 1, "Both"),
        ("stress = 250\nconverged stress = 312.5", "stress", 1, "Both"),
        ("4\nsimulation failed", "delay", 1, "Both"),
        ("gain = 950\ngain = 1.2 k", "gain", 2, "none in line 1.*k in line 2"),
        ("mass =\n7", "stress", 1, "stand under line 1"),
        ("stress_ratio\n1\n2", "stress", 2, "stand under line 1"),
        ("mass_1\n1\n2", "stress", 2, "stand under line 1"),
        ("mass values\n1\n2", "stress", 2, "stand under line 1"),
        ("total mass of the beam in kg\n1\n2", "stress", 2, "stand under line 1"),
        ("Number of iterations needed to converge:\n17", "stress", 1, "stand under line 1"),
        ("4\ndelay = failed", "delay", 1, "Both"),
        ("delay = failed\n4", "delay", 1, "Both"),
        ("delay = failed\n1 2 3", "delay", 1, "Expected"),
        ("4\nThe delay was 7 ns", "delay", 1, "Both"),
        ("iteration stress\n1 250\nstress = 312.5 at node 17", "stress", 1, "Both"),
        ("delay = 950 ps\ndelay = 1.2 ns", "delay", 2, "ps in line 1.*ns in line 2"),
        ("delay [ps] = 950\ndelay [ns] = 1.2", "delay", 2, "ps in line 1.*ns in line 2"),
        ("delay = 50 s\ndelay = 1.2 min", "delay", 2, "s in line 1.*min in line 2"),
        ("delay unit\n950 ps\n1.2 ns", "delay", 2, "ps in line 2.*ns in line 3"),
        ("area = 950 mm2\narea = 1.2 m2", "area", 2, "mm2 in line 1"),
        ("mass\n1\n2", "stress", 2, "stand under line 1, 'mass'"),
        ('"Total mass"\n[kg]\n----\n1\n2', "stress", 2, "stand under line 1"),
        ("# mass_kg\n1\n2", "stress", 2, "stand under line 1"),
        ("Mass (kg):\n1", "stress", 1, "stand under line 1"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_lines(text, name, n_rows, cause):
    with pytest.raises(ValueError, match=f"(?s){cause}.*\\[outputs\\]"):
        read(text, name, n_rows)


@pytest.mark.parametrize(
    "text",
    [
        "2500",
        "Computing the stress...\n2500\nDone in 3 s",
        "2500\n12 elements, 0 failed",
        "stress = 2500\nWarning: cannot open the display",
        "Enter the width and the height:\n2500",
        "Mass and spring model, version two\n2500",
        "Beam results\n2500",
        "Peak stress (MPa)\n2500",
        "1 0.5\n2 0.25\nResult:\n2500",
        "Stress solver 2.1\nstress = 2500",
        "Stress: von Mises\nstress = 2500",
        "step 1: stress = 2000\nstep 2: stress = 2400\nstress = 2500",
        "stress = 2500\nallowed stress = 3000\nstress ratio = 0.8\nstress_error = 2\nWrote stress.dat",
        "stress = 2.5e3 at= 17\nstress = 2500",
        "stress = 2.5 E+03",
        "stress = 2.5 D+03 MPa",
        "stress = 2.5E 03",
        "stress = 2.5 x 10^3",
    ],
)
def test_a_file_with_one_meaning_is_read(text):
    assert read(text) == [2500]


def test_words_after_samples_may_differ():
    assert read("stress = 1 ok\nstress = 2 high", n_rows=2) == [1, 2]
    assert read("stress\n1\n2\nstress: mean 1.5", n_rows=2) == [1, 2]


@pytest.mark.parametrize(
    ("text", "name", "right"),
    [
        (CALCULIX, "vy", -1.582405),
        (NGSPICE, "vout", 0.8012237),
        (NGSPICE, "trise", 2.197212e-03),
        ("stress = 250\nstress = 312.5 at node 17", "stress", 312.5),
        ("keff = 1.0023 +/- 0.0004", "keff", 1.0023),
        ("mass = 1.5, stress = 200", "stress", 200),
        ('{"mass": 1.5, "peak stress": 200}', "peak stress", 200),
        ("1.5 mass\n200 stress", "mass", 1.5),
        ("".join(f"Stress: {i}\n" for i in range(500)), "stress", 499),
    ],
)
def test_the_entry_that_a_refusal_offers_reads_the_value(text, name, right, tmp_path):
    with pytest.raises(ValueError) as refusal:
        read(text, name)
    offered = tomllib.loads(str(refusal.value).partition("for example:")[2])
    (tmp_path / "stdout.txt").write_text(text)
    reader = read_outputs(offered["outputs"], Section("", {}, ()), [name], [])
    assert reader.read(tmp_path, 1, {}).outputs[name].samples.tolist() == [right]
