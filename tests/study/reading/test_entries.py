import math

import pytest

from snowpac.study.reading import places, text
from snowpac.study.reading.entry import Entry
from snowpac.study.reading.keys import Key
from snowpac.study.reading.labels import Label
from snowpac.study.reading.places import Pattern
from snowpac.study.reading.table import TableReader
from snowpac.study.reading.thinning import SPARE_LINES, thin
from tests.study.reading.samples import CALCULIX, NGSPICE

STRESS = Label("stress")
TABLE = "STRESSES\n\n element sxx syy\n ------\n 1 10 -5\n 2 30.5-7.5\n\n 3 20 -6\nTOTAL 6 60 -18\n 1 99 99\n"


def read(content, place, n_rows=1, **settings):
    return [value.number for value in Entry(place, **settings).read([content], n_rows)]


@pytest.mark.parametrize(
    ("content", "place", "settings", "right"),
    [
        (NGSPICE, Label("vout ="), {}, 0.8012237),
        (NGSPICE, Label("vout"), {"occurrence": "last"}, 0.8012237),
        (NGSPICE, Label("trise", 3), {}, 1.053663e-04),
        (NGSPICE, Label("t50"), {}, 6.93154e-04),
        (CALCULIX, Label("displacements", 4), {}, -1.582405),
        (CALCULIX, Label("displacements", column=3), {}, -1.582405),
        (CALCULIX, Label("total volume", column=1), {}, 6e6),
        (CALCULIX, Pattern(r"displacements.*\s+21 +\S+ +(\S+)"), {}, -1.582405),
        (TABLE, Label("STRESSES", column=2), {"occurrence": "largest"}, 30.5),
        (TABLE, Label("STRESSES", column=3), {"occurrence": "smallest"}, -7.5),
        (TABLE, Label("STRESSES", column=2), {"occurrence": "last"}, 20),
        (TABLE, Label("STRESSES", 5), {}, 30.5),
        ("mass,stress\n3,12\n1.5,2.5", Label("mass", column=1), {"occurrence": "largest"}, 3),
        ("mass (a,b)\n3,12", Label("mass", column=1), {}, 3.12),
        ('mass,stress\n1.5,"1,250.5"\n3,12', Label("mass", column=2), {"occurrence": "largest"}, 1250.5),
        ("T\n1 S4R 5 6\n2 S3 7 8\n2 rows written", Label("T", column=2), {"occurrence": "last"}, 7),
        ("keff = 1.0023 +/- 0.0004", Label("keff", 2), {}, 0.0004),
        ("mass=1.5,stress=200,", STRESS, {}, 200),
        ("stress,5,3", Label("stress", 2), {}, 3),
        ("stress = 1,5; mass = 2", STRESS, {}, 1.5),
        ("stress = 1.234,5", STRESS, {}, 1234.5),
        ("stress = 1,234", STRESS, {"decimal": ","}, 1.234),
        ("stress (N/mm2) of part A1: 7", STRESS, {}, 7),
        ("stress_max = 1\nprestress = 2\nComputing stress\nstress = 3", STRESS, {}, 3),
        ("stress =\n  3", STRESS, {}, 3),
        ("stress = 2.5 E+03 MPa", STRESS, {}, 2500),
        ("stress = 0.25D+04", STRESS, {}, 2500),
        ("stress = 0.25-100", STRESS, {}, 0.25e-100),
        ("stress = 7\nstress = 7", STRESS, {}, 7),
        ("stress: 1 stress: 3 stress: 2", STRESS, {"occurrence": "largest"}, 3),
        ("stress = ****\nstress = 3", STRESS, {"occurrence": "last"}, 3),
        ("1.5 mass\n200 stress", Label("stress", -1), {}, 200),
        ("stress = 0.3 GPa\nstress = 250 MPa", STRESS, {"occurrence": "largest", "unit": "MPa"}, 300),
        ("delay = 950p", Label("delay"), {"unit": "ns"}, 0.95),
        ("area = 2 m2", Label("area"), {"unit": "mm2"}, 2e6),
        ("PEAK 1 MPA\nPEAK AT 4: 3.5 MPA", Pattern(r"PEAK.*?(\S+) MPA"), {"occurrence": "last"}, 3.5),
        ("stress = 2.5 E+03", Pattern(r"stress = (\S+)"), {}, 2500),
        ("stress = 250MPa, fine", Pattern(r"stress = (\S+)"), {}, 250),
        ("stress = 950 ps", Pattern(r"^stress =(.*)$"), {"unit": "ns"}, 0.95),
        ("elapsed 1:30", Pattern(r"elapsed (\d+):"), {}, 1),
        ("run-5", Pattern(r"\d+"), {}, 5),
        ('{"a": {"stress": 1}, "b": {"stress": -2e3}}', Key("b.stress"), {}, -2000),
        ('[INFO] start\n{"modes": [{"f": 1}, {"f": "2.5"}]}\nbye', Key("modes[1].f"), {}, 2.5),
        ('{"modes": [{"f": 4}, {"f": 2}, {"f": 3}]}', Key("modes.f"), {"occurrence": "smallest"}, 2),
        ('{"a.b": 1}\n{"a.b": 2}\n', Key("a.b"), {"occurrence": "last"}, 2),
        ('{"broke": true}', Key("broke"), {}, 1),
    ],
)
def test_a_value_is_read_where_it_is_said_to_stand(content, place, settings, right):
    assert read(content, place, **settings) == [pytest.approx(right, rel=1e-12, abs=0)]


def test_each_occurrence_is_a_sample():
    assert read("delay = 950 ps\ndelay = 1.2 ns", Label("delay"), 2, unit="ps") == pytest.approx([950, 1200])
    assert read('{"stress": [1, 2, 3]}', Key("stress"), 3) == [1, 2, 3]
    assert read(TABLE, Label("STRESSES", column=1), 3) == [1, 2, 3]


def test_no_value_is_never_outranked_by_a_number():
    assert math.isnan(*read("stress 1\nstress NaN\nstress 2", STRESS, occurrence="largest"))
    assert math.isnan(*read('{"stress": null}', Key("stress")))


@pytest.mark.parametrize(
    ("content", "place", "settings", "cause"),
    [
        ("Stress = 1", STRESS, {}, "No number was found by the label 'stress'"),
        ("stress = 1\nstress = 2", STRESS, {}, "found 2: line 1.*line 2.*occurrence"),
        ("stress = 1", STRESS, {"n_rows": 5}, "samples_per_call = 1"),
        ("stress = 0.0\nstress = ********", STRESS, {"occurrence": "last"}, "line 2.*Fortran"),
        ("stress = 1\nstress ***** 17", STRESS, {"occurrence": "largest"}, "line 2.*Fortran"),
        ("stress = 1\nstress = unknown at node 17", STRESS, {"occurrence": "last"}, "'unknown' is not a number"),
        ("stress: failed\n4", STRESS, {}, "'failed' is not a number"),
        ("stress = 1\nstress =\nmass = 2", STRESS, {"occurrence": "last"}, "line 2.*missing"),
        ("stress 1 2\nstress 1\nmass 2", Label("stress", 2), {"occurrence": "last"}, "line 2.*missing"),
        ("T\n1 2\nT\n1", Label("T", column=2), {"occurrence": "last"}, "line 4.*missing"),
        ("T\n1 2 3\n2 ERR 9\n3 4 5", Label("T", column=2), {"occurrence": "largest"}, "line 3.*missing"),
        ("T\n1 2 3\n2   9\n3 4 5", Label("T", column=2), {"occurrence": "largest"}, "line 3.*missing"),
        ("stress = 1,234", STRESS, {}, "may mean 1.234 or 1234"),
        ("stress = 1 234.5", STRESS, {}, "group the digits"),
        ("elapsed 00:01:30", Label("elapsed"), {}, "a part of a time"),
        ("elapsed = 1:30.5", Label("elapsed"), {"occurrence": "largest"}, "a part of a time"),
        ("stress = 4.7k", STRESS, {}, "seems to scale"),
        ("stress = 950 kPa\nstress = 1.2 MPa", STRESS, {"occurrence": "largest"}, "kPa in line 1.*MPa in line 2"),
        ("stress = 950 kPa\nstress = 1.2 MPa", STRESS, {"n_rows": 2}, "kPa in line 1.*MPa in line 2"),
        ("stress = 3 kg", STRESS, {"unit": "MPa"}, "cannot be converted"),
        ("stress = 2.5E+03", Pattern(r"= ([\d.]+)"), {}, "only '2.5' of a longer number"),
        ("stress = 312.5", Pattern(r"stress.*(\d+\.\d+)"), {}, "only '2.5' of a longer number"),
        ("stress = -2.5", Pattern(r"(\d+\.\d+)"), {}, "only '2.5' of a longer number"),
        ("stress = 2,5", Pattern(r"= ([\d.]+)"), {}, "only '2' of a longer number"),
        ('{"results": {"stress": 1}}', Key("stress"), {}, "Did you mean 'results.stress'"),
        ('{"stress": 1, "stress": 2}', Key("stress"), {}, "found 2"),
        ('{"stress": 1}\n{"stress": 2', Key("stress"), {"occurrence": "last"}, "not whole JSON"),
        ('{"stress": "failed"}', Key("stress"), {}, "'failed' is not a number"),
        ("stress = 1", Key("stress"), {}, "no JSON"),
    ],
)
def test_a_missing_or_doubtful_value_is_refused(content, place, settings, cause):
    with pytest.raises(ValueError, match=cause):
        read(content, place, **settings)


def test_a_value_of_json_has_its_line():
    (value,) = Entry(Key("b.f")).read(['{\n "a": {"f": 2},\n "b": {\n  "f": 2\n }\n}'], 1)
    assert str(value.found) == """line 4, '"f": 2'"""


@pytest.mark.parametrize("size", [40, 64, 101, 10_000])
@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("utf-8", "\r")])
def test_the_size_of_a_block_changes_nothing(size, encoding, end, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", size)
    monkeypatch.setattr(places, "MAX_MATCH", 30)
    path = tmp_path / "log"
    path.write_bytes("".join(f"° step{end}{end} {i} {i}.5{end}" for i in range(40)).encode(encoding))
    for place in Pattern(r"^° step\s+\d+ (\S+)"), Label("step", 2), Label("step", column=2):
        values = Entry(place).read(text.read_blocks(path), 40)
        assert [(value.number, value.found.number) for value in values] == [(i + 0.5, 3 * i + 3) for i in range(40)]


@pytest.mark.parametrize("line", ["step {0}: residual of stress {1:.3e}", "{0} {1}", "-" * 20, "wrote {0:x}{0:x} ok"])
def test_a_table_is_found_in_a_log_of_which_little_is_kept(line):
    log = "".join(line.format(i, -i / 7) + "\n" for i in range(3000))
    assert len(thin([log], ["stress"], 1)) <= 3 * (1 + SPARE_LINES)
    table = TableReader(("stress",)).read([log, "mass stress\n1 2\n", "" if line == "{0} {1}" else "bye\n" * 999], 1)
    assert (table.numbers.tolist(), table.lines[0].number) == ([[2]], 3002)


def test_thinning_leaves_too_many_rows_too_many():
    with pytest.raises(ValueError, match="found 52 or more"):
        TableReader(("stress",)).read("stress\n" + "1.5\n" * 1000, 2)
