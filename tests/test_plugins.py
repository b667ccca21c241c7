"""The packages in plugins/ have tests of their own. This checks that an installed one is found by its name."""

import tomllib
from pathlib import Path

import pytest

from snowpac import registry

FOLDERS = sorted(path.parent for path in Path(__file__).parents[1].glob("plugins/*/pyproject.toml"))


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_an_installed_plugin_offers_what_it_declares(folder):
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    found = [entry for entry in registry.entries() if entry.package == project["name"]]
    if not found:
        pytest.skip(f"not installed: python -m pip install ./plugins/{folder.name}")
    offered = {f"snowpac.{e.kind}": {e.name: f"{e.load().__module__}:{e.load().__name__}"} for e in found}
    assert offered == project["entry-points"]
