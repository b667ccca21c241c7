"""The pictures of an emulator's findings, drawn from the journal of an assessment."""

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import snowpac as sp
from snowpac.cli import main

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    path, inputs = tmp_path_factory.mktemp("run") / "run.jsonl", {"a": stats.norm(), "b": stats.norm()}
    box = sp.Uncertain(lambda x, u: {"load": 0.6 * u["a"] + 0.8 * u["b"], "cost": 5.0}, inputs)
    stated = {"measures": [sp.Chance(threshold=3) <= 0.01, sp.Mean()], "outputs": ["load", "cost"]}
    sp.assess(box, **stated, max_samples=10, seed=0, journal=path)
    return path


def lines(panel):
    return {line.get_label(): line.get_xydata() for line in panel.lines}


def test_sobol_indices_are_sorted_and_a_constant_is_left_out(journal):
    (panel,) = sp.plots.sobol(journal).axes
    assert [label.get_text() for label in panel.get_yticklabels()] == ["b", "a"]
    assert [bar.get_width() for bar in panel.patches] == pytest.approx([0.64, 0.36] * 2, abs=0.02)


def test_a_normal_output_is_a_straight_line_beside_its_limit(journal):
    (panel,) = sp.plots.distributions(journal).axes
    np.testing.assert_allclose(*lines(panel)["distribution"].T, atol=0.15)
    assert lines(panel)["required probability"][0] == pytest.approx([3, stats.norm.isf(0.01)])
    ticks = dict(zip((label.get_text() for label in panel.get_yticklabels()), panel.get_yticks(), strict=True))
    assert ticks["99%"] == pytest.approx(stats.norm.isf(0.01))


def test_every_run_is_shown_against_its_prediction(journal):
    panel = sp.plots.leave_one_out(journal).axes[0]
    points = np.vstack([bars.lines[0].get_xydata() for bars in panel.containers])
    assert sorted(points[:, 0]) == sorted(sp.load(journal).leave_one_out.observed[:, 0])
    np.testing.assert_allclose(*points.T, atol=0.1)


def test_what_a_run_lacks_is_refused_by_name(journal):
    for draw in sp.plots.path, sp.plots.radius:
        with pytest.raises(ValueError, match="stays at one design"):
            draw(journal)
    with pytest.raises(ValueError, match="no emulator"):
        sp.plots.sobol(sp.minimize(sp.Exact(sum), [1], max_evaluations=3))
    first, second = sp.plots.outputs(journal).axes
    assert lines(first)["limit"][0, 1] == 0.01 and "limit" not in lines(second)


@pytest.mark.slow
def test_the_command_draws_what_an_assessment_has(journal, tmp_path):
    assert main(["plot", str(journal), "--out", str(tmp_path), "--format", "svg"]) == 0
    drawn = {file.stem for file in tmp_path.iterdir()}
    assert drawn == {"outputs", "noise", "risk", "sobol", "distributions", "leave_one_out"}
    assert main(["plot", str(journal), "--kind", "path"]) == 2
