"""The tutorials run, reach what their text says, and draw the pictures that the manual shows."""

import json
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import snowpac as sp
from snowpac.cli import main
from tests import ponds, reports
from tests.study.installed import needs_calculix, needs_ngspice, needs_swmm

plt = pytest.importorskip("matplotlib.pyplot", reason="needs the extra plot")
ROOT = Path(__file__).parents[1]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")

    def run(name):
        script = ROOT / "tutorials" / f"{name}.py"
        names = runpy.run_path(str(script), run_name="__main__")
        pictures = re.findall(r'savefig\("(.+?)"', script.read_text("utf-8"))
        assert pictures and all((tmp_path / p).exists() and (ROOT / "docs/images" / p).exists() for p in pictures)
        return names

    yield run
    plt.close("all")


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    """Runs a tutorial's study in an empty folder, and returns what `show` and `validate` say."""

    def as_json(*argv):
        capsys.readouterr()
        assert main([*argv, "--format", "json"]) == 0
        return json.loads(capsys.readouterr().out)

    def follow(name, fresh_runs):
        shutil.copytree(ROOT / "tutorials" / name, tmp_path, dirs_exist_ok=True)
        monkeypatch.chdir(tmp_path)
        assert [main(["check"]), main(["run", "--quiet"]), main(["report"])] == [0, 0, 0]
        return as_json("show"), as_json("validate", "--samples", str(fresh_runs), "--seed", "1", "--quiet")

    return follow


def test_every_tutorial_has_a_test_and_a_page():
    for path in ROOT.glob("tutorials/[a-z]*"):
        assert f"test_{path.stem}" in globals() and (ROOT / "docs/tutorials" / f"{path.stem}.md").exists()


@pytest.mark.slow
def test_first_problem(run):
    result = run("first_problem")["result"]
    assert result.success and 330 <= result.constraints[0] < 331
    assert result.x == pytest.approx([3.78, 7.5], rel=0.03)


@pytest.mark.slow
def test_choosing_a_measure(run):
    assert run("choosing_a_measure")["result"].x == pytest.approx([-0.0427], abs=0.005)


@pytest.mark.slow
def test_research_variant(run):
    names = run("research_variant")
    assert np.median(names["mine"]) < 0.1 and (names["mine"] != names["original"]).any()


@pytest.mark.slow
def test_kernels_and_sparse_gps(run):
    np.testing.assert_allclose(run("kernels_and_sparse_gps")["designs"], [[1, -1]] * 5, atol=0.2)


@pytest.mark.slow
def test_own_surrogate(run):
    names = run("own_surrogate")
    np.testing.assert_allclose([result.x for result in names["results"]], [[2 / 5**0.5, 1 / 5**0.5]] * 10, atol=0.03)
    assert np.mean(np.abs(names["misses"]) < 2 * names["errors"]) >= 0.85
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", ROOT / "tutorials/own_surrogate.py"]
    tests = subprocess.run(command, capture_output=True, text=True)
    assert "12 passed" in tests.stdout and tests.returncode == 0, tests.stdout


@pytest.mark.slow
def test_wind_farm(run):
    pytest.importorskip("floris", reason="needs the extra farm")
    names = run("wind_farm")
    assert names["steered"].fun > 1.02 * names["unsteered"].fun
    assert (names["steered"].constraints < 345).all()


@pytest.mark.slow
def test_failure_probability(run):
    names = run("failure_probability")
    result, check, curve = names["result"], names["check"], names["curve"]
    factor, strength, modulus = np.random.default_rng(0).normal(0, [0.03, 0.07, 0.04], (200_000, 3)).T

    def chance(diameter, wall):
        stress = np.minimum(400 * np.exp(strength), 210_000 * np.exp(modulus) * (np.pi * diameter / 3000) ** 2 / 8)
        return stats.gumbel_r(100, 8).sf(np.pi * diameter * wall * (1 + factor) * stress / 1e3).mean()

    truth = chance(*result.x)
    assert names["present"].values[0] == pytest.approx(chance(80, 3.5), rel=0.1)
    assert 0.6e-6 < truth < 1.05e-6 and abs(check.constraints[0] - truth) < 3 * check.constraint_errors[0] < 0.5e-6
    assert np.diff(np.log(curve.fun)) == pytest.approx([0.035] * 3, abs=0.015)


@pytest.mark.slow
def test_external_program(run):
    names = run("external_program")
    assert names["result"].success
    assert 15 <= names["before"] < names["result"].nfev and 3900 < names["result"].total_samples <= 4000


@pytest.mark.slow
@needs_calculix
def test_calculix_beam(follow):
    answer, check = follow("calculix_beam", 300)
    width, height = answer["x"].values()
    compliance = 0.995 * 4e9 * np.hypot(1 / (width * height**3), 0.4 / (width**3 * height))  # The mesh is a bit stiff.
    scale = 200 * 6**0.5 / np.pi
    load = stats.gumbel_r(1000 - np.euler_gamma * scale, scale)
    modulus = stats.lognorm(np.log1p(0.05**2) ** 0.5, scale=210_000 / (1 + 0.05**2) ** 0.5)
    by_theory = modulus.expect(lambda value: load.sf(10 * value / compliance))
    (limit,) = check["constraints"]
    assert answer["total_samples"] <= 150 and 0.85e-3 < by_theory < 1.02e-3
    assert height / width == pytest.approx(0.4**-0.5, rel=0.05)
    assert abs(limit["value"] - 1e-3) < 3 * limit["error"] < 0.6e-3


@pytest.mark.slow
@needs_ngspice
def test_ngspice_amplifier(follow):
    answer, check = follow("ngspice_amplifier", 300)
    assert answer["total_samples"] <= 150 and check["objective"]["value"] < 4.6
    for claimed, found, most_error in zip(answer["constraints"], check["constraints"], (0.3, 0.02), strict=True):
        assert claimed["probability"] > 0.9 and found["verdict"] != "broken"
        assert abs(found["value"] - claimed["value"]) < 3 * np.hypot(found["error"], claimed["error"])
        assert found["error"] < most_error


@pytest.mark.slow
@needs_swmm
def test_swmm_ponds(tmp_path, monkeypatch):
    shutil.copytree(ponds.FOLDER, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    assert [main(["assess", "--samples", "30", "--quiet"]), main(["run", "--quiet"])] == [0, 0]
    assert main(["validate", "--samples", "150", "--seed", "1", "--quiet"]) in (0, 3)  # The answer lies at its limits.
    assert main(["report"]) == 0
    result, page = sp.load("study.jsonl"), reports.read(Path("study.html"))
    assert result.total_samples == 100 and result.fun < 400_000
    flood, peak = ponds.risks(result.design, 256)
    assert 0.004 < flood < 0.011 and peak < 0.011  # 1% each, with the errors of both estimates
    assert "less than the starting design's 600,000 €" in page["verdict"] and "150 fresh runs" in page["verdict"]
    assert "Gumbel, fitted to 30 measurements" in page["assumptions"] and "Made up" in page["assumptions"]
    assert "The starting design 30 runs" in page["record"] and "Runners-up" in page["alternatives"]


@pytest.mark.slow
def test_own_measure(run, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tutorials/own_measure", tmp_path, dirs_exist_ok=True)
    tests = subprocess.run([sys.executable, "-m", "pytest", "-q"], capture_output=True, text=True)
    assert "10 passed" in tests.stdout and tests.returncode == 0, tests.stdout

    # What pip would record, without its need of a network.
    project, info = tomllib.loads(Path("pyproject.toml").read_text())["project"], tmp_path / "entropic-0.dist-info"
    ((group, points),) = project["entry-points"].items()
    info.mkdir()
    (info / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    (info / "entry_points.txt").write_text(f"[{group}]\n" + "".join(f"{k} = {v}\n" for k, v in points.items()))
    monkeypatch.syspath_prepend(tmp_path)
    names = run("own_measure/use_it")
    assert names["stakes"] == pytest.approx(1 / np.array(names["aversions"]), rel=0.15)
