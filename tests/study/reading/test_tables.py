import codecs

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from snowpac.study.reading import text
from snowpac.study.reading.numbers import read_numbers
from snowpac.study.reading.table import TableReader

NAMES = ("cost", "stress")
RIGHT = [[1.5, -2000.0], [0.25, 4.0]]


def read(content, n_rows=2, names=NAMES, **settings):
    data = content if isinstance(content, bytes) else content.encode()
    return TableReader(names, **settings).read(text.decode(data), n_rows).numbers.tolist()


@pytest.mark.parametrize(
    "content",
    [
        "cost stress\n1.5 -2000\n.25 4.\n",
        "STRESS,Cost\r\n-2e3, 1.5\r\n4,0.25",
        "cost\tstress\r1.5\t-2000\r0.25\t4\r\x1a",
        "sep=;\ncost;stress;\n1,5;-2000;\n;;\n0,25;4;\n",
        "cost;stress\n1,500;-2.000,0\n0,25;4\n",
        'cost,stress\n"1,5","-2000"\n"0,25","4"\n',
        'cost,stress\n1.5,"-2,000.0"\n0.25,4\n',
        "cost stress\n1,5 \u22122000\n0,25 4\n",
        " COST STRESS\n 0.15D+01-0.20D+04\n 0.25d+00 0.4+001\n",
        "Cost and stress, run 7\n2024-01-31 12:00\n\n# a note\ncost stress\n---- ----\n[$] [MPa]\n1.5 -2000 ! first\n"
        "% more\n\n0.25 4\nDone in 3 s\n2024-01-31\n",
        "# cost stress\n1.5,-2000\n0.25,4\n",
        "run  cost [EUR]  stress (MPa)  state\n1 1.5 -2000 ok\n2 0.25 4 ok\n",
        ",cost,note,stress\n0,1.5,,-2000\n1,0.25,fine,4\n",
        "| cost | stress |\n|---|---|\n| 1.5 | -2000 |\n| 0.25 | 4 |\n",
        "cost stress\n1.5 -2000\n\fPage 2\nstress cost\n4 0.25\n",
        "\x1b[1mcost stress\x1b[0m\n1.5 -2000\n0.25 4\n",
        "total cost = 9\ncost = 1.5 EUR\nStress: -2000\ncost=0.25\nStress 4\n",
        '"cost": 1.5,\n"stress": "-2000"\n"cost": 0.25,\n"stress": 4',
        "Résumé à 20°C\ncost stress\n1.5 -2000\n0.25 4\n".encode("cp1252"),
        *(
            mark + "cost stress\r\n1.5 -2000\r\n0.25 4\r\n".encode(encoding)
            for mark, encoding in [
                (codecs.BOM_UTF8, "utf-8"),
                (codecs.BOM_UTF16_LE, "utf-16-le"),
                (codecs.BOM_UTF16_BE, "utf-16-be"),
                (codecs.BOM_UTF32_LE, "utf-32-le"),
                (b"", "utf-16-le"),
                (b"", "utf-16-be"),
            ]
        ),
    ],
)
def test_tables_are_read_as_programs_write_them(content):
    assert read(content) == RIGHT


@pytest.mark.parametrize(
    "content",
    ["1.5 -2000\n0.25 4", "Beam results\n2\n1,5;-2000\n0,25;4", "1.5, -2000\n0.25, 4", "stress cost\n-2000 1.5\n4 .25"],
)
def test_named_columns_stand_in_for_a_header(content):
    assert read(content, columns=NAMES) == RIGHT


def test_single_columns_and_names_that_are_nearly_alike():
    assert read("Solver 2.1\n1,5\n2,5\n", names=("cost",)) == [[1.5], [2.5]]
    assert read("t T\n1 2\n", 1, ("T", "t")) == [[2, 1]]
    assert read("g(2) g(1)\n1 2\n", 1, ("g(1)", "g(2)")) == [[2, 1]]
    assert read("Peak stress  Total cost\n1 2\n", 1, ("total_cost", "peak stress")) == [[2, 1]]


def test_very_long_lines_are_passed_over():
    log = "\n".join(["x" * 10**6, "1" * 10**5 + "z", "( " * 50_000 + "cost stress"])
    assert read(f"{log}\ncost stress\n1.5 -2000\n0.25 4") == RIGHT


def test_a_stated_decimal_mark_settles_the_doubt():
    assert read("cost;stress\n1,234;5,678", 1, decimal=",") == [[1.234, 5.678]]
    assert read("cost;stress\n1,234;5,678", 1, decimal=".") == [[1234, 5678]]


def test_every_spelling_of_no_value():
    assert np.isnan(read_numbers(["NaN", "-nan", "nan(ind)", "-1.#IND", "1.#QNAN", "NA", "#N/A"])).all()
    assert read_numbers(["inf", "-Infinity", "1.#INF", "1e999"]) == [np.inf, -np.inf, np.inf, np.inf]


@pytest.mark.parametrize(
    ("content", "settings", "cause"),
    [
        ("", {}, "no text"),
        ("Segmentation fault", {}, "no row of numbers.*Segmentation"),
        ("cost stress\n1 2\n", {}, "Expected 2 row.*found 1"),
        ("cost stress\n1 2\n3 4\n5 6", {}, "found 3 in lines 2 to 4"),
        ("cost stress\n1 2\n3\n5 6", {}, "Expected 2 column.*found 1 in line 3"),
        ("cost stress\n1 2\n3 ERR\n5 6", {}, "line 3.*'ERR' is not a number"),
        ("cost stress\n1 ERR\n3 4", {}, "found 1.*Not such a row: line 2"),
        ("cost stress\n1 2\n3 ******\n", {}, "Fortran"),
        ("cost;stress\n1;2\n3;\n", {}, "A cell is empty"),
        ("cost;stress;time\n1;2\n3;4\n", {}, "does not fit the header"),
        ("cost;stress\n1,234;2\n3;4", {}, "line 2.*may mean 1.234 or 1234.*decimal ="),
        ("cost;stress\n1,5;2.000\n3;4", {}, "may mean 2 or 2000"),
        ("cost;stress\n1,5;2.5\n3;4", {}, "'2.5' does not fit ','"),
        ("cost,stress\n1,5,2,5\n3,5,4,5", {}, "comma cannot be both"),
        ("cost,stress,Stress ,stress\n1,2,3,4\n1,2,3,4", {}, "more than one column 'stress'"),
        ("1 2\n3 4", {}, "columns = "),
        ("cost\n1 234.5\n2 345.6", {"names": ("cost",)}, "found 2 number"),
        ("1 234.5\n2 345.6", {"names": ("cost",)}, "found 2 number"),
        ("cost stress\nIt has diverged.\ntime memory\n1 2\n3 4", {}, "other header in line 3"),
        ("cost stres\n1 2\n3 4", {}, "No header names 'stress'"),
        ("stres cost\n1 2\n3 4", {"columns": NAMES}, "order of the columns is in doubt"),
        ("id stress cost\n1 2\n3 4", {"columns": NAMES}, "order of the columns is in doubt"),
        ("cost = 1\nstress = 2\ncost = 3", {}, "2 of 'cost', 1 of 'stress'"),
        ("Final cost of design\nRun 5 of 10\ncost = 3.2", {"names": ("cost",), "n_rows": 1}, "Print only one"),
    ],
)
def test_what_is_broken_or_in_doubt_is_refused_with_the_cause(content, settings, cause):
    with pytest.raises(ValueError, match=cause):
        read(content, **settings)


def test_a_file_beyond_the_limit_is_refused(tmp_path):
    with (tmp_path / "out").open("wb") as stream:
        stream.truncate(text.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="larger than the 64 MB"):
        text.read_text(tmp_path / "out")


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=3),
    st.sampled_from([" ", "\t", ";", ","]),
    st.sampled_from(["{!r}", "{:.17E}", "{:.3f}", "{:,.3f}", "{:,.0f}"]),
    st.booleans(),
)
def test_a_table_is_read_rightly_or_refused(rows, delimiter, form, swaps_marks):
    def write(number):
        return form.format(number).translate(str.maketrans(".,", ",.") if swaps_marks else {})

    content = "\n".join(delimiter.join(cells) for cells in [NAMES, *(map(write, row) for row in rows)])
    if swaps_marks and form == "{:,.0f}":
        return  # 1.234 with no comma in sight is read with a decimal point, as the manual says.
    try:
        found = read(content, len(rows))
    except ValueError:
        assert "," in content.replace("cost,stress", "") and (swaps_marks or "," in form)
    else:
        assert found == [[float(form.format(number).replace(",", "")) for number in row] for row in rows]
