"""A number is a whole token, a unit belongs to its label, and no row of a table is dropped in silence."""

import math
import random

import pytest

from snowpac.study.document import Section
from snowpac.study.outputs import read_outputs
from snowpac.study.reading import columns, places
from snowpac.study.tables import read_table
from tests.study.reading.samples import CALCULIX

STRESS, MPA = {"label": "stress"}, {"label": "stress", "unit": "MPa"}
LARGEST = {"label": "stress", "column": 2, "occurrence": "largest"}
PAGED = "stress\n ID VM\n 1 10.0\n 2 20.0\n1  JOB A  PAGE 2\n ID VM\n 3 90.0\n 4 15.0\nSTRAIN\n 1 99.0\n"
TOUCHING = "stress\n   1 123.45671234.5678  -9.0000\n   21234.5678   1.0000-123.0000\n"
FLOODS = """\
  Node stress Summary
  *******************
{}

  **********************
  Storage Volume Summary
  **********************
  Storage Unit    1000 m3    Full    days hr:min
  PondA             0.315      20       0  01:21
"""
WET = FLOODS.format("""\
  Node   Flooded   days hr:min    10^6 ltr
  ----------------------------------------
  J1        0.52      0  01:21       0.123
  PondA     0.75      0  01:30       4.500""")
FLOOD = {"label": "stress Summary", "column": 5, "occurrence": "largest", "default": 0}


@pytest.fixture
def read(folder):
    def call(text, entry, **simulator):
        (folder / "stdout.txt").write_text(text, "utf-8")
        reader = read_outputs({"stress": entry}, Section("", simulator, simulator), ["stress"], [])
        return reader.read(folder, 1, {}).outputs["stress"].samples[0]

    return call


@pytest.mark.parametrize(
    ("text", "entry", "right"),
    [
        *(
            (f"stress {unit} 231.5", STRESS, 231.5)
            for unit in ("[N/mm^2] :", "[kg m-3]:", "(1/s)", "N/mm**2", "(node 17) =")
        ),
        ("stress [N/mm^2] = 231.5", STRESS | {"position": 2}, 231.5),
        ("stress at node 17 = 231.5", STRESS | {"position": 2}, 231.5),
        ("stress on 2024-03-01 12:30 231.5", STRESS | {"position": 6}, 231.5),
        ("stress = 231.5/300 = 77 %", STRESS, 231.5),
        ("stress\n1 900.5\nJob finished 2024-03-01", LARGEST, 900.5),
        ("stress (about 231.5)", STRESS, 231.5),
        ("stress.......231.5", STRESS, 231.5),
        ("stress-231.5", STRESS, -231.5),
        ("stress = \u2013231.5", STRESS, -231.5),
        ("stress = 2.5×10⁻³", STRESS, 0.0025),
        ("stress 12345.-23456.", STRESS | {"position": 2}, -23456),
        *(
            (f"stress{unit} 900", MPA, 0.9)
            for unit in (" [kPa] =", " (kPa):", " in kPa:", " / kPa", " [kN/m^2]", " [kPa] =\n")
        ),
        ("stress [kPa] = 900 at node 3", MPA, 0.9),
        ("stress (von Mises) = 900", MPA, 900),
        ("stress [MPA] = 900", MPA, 900),
        ("stress [kPa] = 900", {"label": "stress [kPa] =", "unit": "MPa"}, 0.9),
        ("stress [kPa] = 900", {"pattern": r"stress.*= (\S+)", "unit": "MPa"}, 0.9),
        ("stress\nnode x [mm] vm [kPa]\n1 5 900", MPA | {"column": 3}, 0.9),
        ("stress\nnode a [GPa] b [kPa]\n1 5 900", MPA | {"column": 3}, 0.9),
        ("stress\nnode a b\n[-] [GPa] [kPa]\n1 5 900", MPA | {"column": 3}, 0.9),
        ("stress\nnode a b\n- GPa kPa\n1 5 900", MPA | {"column": 3}, 0.9),
        ("stress [kPa]\nnode vm\n1 900", MPA | {"column": 2}, 0.9),
        ("stress\nnode vm [N/mm^2]\n1 900", MPA | {"column": 2}, 900),
        ("stress\n1 100.5\n2 900.5 NOT OK\n3 120.5", LARGEST, 900.5),
        ("stress\n1 900.5 YIELDED\n2 100.5", LARGEST, 900.5),
        ("stress\n1 100.5\n* 2 900.5 *\n2 rows written\nstrain\n1 999.5", LARGEST, 900.5),
        *(
            (f"id stress\n1 100.5\n2 900.5 {remark}\n3 5.5", LARGEST | {"column": column}, 900.5)
            for remark in ("(limit 300)", "exceeds the limit: 300", "state=yielded", "see note 1", "high stress")
            for column in (2, "stress")
        ),
        ("id,stress,note\n1,100.5,ok\nB:1,900.5,note: yielded", {"column": "stress", "occurrence": "last"}, 900.5),
        *((f"stress {unit} 900", MPA, 0.9) for unit in ("{kPa} =", "<kPa>", "  kPa  ")),
        ("stress 231.5 t = 2", STRESS, 231.5),
        (WET, FLOOD | {"until": "Storage Volume"}, 4.5),
        (FLOODS.format("No nodes were flooded."), FLOOD | {"until": "Storage Volume"}, 0),
        ("stress STORAGE 0.3\n\n*******\nInflows", STRESS, 0.3),
        (PAGED, LARGEST | {"until": "STRAIN"}, 90),
        (PAGED, LARGEST | {"until": "end of file"}, 99),
        (PAGED, LARGEST | {"occurrence": "first"}, 10),
        (PAGED, LARGEST | {"column": "VM", "until": "STRAIN"}, 90),
        (PAGED.replace("JOB A", "stress"), LARGEST, 90),
        ("mass,stress\n12.5,231.5", {"column": "stress"}, 231.5),
        (
            "date,stress [kPa]\n2024-03-01,900\n2024-03-02,100",
            {"column": "stress", "occurrence": "largest", "unit": "MPa"},
            0.9,
        ),
        ("time stress\n00:10 7\n00:20 9 YIELDED\nMean 99", {"column": "stress", "occurrence": "largest"}, 9),
        (TOUCHING, LARGEST | {"column": [14, 22]}, 1234.5678),
        (TOUCHING, LARGEST | {"column": [23, 31], "occurrence": "last"}, -123),
        ("stress 123.45671234.5678", STRESS | {"position": [16, 24]}, 1234.5678),
        ("A\nstress 1\nB\nstress 2\nC\nstress 3", STRESS | {"after": "B", "until": "C"}, 2),
    ],
)
def test_what_has_one_meaning_is_read(read, text, entry, right):
    assert read(text, entry) == pytest.approx(right, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "entry", "cause"),
    [
        *(
            (f"stress = {token}", entry, "whole number|longer number|not a number")
            for token in ("1.2345-3", "2.0+6", "3*0.5", "1.2E+002.3E+01", "123.4-", "1_000", "10^3", "1.5E", "1.5E+")
            for entry in (STRESS, {"pattern": r"= ([\d.]+)"}, {"pattern": r"= (\S+)"})
        ),
        *(
            (f"stress = {token}", entry, "whole number|longer number|not a number")
            for token in ("1.23(4)e-5", "1.5*^3", "1.5+2.5j", "1 1/2", "1½", "1\u2009234", "2.5 x 1e3", "1.5 million")
            for entry in (STRESS, {"pattern": r"= ([\d.]+)"})
        ),
        *((f"stress = {token}", STRESS, "a part of") for token in ("3/4", "2024-03-01", "4k7", "1h30", "10-20")),
        *(
            (f"stress {name} 231.5", STRESS, "label")
            for name in ("[1]", "(95%)", "95% =", "at 20 C:", "@ t = 2 s:", "2:")
        ),
        *((f"stress\n{row}", LARGEST, "a part of") for row in ("01-Mar-2024 100.5", "1 >900")),
        ("id,stress,mass\n1,,12.5", LARGEST, "empty cell"),
        ("stress (x1000) = 2.5", MPA, "cannot be converted"),
        (WET, FLOOD, "until ="),
        (FLOODS.format("No nodes were flooded."), FLOOD, "missing"),
        ("stress\nnode volume\n\nStorage\nnode volume\n1 2", LARGEST | {"default": 0}, "until ="),
        *(
            (f"stress\n10 1.5\n20 2.5\n{gap}\n{key} 900.5", LARGEST, "may go on")
            for gap, key in (("ACME FEM V2", 30), ("PAGE 2", 3), ("PAGE 2\n" + "text\n" * 60, 77))
        ),
        ("stress = (1.23 +/- 0.04)e-5", STRESS, "whole number"),
        ("stress = 1,23,456", STRESS, "group the digits"),
        ("stress 1.2345-3 7.5", STRESS | {"position": 3}, "whole number"),
        ("stress at node 17 = 231.5", STRESS, "belong to the label"),
        ("stress (t=1.0) 231.5", STRESS, "belong to the label"),
        ("stress [N/mm2] 231.5", {"pattern": r"stress.*?([\d.]+)"}, "only '2'"),
        ("stress at node 17: 231.5", STRESS, "belong to the label"),
        ("stress [N/mm^2] = 231.5 17", STRESS | {"position": 2}, "digit of a unit"),
        ("stress =\n\n 1.0e+03 *\n\n 1.2 0.5", STRESS | {"position": 2}, "common factor"),
        ("stress for load case 2\n\n 231.5", STRESS, "seems to head"),
        ("mass,stress\n12.5,231.5", STRESS, "column ="),
        ("  stress mass\n0 231.5 12.5", STRESS, "column ="),
        ("stress\n1 2\nstress 5\n1 2", STRESS | {"position": 2, "occurrence": "last"}, "shifts the position"),
        ("stress [kgf/cm2] = 900", MPA, "cannot be converted"),
        ("stress [kPa] 900\nstress [MPa] 1", STRESS | {"occurrence": "largest"}, "kPa in line 1"),
        ("stress\nin [kPa] or [GPa] each\n1 900", MPA | {"column": 2}, "'kPa' or 'GPa'"),
        (TOUCHING, LARGEST, "range of characters"),
        (TOUCHING, LARGEST | {"column": [26, 31]}, "cut a number"),
        (PAGED, LARGEST, "may go on in line 7.*until ="),
        (PAGED, LARGEST | {"until": "strain"}, "no line with 'strain'"),
        (PAGED, STRESS | {"after": "JOB B"}, "no line with 'JOB B'"),
        ("stress\n1 1.5\n2 2.5\nTotal 4.0\n3 900.5", LARGEST, "may go on"),
        ("stress\n0.1 1.5\nWarning: distorted element 7\n0.2 900.5", LARGEST, "may go on"),
        ("stress\n1 1.5\nYIELDED 2 900.5\n3 1.5", LARGEST, "could be a row"),
        ("id,stress\nA,1.5\nB,\nC,1.5", {"column": "stress", "occurrence": "largest"}, "line 3.*missing"),
        ("step stress\n1 100\n2 231 converged", {}, "line 3"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, entry, cause):
    with pytest.raises(ValueError, match=cause):
        read(text, entry)


def test_like_rows_under_another_title_are_left_out_with_a_warning(read, caplog):
    columns._warn_once.cache_clear()
    text = CALCULIX.replace("total volume", "forces").replace("6.000000E+06", "90 1.0 2.0 3.0")
    entry = {"label": "displacements", "column": 3, "occurrence": "largest"}
    assert read(text, entry) == read(text, entry) == -1.582405
    assert ["until =" in message for message in caplog.messages] == [True]


def test_a_pattern_that_backtracks_is_ended(read, monkeypatch):
    monkeypatch.setattr(places, "MAX_SECONDS", 0.01)
    with pytest.raises(ValueError, match=r"pattern '\^\(\?:a\|aa\)\+= \(.*does not end"):
        read("a" * 80 + "b= 1", {"pattern": r"^(?:a|aa)+= (\S+)"})


def fortran(value, digits, letter, size):
    """As E and D formats do, with a zero before the point."""
    mantissa, power = f"{abs(value):.{digits - 1}e}".split("e")
    return f"{'-' * (value < 0)}0.{mantissa.replace('.', '')}{letter}{int(power) + 1:+0{size + 1}d}"


def spellings(value, rng):
    """Each with the plain text that says what it means."""
    digits = rng.randint(1, 8)
    fixed, scaled, grouped = f"{value:.{digits}f}", f"{value:.{digits}e}", f"{value:,.{digits}f}"
    mantissa, power = scaled.split("e")
    swapped, raised = str.maketrans(".,", ",."), str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    plain = [fixed, scaled, scaled.upper(), repr(value), f"{value:g}", f"{value:+.{digits}f}", f"{value:#.0f}"]
    yield from ((each, each) for each in plain)
    for letter, size in ("E", 2), ("D", 2), ("Q", 3), ("", 1), ("", 2), ("", 3), (" E", 2):
        text = fortran(value, digits, letter, size)
        yield rng.choice([text, text.replace("0.", ".", 1)]), fortran(value, digits, "e", 3)
    for each in (
        f"{mantissa} x 10^{int(power)}",
        f"{mantissa}×10{str(int(power)).translate(raised)}",
        scaled.translate(swapped),
    ):
        yield each, scaled
    for each in (
        *(grouped, grouped.translate(swapped), fixed.translate(swapped), fixed.replace("-", "\u2212")),
        *(grouped.replace(",", mark) for mark in "'\u00a0_"),
        *(f"{fixed.lstrip('-')}{'-' * (value < 0)}", f"{rng.randint(2, 9)}*{fixed}"),
    ):
        yield each, fixed


@pytest.mark.parametrize("seed", range(3))
def test_a_number_in_any_format_is_read_rightly_or_refused(read, folder, seed):
    def measured(text, _):
        (folder / "t.csv").write_text(text, "utf-8")
        return read_table(folder / "t.csv", ["stress"]).numbers(["stress"])[0, 0]

    ways = [
        (read, "stress = {}", {}),
        (read, "node stress\n7 {}", {}),
        (read, "stress [N/mm^2]: {} at node 7", STRESS),
        (read, "stress = {} MPa", {"pattern": r"= (\S+)"}),
        (read, "stress = {}", {"pattern": r"([-+]?[\d.]+)"}),
        (read, "stress\n 7 {} 8.5", STRESS | {"column": 2}),
        (read, "stress\n 7 {} 8.5", STRESS | {"position": 2}),
        (read, "id;stress\nA;{}", {"column": "stress"}),
        (measured, "id;stress\nA;{0}\nB;{0}", None),
    ]
    rng, n_read, n_all = random.Random(seed), 0, 0
    for _ in range(3):
        for text, meant in spellings(rng.choice([-1, 1]) * 10 ** rng.uniform(-6, 9), rng):
            for reader, form, entry in ways:
                n_all += 1
                try:
                    found = reader(form.format(text), entry)
                except ValueError:
                    continue
                n_read += 1
                assert math.isclose(found, float(meant), rel_tol=1e-12), (form.format(text), entry)
    assert n_read > n_all / 2


@pytest.mark.parametrize("seed", range(3))
def test_fixed_columns_are_read_by_their_characters_and_else_rightly_or_refused(read, seed):
    rng = random.Random(seed)
    for _ in range(40):
        width, form = rng.choice([(8, ".3f"), (9, "#.0f"), (10, ".4f"), (10, ".3E"), (11, ".5e")])
        values = [[rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 4.5) for _ in range(3)] for _ in range(4)]
        cells = [[text if len(text := f"{x:{form}}") <= width else "*" * width for x in row] for row in values]
        text = "stress\n" + "".join(f"{i:3} {''.join(x.rjust(width) for x in row)}\n" for i, row in enumerate(cells, 1))
        column = rng.randrange(3)
        right = None if any("*" in row[column] for row in cells) else max(float(row[column]) for row in cells)
        for place in column + 2, [5 + column * width, 4 + (column + 1) * width]:
            try:
                assert read(text, LARGEST | {"column": place}) == right, text
            except ValueError:
                assert right is None or isinstance(place, int), text


def test_a_label_may_come_many_times_in_one_line(read):
    assert read("".join(f"stress [MPa] = {i},x " for i in range(3000)), STRESS | {"occurrence": "largest"}) == 2999
