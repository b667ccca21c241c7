import pytest

from snowpac.study.reading.measurements import read_measurements

WIND = "Mast 7 at 80 m, from 2024 on\ndate,speed [m/s],direction\n1 Jan,7.25,270\n2 Jan,11.5,255\n3 Jan,3,12\n"


def read(text):
    return read_measurements(text, ("direction", "speed"), None).tolist()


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
