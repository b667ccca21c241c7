"""Earlier runs from a table, and the start that they give."""

import numpy as np
import pytest
from scipy import stats

import snowpac as sp
from snowpac.problem import Problem
from snowpac.problem.inputs import read_inputs
from snowpac.problem.names import Names
from snowpac.runs.warm_start import adopt
from tests.chance import usually

pandas = pytest.importorskip("pandas")

LOADS = {"down": stats.gumbel_r(950, 80), "across": stats.norm(500, 100)}
NAMES = Names(("width", "height"), ("area", "stress"))
TEXT = "run,stress,height,width,across,down,area\nA,31000.5,4,2.5,510,990,10\nB,52000,3,2.25,420,1010.5,6.75\n"
RUNS = [([2.5, 4], [990, 510], [10, 31000.5]), ([2.25, 3], [1010.5, 420], [6.75, 52000])]


def beam(x, inputs):
    width, height = x
    stress = 600 * (inputs["down"] / (width * height**2) + inputs["across"] / (width**2 * height))
    return {"area": width * height, "stress": stress}


def adopted(table, names=NAMES, inputs=LOADS):
    declared = dict(inputs=read_inputs(inputs), chooses_inputs=True) if inputs else dict(n_samples=10)
    return adopt(table, Problem.build([4, 4], constraints=[sp.Mean() <= 4e4], names=names, **declared))


def runs(*arguments):
    return [(e.x.tolist(), e.inputs[0].tolist(), e.samples[0].tolist()) for e in adopted(*arguments)]


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "runs.csv").write_text(TEXT)
    return path


def test_columns_are_found_by_name_in_any_kind_of_table(file):
    frame = pandas.read_csv(file)
    assert runs(file) == runs(str(file)) == runs(frame) == runs(frame.to_dict("list")) == RUNS
    assert runs([frame[:1], {"file": file, "lines": "3"}]) == RUNS
    file.write_text("Runs of May\n\n" + TEXT.replace(",", ";").replace(".", ",").replace("stress", "Stress [psi]"))
    assert runs(file) == RUNS


def test_a_workbook_is_read(file):
    pytest.importorskip("openpyxl")
    with pandas.ExcelWriter(book := file.with_suffix(".xlsx")) as writer:
        pandas.read_csv(file)[:1].to_excel(writer, sheet_name="April")
        pandas.read_csv(file).to_excel(writer, sheet_name="May")
    assert runs({"file": book, "sheet": "May"}) == RUNS


def test_what_has_no_name_takes_the_other_columns_in_order_and_says_so(file):
    frame = pandas.read_csv(file)[["width", "height", "down", "across", "area", "stress"]]
    frame.to_csv(file)
    for table in frame, file:
        with pytest.warns(UserWarning, match="width, height as the variables; down, across as the inputs; area, str"):
            assert runs(table, Names(), [*LOADS.values()]) == RUNS
    with pytest.raises(ValueError, match=r"in doubt which of the columns \['width', 'height', 'mass'\] are the 2 var"):
        adopted(frame.assign(mass=1), Names(None, NAMES.outputs))


@pytest.mark.parametrize("as_frame", [False, True])
def test_a_row_without_outputs_is_a_failure_only_if_it_says_so(file, as_frame):
    rows = (
        TEXT.replace("\n", ",\n").replace("area,", "area,failure") + "C,,3,2,400,900,6,\nD,nan,2,2,400,900,,no mesh\n"
    )
    file.write_text(rows)
    with pytest.warns(UserWarning, match=r"1 row\(s\) without outputs"):
        found = adopted(pandas.read_csv(file) if as_frame else file)
    assert [(e.x.tolist(), e.failure) for e in found] == [([2.5, 4], None), ([2.25, 3], None), ([2, 2], "no mesh")]


@pytest.mark.parametrize(
    ("old", "new", "of_file", "of_frame"),
    [
        ("stress", "stres", "no column.* 'stress'. Did you mean 'stres'", "Did you mean 'stres'"),
        ("52000", "high", "runs.csv cannot be read. In line 3", "column 'stress' is not numeric"),
        ("1010.5", "", "In line 3", "Row 1 has no finite 'down'"),
    ],
)
def test_a_fault_is_named(file, old, new, of_file, of_frame):
    file.write_text(TEXT.replace(old, new))
    for table, message in (file, of_file), (pandas.read_csv(file), of_frame):
        with pytest.raises(ValueError, match=message):
            adopted(table)


def test_rows_of_one_design_are_its_samples_if_the_simulator_draws():
    frame = pandas.DataFrame({"width": [1, 2, 1, 2, 1], "height": 3, "area": 5, "stress": [1, 10, 2, 20, 6]})
    assert [(e.n_samples, e.values[1]) for e in adopted(frame, NAMES, None)] == [(3, 3), (2, 15)]


@pytest.mark.filterwarnings("error")
def test_a_history_comes_back_from_its_own_table(file):
    with sp.Run([0, 0], constraints=[sp.Mean() <= 1], n_samples=5, seed=0) as run:
        run.tell(0, np.arange(10.0).reshape(5, 2))
    run.history.to_dataframe().to_csv(file)
    for table in run.history.to_dataframe(), file:
        (found,) = adopted(table, Names(), None)
        assert np.r_[found.values, found.errors] == pytest.approx([4, 5, 2**0.5, 2**0.5])


def test_a_row_of_a_catalogue_is_given_by_its_label(file):
    file.write_text("metal,size,cost\nsteel,6,1.5\nwood,8,2\nalu,8,3\n")
    names = Names.read(["metal", "size"], ["cost"], {"metal": ["alu", "steel"], "size": [6, 8]})
    for table in file, pandas.read_csv(file):
        found = adopt(table, Problem.build(["alu", 6], constraints=[], names=names))
        assert [(*e.x, *e.values) for e in found] == [(1, 6, 1.5), (0, 8, 3)]


def test_combine_gets_the_columns_that_it_asks_for_or_else_the_others_in_order(file):
    def parts(table, combine):
        stated = dict(inputs=LOADS, combine=combine, variables=NAMES.variables, constraints=[], warm_start=table)
        with sp.Run([4, 4], **stated) as run:
            found = run._journal.contents.adopted[0]
            return found.observation.parts.samples.tolist(), found.values.tolist()

    assert parts(file, lambda x, inputs, outputs: outputs["stress"] / 2) == ([[31000.5]], [15500.25])
    with pytest.raises(ValueError, match="no column 'strain', which combine asks for"):
        parts(file, lambda x, inputs, outputs: outputs["strain"])
    with pytest.warns(UserWarning, match="stress, area as the outputs"):
        found = parts(pandas.read_csv(file).drop(columns="run"), lambda x, inputs, outputs: outputs[:, 1])
    assert found == ([[31000.5, 10]], [10])


def survey(count, seed=0):
    rng = np.random.default_rng(seed)
    frame = pandas.DataFrame(rng.uniform(1, 8, (count, 2)), columns=NAMES.variables)
    frame = frame.assign(**{name: load.rvs(count, random_state=rng) for name, load in LOADS.items()})
    return frame.assign(**beam((frame.width, frame.height), frame))


@pytest.mark.slow
@usually
def test_runs_from_all_over_place_the_start_and_leave_little_to_do():
    stated = dict(variables=NAMES.variables, outputs=NAMES.outputs, bounds=[(1, 8)] * 2, seed=0)
    limit = sp.Quantile(0.999) <= 40_000
    result = sp.minimize(
        sp.Uncertain(beam, LOADS), [8, 8], constraints=limit, max_samples=4, warm_start=survey(80), **stated
    )
    assert result.fun == pytest.approx(9.46, rel=0.01)
    assert result.history.x.prod(axis=1) == pytest.approx(9.46, rel=0.6)


@pytest.mark.slow
@usually
def test_they_lead_to_the_better_of_two_valleys():
    def valleys(x, inputs):
        return (x[0] ** 2 - 1) ** 2 + 0.3 * x[0] + 0.1 * inputs[0]

    earlier = [
        ([x], [u], valleys([x], [u])) for x, u in zip(np.linspace(-1.6, 1.6, 30), np.cos(range(30)), strict=True)
    ]
    box = sp.Uncertain(valleys, [stats.norm()])
    result = sp.minimize(box, [1], bounds=[(-1.6, 1.6)], max_samples=4, warm_start=earlier, seed=0)
    assert result.x == pytest.approx([-1.036], abs=0.05)
