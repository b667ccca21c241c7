"""george has no wheels for some systems. There snowpac must install and run without it."""

import sys
from configparser import ConfigParser
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement

import snowpac as sp
from snowpac.gp import GeorgeKernel, SquaredExponential, george
from snowpac.optimizer.presets import _PRESETS
from tests.simulators import bowl, solve


@pytest.fixture
def no_george(monkeypatch):
    for name in ["george", *(name for name in sys.modules if name.startswith("george."))]:
        monkeypatch.setitem(sys.modules, name, None)
    george._built.cache_clear()


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in _PRESETS if name != "declared"])
def test_every_preset_runs(no_george, name):
    exact = sp.Exact(lambda x: bowl(x, np.random.default_rng(0), 1)[0])
    keywords = {"simulate": exact, "n_samples": None} if name == "nowpac" else {}
    result = solve(preset=sp.preset(name, solver="slsqp"), max_evaluations=40, **keywords)
    assert result.x == pytest.approx([0.5, 0.5], abs=0.15)


@pytest.mark.parametrize("kernel", ["george", "george(Matern32)"])
def test_only_its_kernels_ask_for_it(no_george, kernel):
    assert sp.preset("paper-analytic").smoother.kernel == SquaredExponential()
    with pytest.raises(ValueError, match=r'pip install "snowpac\[george\]"'):
        sp.preset("paper-analytic", smoother=f"analytic(kernel={kernel})")


def test_the_papers_kernel_is_george_s_where_it_is_installed_and_the_same_function():
    assert sp.preset("paper-analytic").smoother.kernel == GeorgeKernel()
    points = np.random.default_rng(0).normal(size=(9, 3))
    assert SquaredExponential().matrix(points, points) == pytest.approx(GeorgeKernel().matrix(points, points))


@pytest.mark.parametrize(
    ("python", "system", "machine", "has_wheel"),
    [
        ("3.11", "linux", "x86_64", True),
        ("3.13", "win32", "AMD64", True),
        ("3.13", "darwin", "arm64", True),
        ("3.12", "darwin", "x86_64", True),
        ("3.13", "darwin", "x86_64", False),
        ("3.14", "linux", "x86_64", False),
        ("3.12", "linux", "aarch64", False),
        ("3.12", "win32", "ARM64", False),
    ],
)
def test_it_is_required_where_it_has_a_wheel(python, system, machine, has_wheel):
    setup = ConfigParser()
    setup.read(Path(__file__).parents[2] / "setup.cfg")
    (line,) = (line for line in setup["options"]["install_requires"].splitlines() if line.startswith("george"))
    environment = {"python_version": python, "sys_platform": system, "platform_machine": machine}
    assert Requirement(line).marker.evaluate(environment) == has_wheel
