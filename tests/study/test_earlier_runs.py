"""Tables of earlier runs, and a precision, in a study file."""

from pathlib import Path

import pytest

import snowpac as sp
from snowpac.runs.journal.loading import read
from snowpac.study.study import read_study
from tests.study.studies import save, write


def test_a_table_of_runs_is_a_warm_start_in_the_units_of_the_study(snowpac):
    write(("upper = 2", 'upper = 2, unit = "m"'), more='warm_start = [{ file = "old runs.csv", decimal = "," }]\n')
    save({"old runs.csv": "cost;a [mm]\n1,5625;1.250\n0,25;-500\n"})
    assert snowpac("run", "--quiet")[0] == 0
    adopted = read("study.jsonl")[1].adopted
    assert [(*e.x, *e.values) for e in adopted] == [(1.25, 1.5625), (-0.5, 0.25)]


@pytest.mark.slow
def test_formulas_are_applied_to_the_runs_of_a_table_in_a_trade_off(snowpac):
    more = """warm_start = "runs.csv"
        [uncertain]
        load = { distribution = "normal", mean = 1, std = 0.1 }
        [outputs]
        cost = "3 * a"
        excess = "stress - 1"
        [[constraints]]
        output = "excess"
        measure = "chance"
        at_most = 0.01
        """
    write(("start = 0.5, lower = -2", "start = 1.8, lower = 0.5"), more=more, deck="stress = {{load / a}}\n")
    rows = [(i, 0.6 + i / 10, 0.7 + i * 5 % 7 / 10) for i in range(14)]
    save({"runs.csv": "run,a,load,stress\n" + "".join(f"{i},{a},{load},{load / a}\n" for i, a, load in rows)})
    code, said = snowpac("trade-off", "--quiet", "--levels", "0.1", "0.001", "--samples", "6")
    assert code == 0, said
    assert sp.load("study.trade-off.jsonl").fun == pytest.approx([3 * 1.128, 3 * 1.309], rel=0.01)


def test_a_table_that_lacks_a_column_is_refused_before_any_call(snowpac):
    write(more='warm_start = "runs.csv"\n')
    save({"runs.csv": "a,costs\n1,1\n2,4\n"})
    code, said = snowpac("run")
    assert code == 2 and "runs.csv cannot be read" in said and "Did you mean 'costs'?" in said
    assert not Path("study.jsonl").exists()


@pytest.mark.parametrize(("written", "meant"), [("0.5 %", "0.5 %"), ('"2%"', "2.0 %"), ("0.1", 0.1)])
def test_a_precision_may_be_a_percentage(written, meant):
    write(more=f"precision = {written}\n")
    assert read_study(Path("study.toml")).keywords["precision"] == meant
