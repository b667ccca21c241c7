import datetime
import sys
import zipfile
from pathlib import Path

import pytest

from snowpac.study.tables import read_table
from tests.study.studies import write

openpyxl = pytest.importorskip("openpyxl")

WIND = [
    [None, "Wind speed at mast 7"],
    [],
    [None, "date", "speed [m/s]", "note"],
    [None, datetime.date(2024, 1, 1), 1.125],
    [None, datetime.date(2024, 1, 2), 980, "gusts,\nfrom the west"],
    [],
    [None, datetime.date(2024, 1, 3), "7,5"],
]


def save(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("wind.xlsx")


def speeds(**settings):
    return read_table(Path("wind.xlsx"), ["speed"], **settings).numbers(["speed"])[:, 0].tolist()


def test_the_sheet_with_the_columns_is_read():
    save(notes=[["Measured in", 2024]], mast=[*WIND, [None, "Source: the mast's logger"]])
    assert speeds() == [1.125, 980, 7.5]


@pytest.mark.parametrize("units", [[], [[None, "mm2", "EUR"]]])
def test_a_row_that_groups_columns_is_no_header(units):
    save(tubes=[["Details", "Values"], ["name", "area", "price"], *units, ["A", 349, 7.5], ["B", 578, 11]])
    table = read_table(Path("wind.xlsx"))
    assert (table.header, table.texts("name")) == (["name", "area", "price"], ["A", "B"])


def test_one_of_several_sheets_must_be_named():
    save(north=WIND, south=WIND[:5])
    with pytest.raises(ValueError, match=r"'north', 'south' all have.*sheet ="):
        speeds()
    with pytest.raises(ValueError, match="Did you mean 'south'"):
        speeds(sheet="suoth")
    assert speeds(sheet="south") == [1.125, 980]


@pytest.mark.parametrize(
    ("label", "cell", "cause"),
    [
        ("4 Jan", None, "empty"),
        ("4 Jan", "=C4*2", "A formula has a value only"),
        ("4 Jan", "#DIV/0!", "not a number"),
        ("4 Jan", True, "not a number"),
        ("4 Jan", datetime.date(2024, 5, 7), "not a number"),
        ("Mean", 329, "summary"),
        (None, 329, "summary"),
    ],
)
def test_a_doubtful_row_is_refused_by_its_number(label, cell, cause):
    save(mast=[*WIND, [None, label, cell]])
    with pytest.raises(ValueError, match=f"line 8,.*{cause}"):
        speeds()
    assert speeds(lines="4-7") == [1.125, 980, 7.5]


def test_what_is_no_workbook_is_named(monkeypatch):
    with zipfile.ZipFile("wind.xlsx", "w") as archive:
        archive.writestr("content.xml", "<table/>")
    with pytest.raises(ValueError, match=r"no whole \.xlsx workbook"):
        speeds()
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"snowpac\[excel\]"):
        speeds()
    Path("wind.xlsx").write_bytes(b"\xd0\xcf\x11\xe0\xa1\xb1")
    with pytest.raises(ValueError, match="old format"):
        speeds()


def test_a_study_takes_its_measurements_from_a_workbook(snowpac):
    save(north=WIND, south=WIND)
    write(
        ("max_evaluations = 3", ""),
        more='[uncertain]\nv = { file = "wind.xlsx", sheet = "south", column = "speed" }',
        deck="cost = {{a*v}}",
    )
    code, said = snowpac("check")
    assert (code, "v: 3 rows of wind.xlsx, in lines 4 to 7" in said) == (0, True)
