"""The suite's own options, tried on a small suite."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.shift.sitecustomize import VARIABLE

ROOT = Path(__file__).parents[2]
SUITE = """
import json, subprocess, sys
import numpy as np, pytest, snowpac as sp
from hypothesis import given, settings, strategies

DRAW = "import numpy; print(numpy.random.default_rng(0).random())"
AT_IMPORT = np.random.default_rng(0).random()

def test_draws():
    examples = []
    settings(derandomize=True, max_examples=5)(given(strategies.integers())(lambda n: examples.append(n)))()
    request = sp.Run([0.0], seed=0).ask()[0]
    assert float(subprocess.check_output([sys.executable, "-c", DRAW])) == AT_IMPORT
    print(json.dumps([AT_IMPORT, examples, request.seed]))

@pytest.mark.unshifted
def test_recorded():
    assert np.random.default_rng(0).random() == 0.6369616873214543

@pytest.mark.slow
def test_slow():
    pass
"""


@pytest.mark.slow
def test_a_shift_changes_every_draw_and_a_flag_adds_the_slow_tests(tmp_path):
    shutil.copy(ROOT / "conftest.py", tmp_path)
    (tmp_path / "test_suite.py").write_text(SUITE)

    def run(*options):
        command = [sys.executable, "-m", "pytest", "-qs", *options]
        environment = os.environ | {"PYTHONPATH": str(ROOT), VARIABLE: "0"}
        lines = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).splitlines()
        return json.loads(lines[0]), lines[-1]

    (plain, quick), (shifted, both) = run(), run("--shift-seeds=1", "--slow")
    assert all(one != other for one, other in zip(plain, shifted, strict=True))
    assert quick.startswith("2 passed, 1 deselected")
    assert both.startswith("3 passed in")
