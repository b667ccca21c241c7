"""Outputs as people return them, and the names of variables and outputs."""

from collections import namedtuple

import numpy as np
import pytest
from scipy import stats

import snowpac as sp

pd = pytest.importorskip("pandas", reason="needs the extra pandas")
Row = namedtuple("Row", "cost load")
COST, LOAD = np.array([1.0, 2, 3, 6]), np.array([0.0, 1, 1, 0])
FRAME = pd.DataFrame({"cost": COST, "load": LOAD})


def told(outcome, n_samples=4, **keywords):
    run = sp.Run([0.0], n_samples=n_samples, **keywords)
    run.tell(run.ask()[0], outcome)
    return run.history[0]


def measured(black_box, **keywords):
    found = sp.validate(black_box, [0.0], **keywords)
    return [found.fun, *found.constraints], [found.fun_error, *found.constraint_errors]


def bowl(x, rng, n):
    return {"note": "fine", "load": x.sum() + 0.1 * rng.normal(size=n), "cost": np.sum((x - 1) ** 2)}


NAMED = {"variables": ["width", "height"], "outputs": ["cost", "load"], "constraints": [sp.Mean() <= 1], "seed": 0}


@pytest.mark.parametrize(
    "outcome",
    [
        FRAME.astype({"load": bool}),
        FRAME.astype("Float64"),
        FRAME.astype({"cost": "Int64", "load": "boolean"}),
        FRAME.astype(object),
        FRAME.astype({"load": "category"}),
        FRAME.astype({"load": bool}).to_numpy(),
        FRAME.to_dict("list"),
        FRAME.to_dict("series"),
        FRAME.to_dict("records"),
        FRAME.to_records(index=False),
        [*FRAME.itertuples(index=False)],
        Row(COST, LOAD),
        sp.Observation(FRAME.astype("Float64")),
    ],
)
def test_every_form_gives_the_same_samples(outcome):
    assert told(outcome).samples.tolist() == np.c_[COST, LOAD].tolist()
    assert measured(lambda x, rng, n: outcome, n_samples=4)[0] == [3, 0.5]


def test_outputs_pick_columns_by_name_and_one_may_serve_twice():
    outcome = {"text": "ok", "load": LOAD, "history": np.ones(9), "unused": np.nan, "cost": 7}
    limits = [sp.Mean() <= 1, sp.Mean() >= 0]
    assert told(outcome, outputs=["cost", "load", "load"], constraints=limits).values.tolist() == [7, 0.5, 0.5]


@pytest.mark.slow
@pytest.mark.parametrize("row", [{"load": True, "cost": 2}, pd.Series({"load": True, "cost": 2}), Row(2, 1)])
def test_every_black_box_takes_names(row):
    inputs = [stats.norm()]
    boxes = [
        sp.Exact(lambda x: row),
        sp.Replicated(lambda x, rng: row),
        sp.Uncertain(lambda x, inputs: row, inputs),
        sp.Estimated(lambda x, rng: (row, [0, 0])),
    ]
    for box in boxes:
        assert measured(box, outputs=["cost", "load"])[0] == pytest.approx([2, 1])


@pytest.mark.parametrize("errors", [{"b": 0.2, "a": 0.1}, [0.1, 0.2], pd.Series({"a_error": 0.1, "b_error": 0.2})])
def test_errors_follow_their_values(errors):
    box = sp.Estimated(lambda x, rng: ({"a": 1, "b": 2}, errors))
    assert measured(box, outputs=["b", "a"]) == ([2, 1], [0.2, 0.1])


@pytest.mark.parametrize("gap", [FRAME.astype("Float64").mask(FRAME == 2), {"cost": None, "load": 1}, {"cost": np.nan}])
def test_a_missing_value_is_a_failure(gap):
    assert "NaN" in told(gap, outputs=["cost", "load"]).failure


@pytest.mark.parametrize(
    ("box", "keywords", "cause"),
    [
        (sp.Estimated(lambda x, rng: {"cost": 1, "load": 2}), {}, "needs the pair"),
        (sp.Estimated(lambda x, rng: ({"a": 1, "b": 2}, {"a": 1})), {}, "'b' has no standard error"),
        (bowl, {}, "'note' is not numeric.*outputs="),
        (bowl, {"objective": "cost"}, "(?s)no 'cost' among the measures.*first in outputs="),
        (bowl, {"outputs": ["cost", "lode"]}, "no output 'lode'"),
        (bowl, {"outputs": ["cost"], "constraints": [sp.Mean()]}, "1 name.s. for 2 outputs"),
        (sp.Exact(lambda x: [1, 2, 3]), {"outputs": ["a", "b"]}, "2 name.s. for 3 outputs"),
        (sp.Exact(lambda x: {"a": 1, "b": 2}), {"constraints": []}, r"found \['a', 'b'\].*outputs="),
        (sp.Exact(lambda x: {"a": [1, 2]}), {}, r"'a' has shape \(2,\)"),
        (bowl, {"outputs": {"cost", "load"}}, "list of names"),
        (bowl, {"variables": ["a", "b"]}, "2 name.s., and x0 has 1"),
        (bowl, {"variables": ["a", "a"]}, "twice"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(box, keywords, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        sp.minimize(box, [0.0], **keywords)


@pytest.mark.parametrize("samples_per_call", [None, 2])
def test_a_changing_order_does_not_mix_outputs_also_on_a_resume(tmp_path, samples_per_call):
    calls = []

    def simulate(x, rng, n):
        calls.append(x)
        pairs = [("cost", np.full(n, 5.0)), ("load", np.full(n, -1.0))]
        return dict(pairs if len(calls) == 1 else pairs[::-1])

    keywords = {"n_samples": 4, "journal": tmp_path / "run.jsonl", "samples_per_call": samples_per_call}
    for budget in 2, 3:
        with pytest.warns(UserWarning, match="changing order"):
            result = sp.minimize(simulate, [0.0], max_evaluations=budget, **keywords)
    assert result.history.values.tolist() == [[5, -1]] * 3
    with pytest.raises(sp.JournalError, match="outputs"):
        sp.minimize(simulate, [0.0], outputs=["load", "cost"], **keywords)


def test_names_show_in_results_tables_and_plots_also_from_the_journal(tmp_path):
    journal, bounds = tmp_path / "run.jsonl", {"height": (1, 3), "width": (-1, 1)}
    result = sp.minimize(bowl, {"height": 2, "width": 0}, bounds=bounds, max_evaluations=8, journal=journal, **NAMED)
    assert result.history.x[0].tolist() == [0, 2] and (result.history.x[:, 1] >= 1).all()
    for found in result, sp.load(journal):
        assert found.design == {"width": result.x[0], "height": result.x[1]}
        assert [line.split()[0] for line in repr(found).splitlines()[1:5]] == ["width", "height", "cost", "load"]
        assert [*found.history.to_dataframe()][:5] == ["width", "height", "cost", "cost_error", "load"]
        assert [*found.history.to_dataframe(named=False)][:3] == ["x_0", "x_1", "objective"]
    assert "load" in repr(sp.validate(bowl, result))
    pytest.importorskip("matplotlib", reason="needs the extra plot").use("agg")
    assert sp.plots.path(result, ["height", "width"]).axes[0].get_xlabel() == "height"
    assert sp.plots.outputs(result).axes[1].get_title("left").startswith("load")


def test_returned_names_leave_the_columns_that_programs_read_alone():
    result = sp.minimize(lambda x, rng, n: FRAME.rename(columns={"load": "<b>"}), [0.0], n_samples=4, max_evaluations=2)
    assert "&lt;b&gt;" in result._repr_html_() and "<b>" not in result._repr_html_()
    assert [*result.history.to_dataframe()][1::2] == ["objective", "constraint_0", "seed"]
    assert [*result.history.to_dataframe(named=True)][1::2] == ["cost", "<b>", "seed"]


def test_a_warm_start_is_matched_by_name():
    earlier = sp.minimize(bowl, [0, 2], max_evaluations=6, **NAMED)
    run = sp.Run([2, 0], variables=["height", "width"], outputs=["load", "cost", "cost"], warm_start=earlier)
    first = run._journal.contents.adopted[0]
    assert first.x.tolist() == [2, 0] and first.values.tolist() == earlier.history[0].values[[1, 0, 0]].tolist()
    with pytest.raises(ValueError, match="has the variables"):
        sp.Run([0, 0], variables=["a", "b"], warm_start=earlier)
