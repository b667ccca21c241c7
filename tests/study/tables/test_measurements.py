from pathlib import Path

import pytest

from snowpac.study.tables import read_table

WIND = "Mast 7 at 80 m, from 2024 on\ndate,speed [m/s],direction\n1 Jan,7.25,270\n2 Jan,11.5,255\n3 Jan,3,12\n"


def read(text, names=("direction", "speed"), **settings):
    Path("table.csv").write_text(text, "utf-8")
    return read_table(Path("table.csv"), names, **settings).numbers(names).tolist()


def speeds(text, **settings):
    return [speed for (speed,) in read(text, ["speed"], **settings)]


def test_the_named_columns_are_read_whatever_the_length():
    assert read(WIND) == read(WIND.replace(",", ";").replace(".", ",")) == [[270, 7.25], [255, 11.5], [12, 3]]
    assert len(read(WIND + "4 Jan,1,2\n" * 500)) == 503


@pytest.mark.parametrize("bad", ["", "calm", "about 7", "NaN", "#DIV/0!"])
@pytest.mark.parametrize(("cell", "line"), [(",7.25,", 3), (",11.5,", 4), (",3,", 5)])
def test_no_row_is_dropped_in_silence(cell, line, bad):
    with pytest.raises(ValueError, match=f"line {line}"):
        read(WIND.replace(cell, f",{bad},"))


def test_the_cell_that_is_blamed_is_a_wanted_one():
    with pytest.raises(ValueError, match=r"'\(8.5\)' is not a number"):
        read("date,speed,direction\n2024-01-05,7,270\n2024-01-06,7,(8.5)")


def test_a_total_is_no_measurement():
    with pytest.raises(ValueError, match="looks like a summary"):
        read(WIND + "Total,21.75,537")


def test_a_note_of_several_lines_stays_in_its_row():
    noted = WIND.replace("2 Jan", '"2 Jan,\ngusts of 20"')
    assert read(noted) == read(WIND)
    with pytest.raises(ValueError, match="line 4"):  # ditto marks
        read(WIND.replace("2 Jan", '"').replace("3 Jan", '"'))
    with pytest.raises(ValueError, match="line 6"):
        read(noted.replace(",3,", ",calm,"))


@pytest.mark.parametrize(
    "text",
    [
        "ratio,speed\n1,7\n#DIV/0!,30\n2,9.5\n",
        "id,speed\nBar #1,7\nBar 2,30\nBar #3,9.5\n",
        "id,speed\nA,7 # calm, 3\n# B,99\n#checked\nC,30\n\nD,9.5\nSource: the mast at 80 m,\nEnd\n",
        "Wind speed\nid;speed\n-;m/s\nA;7\nB;30\nid;speed\nC;9,5\n",
        "# id speed\n1 7\n2 30\n3 9.5\n",
        "#id,speed\n1,7\n2,30\n3,9.5\n",
        "time speed\n2024-03-01 00:10 7\n2024-03-01 00:20 30\n2024-03-01 00:30 9.5\n",
        '"speed" "v"\n"1" 7 1\n"2" 30 2\n"3" 9.5 2\n',
        "| id | speed |\n|---|---|\n| 1 | 7 |\n| 2 | 30 |\n| 3 | 9.5 |\n",
        "7\n30\n9.5\n",
        "Peak speed (m/s)\n7\n30\n9,5\n",
        "speed = 7 m/s\nangle = 2\nspeed = 30 m/s\nspeed = 9.5 m/s\n",
        "speed,note\n7,5 min\n30,the max of that whole week\n9.5,\n",
        "kind,speed\nmean,7\nmax,30\nmean,9.5\n",
    ],
)
def test_every_row_is_read(text):
    assert speeds(text) == [7, 30, 9.5]


ROWS = "id,speed\nA,7\nB,8\nC,9\n"


@pytest.mark.parametrize(
    ("text", "line"),
    [
        *((ROWS + last, 5) for last in ("D,56*", "D,>50", "D,", "D 56", "D,56,gusts", "#4,56", "%D,56", "D,1.2-3")),
        *((ROWS + last, 5) for last in ("StDev,1", "Totals,24", ",24", "Yhteensä,24", "annual mean,8", "Ø,8")),
        ("id,speed\n1,7\n2,8\n3,9\nKeskiarvo,8", 5),
        *((ROWS + last, 5) for last in ("Promedio,8", "平均,8", "Spannweite,2", "####,D")),
        ("id,speed\n2001,7\n2002,8\n2003,9\n2001-2003,24", 5),
        ("speed\n7\n8\n9\n\n8", 6),
        ("speed\n7\n8\n9\n#NV", 5),
        ("speed\n7\n8\n9\n24", 5),
        ("speed\n7\n8\n9\ncalm", 5),
        ("speed,id\n7,A\n8,B\n9,C\n#DIV/0!,D", 5),
        ("id,speed\nTotal,24\nA,7\nB,8\nC,9", 2),
        ("id,speed\nD,calm\nA,7\nB,8\nC,9", 2),
        ("id,speed\nA,7\nB,8\nSubtotal,15\nC,9", 4),
        ("id,speed\nA,7\nB,8\nthe mast was down\nC,9", 4),
    ],
)
def test_a_doubtful_line_is_refused_with_the_key_that_settles_it(text, line):
    with pytest.raises(ValueError, match=f"line {line},") as refusal:
        speeds(text)
    assert speeds(text, lines=str(refusal.value).split('lines = "')[1].rstrip('".')) == [7, 8, 9]


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (ROWS + "# D,30", 5),
        ("speed\n7\n-\n8\n9", 3),
        ("id speed\nA 7\nB 8\nC 9\nnew site D 30", 5),
        (ROWS + "# 3 rows", 0),
    ],
)
def test_a_remark_that_could_be_a_row_gets_a_warning(text, line, caplog):
    assert speeds(text) == [7, 8, 9]
    assert [f"line {line}," in message for message in caplog.messages] == [True] * bool(line)


def test_stated_lines_are_rows_whatever_they_look_like():
    assert speeds("id,speed\n#1,30\n# 2,34\nMax,7\n", lines="2-") == [30, 34, 7]


@pytest.mark.parametrize("text", ["id;speed\nA;1.250\nB;980", "id;speed\n0,5;1.250\n1,5;2.020"])
def test_a_point_that_may_group_digits_is_refused(text):
    with pytest.raises(ValueError, match=r"may mean 1.25 or 1250.*decimal ="):
        speeds(text)
    assert (speeds(text, decimal=",")[0], speeds(text, decimal=".")[0]) == (1250, 1.25)


def test_a_table_is_read_without_knowing_its_columns():
    Path("tubes.csv").write_text("Tubes of 2024\nname;area [mm2];price\n40 x 3;349;7,5\n50 x 4;578;11\n")
    table = read_table(Path("tubes.csv"))
    assert (table.header, table.texts("name")) == (["name", "area [mm2]", "price"], ["40 x 3", "50 x 4"])
    assert table.numbers(["price", "area"]).tolist() == [[7.5, 349], [11, 578]]


def test_what_does_not_show_is_no_part_of_a_name():
    Path("t.csv").write_text("name,Ho\u0308he\n\x1b[32mZu\u0308rich\x1b[0m\0\0,1\nBern,2\0\n", "utf-8")
    table = read_table(Path("t.csv"), ["Höhe"])
    assert (table.texts("name"), table.numbers(["Ho\u0308he"]).tolist()) == (["Zürich", "Bern"], [[1], [2]])


def test_too_many_rows_are_refused_before_they_are_read():
    with pytest.raises(ValueError, match="more than the 1,000,000 rows"):
        speeds("speed\n" + "1\n" * 1_100_000)


@pytest.mark.parametrize("text", ["", "# speed in m/s", "speed"])
def test_a_table_without_rows_is_refused(text):
    with pytest.raises(ValueError, match=r"no rows|no text"):
        speeds(text)
