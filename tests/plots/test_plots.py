import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import snowpac as sp
from snowpac.cli import main
from snowpac.plots._landscape import landscape

matplotlib.use("agg")

OF_ANY_RUN = ["noise", "outputs", "path", "radius"]


def truth(x):
    return np.array([x[0] + x[-1], x[0] ** 2 + x[-1] ** 2])


def simulate(x, rng, n_samples):
    return truth(x) + 0.3 * rng.normal(size=(n_samples, 2))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "run.jsonl"
    bounds = [(-3, 3), (7, 7), (-3, 3)]
    sp.minimize(
        simulate, [2, 7, 1], constraints=[sp.Mean() <= 2], bounds=bounds, max_evaluations=40, seed=0, journal=path
    )
    return path


def line(panel, label):
    return next(line for line in panel.lines if line.get_label() == label).get_xydata()


def test_outputs_are_in_the_users_terms(journal):
    result, (_, panel) = sp.load(journal), sp.plots.outputs(journal).axes
    assert line(panel, "limit")[:, 1].tolist() == [2, 2]
    np.testing.assert_array_equal(line(panel, "evaluation")[:, 1], result.history.values[:, 1])
    assert line(panel, "current design")[-1, 1] == pytest.approx(2, abs=0.2)
    assert panel.get_ylim()[0] < result.constraints[0] < panel.get_ylim()[1]


def test_smoothed_noise_ends_below_raw_noise(journal):
    panel = sp.plots.noise(journal).axes[0]
    raw = line(panel, "raw: one evaluation")[-1, 1]
    assert line(panel, "smoothed")[-1, 1] < raw == pytest.approx(0.3 / np.sqrt(200), rel=0.15)


def test_the_radius_shows_the_restoration_of_an_infeasible_start(journal):
    (panel,) = sp.plots.radius(journal).axes
    assert panel.lines[0].get_ydata().tolist() == [iterate.radius for iterate in sp.load(journal).history.iterates]
    assert "restoring feasibility" in panel.get_legend_handles_labels()[1]


def test_the_path_skips_a_pinned_variable(journal):
    whole, _ = sp.plots.path(journal).axes
    assert (whole.get_xlabel(), whole.get_ylabel()) == ("x[0]", "x[2]")
    route = line(whole, "path")
    assert route[0].tolist() == [2, 1] and route[-1].tolist() == sp.load(journal).x[[0, 2]].tolist()
    assert "infeasible" in whole.get_legend_handles_labels()[1]


@pytest.mark.slow
def test_the_drawn_boundary_is_the_true_one():
    bounds, scattering = [(-3, 3), (7, 7), (-3, 3)], sp.preset(sampler="gaussian")  # its points fill the view
    result = sp.minimize(
        simulate, [2, 7, 1], constraints=["mean <= 2"], bounds=bounds, max_evaluations=40, seed=0, preset=scattering
    )
    designs = result.x + np.linspace(-0.3, 0.3, 7)[:, None] * [1, 0, 1]
    expected = [truth(design)[1] - 2 for design in designs]
    assert landscape(result, designs, np.array([0.3, 1, 0.3]))[1] == pytest.approx(expected, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "options"),
    [
        (lambda x: 0.0, {"max_evaluations": 1}),
        (lambda x: [x @ x, 0, x[0] - 9, -x[1], x[1] - 1], {"maximize": True, "bounds": [(-2, 2)] * 2}),
        (lambda x: np.nan if x[0] < 0.9 else x @ x, {}),
        (lambda x: x @ x, {"bounds": [(1, 1)] * 2}),
    ],
)
def test_awkward_runs_are_drawn_without_warnings(function, options, recwarn):
    result = sp.minimize(sp.Exact(function), [1, 1], **{"max_evaluations": 12, "seed": 0, **options})
    for name in OF_ANY_RUN:
        getattr(sp.plots, name)(result).draw_without_rendering()
    assert not [warning.message for warning in recwarn if not issubclass(warning.category, DeprecationWarning)]


@pytest.mark.parametrize("variables", [(2, 0), ("x[2]", "0")])
def test_the_plane_by_index_or_name(journal, variables):
    panel = sp.plots.path(journal, variables).axes[0]
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("x[2]", "x[0]")


def test_bad_input(journal):
    for variables in [0, 0], [0, 3], [1], ["x[0]", "depth"]:
        with pytest.raises(ValueError, match="two different indices from 0 to 2"):
            sp.plots.path(journal, variables)
    with pytest.raises(ValueError, match="needs two variables"):
        sp.plots.path(sp.minimize(sp.Exact(sum), [1], max_evaluations=2))
    with pytest.raises(ValueError, match="nothing to draw"):
        sp.plots.outputs(sp.minimize(sp.Exact(lambda x: np.nan), [1], max_evaluations=2))
    with pytest.raises(TypeError, match="Result or the path"):
        sp.plots.radius(sp.load(journal).history)


@pytest.mark.slow
def test_the_command(journal, tmp_path, capsys):
    assert main(["plot", str(journal), "--out", str(tmp_path), "--format", "svg"]) == 0
    assert sorted(file.stem for file in tmp_path.glob("*.svg")) == OF_ANY_RUN
    assert main(["plot", str(tmp_path / "none.jsonl")]) != 0
    assert "none.jsonl" in capsys.readouterr().err


def test_single_runs_are_not_drawn_as_estimates_of_a_measure():
    model = sp.Uncertain(lambda x, u: (x @ x, 100 + x[0] + u[0]), [stats.norm()])
    result = sp.minimize(model, [1, 1], constraints=[sp.Chance(threshold=103) <= 0.1], max_samples=14, seed=0)
    assert sp.plots.outputs(result).axes[1].get_ylim()[1] < 10
    assert np.isnan(landscape(result, np.array([result.x, result.x + 0.1]), np.ones(2))).all()
    assert sp.plots.path(result).axes[0].lines and sp.plots.noise(result).axes


def test_the_risk_shows_the_inputs_by_their_shares():
    model = sp.Uncertain(lambda x, u: (x[0], u["a"] + 2 * u["b"] - x[0]), {"a": stats.norm(), "b": stats.norm()})
    (panel,) = sp.plots.risk(sp.minimize(model, [5], constraints=[sp.Quantile(0.99)], max_samples=14, seed=0)).axes
    assert [label.get_text() for label in panel.get_yticklabels()] == ["b", "a"]
    assert [bar.get_width() for bar in panel.patches] == pytest.approx([0.8, 0.2], abs=0.06)
    with pytest.raises(ValueError, match="no risk to draw"):
        sp.plots.risk(sp.minimize(sp.Exact(sum), [1], max_evaluations=3))
