"""What importing the package does."""

import subprocess
import sys

import pytest

from snowpac._extras import require


def test_a_missing_extra_gives_its_install_command(monkeypatch, tmp_path):
    with pytest.raises(ImportError, match=r'pip install "snowpac\[plot\]"'):
        require("no_such_package.part", "plot")
    (tmp_path / "half_installed.py").write_text("import no_such_package")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ImportError, match="No module named 'no_such_package'"):
        require("half_installed", "plot")


@pytest.mark.slow
def test_the_import_is_light_and_a_run_is_silent():
    code = """
import sys, snowpac as sp
heavy = "cvxpy george tqdm dask distributed jinja2 matplotlib pandas sklearn pytest scipy.stats".split()
assert not (loaded := [name for name in heavy if name in sys.modules]), loaded
assert sp.gp.FITC and sp.smoothers.NoiseSmoother and sp.plots.path and sp.bench.run
sp.minimize(sp.Exact(lambda x: x @ x), [5, 5], bounds=[(0, 1)] * 2, max_evaluations=8)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
