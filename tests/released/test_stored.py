"""A study that the last release ran opens whole, and goes on."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import snowpac as sp
from snowpac.cli import main

STORED = Path(__file__).with_name("study")
pytestmark = pytest.mark.unshifted


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "study")


def holds(found, stored):
    """Whether all that was shown then is shown now. A later release may show more."""
    if isinstance(stored, dict):
        return all(key in found and holds(found[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(found) == len(stored) and all(map(holds, found, stored))
    return found == stored


def test_it_is_shown_as_it_was(folder, capsys):
    assert main(["show", "--format", "json", str(folder / "study.toml")]) == 0
    assert holds(json.loads(capsys.readouterr().out), json.loads((STORED / "shown.json").read_text("utf-8")))


def test_a_larger_budget_keeps_every_evaluation_and_adds_the_rest(folder):
    before, study = sp.load(folder / "study.jsonl"), folder / "study.toml"
    study.write_text(study.read_text().replace("max_evaluations = 14", "max_evaluations = 20"))
    assert main(["run", str(study)]) == 0
    after = sp.load(folder / "study.jsonl")
    assert (before.nfev, after.nfev, after.n_failures) == (14, 20, 0)
    assert all(
        np.array_equal(old.samples, new.samples) for old, new in zip(before.history, after.history, strict=False)
    )
    assert (folder / "study.jsonl").read_bytes().startswith((STORED / "study.jsonl").read_bytes())
    assert after.x == pytest.approx([24, 100], rel=0.05)


def test_it_serves_as_a_warm_start(folder):
    study = folder / "study.toml"
    text = study.read_text().replace('journal = "study.jsonl"', 'journal = "new.jsonl"\nwarm_start = "study.jsonl"')
    study.write_text(text.replace("max_evaluations = 14", "max_evaluations = 4"))
    assert main(["run", str(study)]) == 0
    assert sp.load(folder / "new.jsonl").x == pytest.approx([24, 100], rel=0.05)
