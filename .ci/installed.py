"""Checks an installation that has no extras."""

import sys
import tempfile
from importlib import metadata, resources

import snowpac as sp
from snowpac.optimizer.presets import _PRESETS

assert sp.__file__.startswith(sys.prefix), f"{sp.__file__} is not the installed package"
assert all((resources.files(sp) / name).is_file() for name in ("py.typed", "CITATION.bib"))
assert any(file.name == "LICENSE" for file in metadata.files("snowpac"))
for entry_point in metadata.distribution("snowpac").entry_points:
    entry_point.load()

for name in _PRESETS.keys() - {"declared"}:
    noisy = sp.minimize(lambda x, rng, n: x @ x + rng.normal(size=n), [1, 1], preset=name, max_evaluations=12)
    assert noisy.nfev, name

result = sp.minimize(sp.Exact(lambda x: x @ x), [1, 1], max_evaluations=10)
with tempfile.TemporaryDirectory() as folder:
    assert "@page" in sp.report(result, f"{folder}/report.html").read_text("utf-8")
for feature, extra in (lambda: sp.plots.path(result), "plot"), (result.history.to_dataframe, "pandas"):
    try:
        feature()
    except ImportError as error:
        assert f'pip install "snowpac[{extra}]"' in str(error), error
    else:
        raise AssertionError(f"The extra {extra} came with a plain install.")
