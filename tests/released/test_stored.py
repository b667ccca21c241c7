"""The studies, journals and pickled requests of each release open whole, and go on. Never record them anew."""

import json
import pickle
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import snowpac as sp
from snowpac.cli import main
from tests.released.record import RUNS, outcome, shown, waiting_run

HERE = Path(__file__).parent
pytestmark = pytest.mark.unshifted


def each(pattern):
    paths = sorted(HERE.glob(f"*/{pattern}"))
    assert paths
    return pytest.mark.parametrize("stored", paths, ids=lambda path: f"{path.relative_to(HERE).parts[0]}-{path.stem}")


def holds(found, stored):
    """Whether all that was shown then is shown now. A later release may show more."""
    if isinstance(stored, dict):
        return all(key in found and holds(found[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(found) == len(stored) and all(map(holds, found, stored))
    return found == stored


def calls(result):
    return [(e.index, e.seed, e.x.tolist(), e.samples.tolist()) for e in result.history]


@pytest.fixture
def study(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / "study") / "study.toml"


def set_budget(study, count):
    study.write_text(re.sub(r"(?m)^(max_evaluations|max_samples) = \d+", rf"\1 = {count}", study.read_text()))


@each("study")
def test_a_study_is_shown_as_it_was(stored, study, capsys):
    assert main(["show", "--format", "json", str(study)]) == 0
    assert holds(json.loads(capsys.readouterr().out), json.loads((stored / "shown.json").read_text("utf-8")))


@pytest.mark.slow
@each("study")
def test_a_larger_budget_keeps_every_evaluation_of_a_study_and_adds_the_rest(stored, study):
    journal = study.with_suffix(".jsonl")
    before = sp.load(journal)
    set_budget(study, before.nfev + 6)
    assert main(["run", str(study)]) == 0
    after = sp.load(journal)
    assert (after.nfev, after.n_failures) == (before.nfev + 6, 0)
    assert calls(after)[: before.nfev] == calls(before)
    assert journal.read_bytes().startswith((stored / "study.jsonl").read_bytes())
    assert after.x == pytest.approx([24, 100], rel=0.05)


@pytest.mark.slow
@each("study")
def test_a_study_serves_as_a_warm_start(study):
    text = study.read_text().replace('journal = "study.jsonl"', 'journal = "new.jsonl"\nwarm_start = "study.jsonl"')
    study.write_text(text)
    set_budget(study, 4)
    assert main(["run", str(study)]) == 0
    assert sp.load(study.with_name("new.jsonl")).x == pytest.approx([24, 100], rel=0.05)


@each("runs/*.jsonl")
def test_a_journal_shows_what_it_did(stored):
    found, then = shown(sp.load(stored)), json.loads(stored.with_suffix(".json").read_text("utf-8"))
    # These two are computed as the journal is read, so they depend on the machine's rounding.
    assert found.pop("constraint_probabilities") == pytest.approx(then.pop("constraint_probabilities"))
    for now, old in zip(found.pop("history"), then.pop("history"), strict=True):
        assert now.pop(3) == pytest.approx(old.pop(3)) and now == old
    assert found == then


@pytest.mark.slow
@each("runs/*.jsonl")
def test_a_journal_goes_on_with_a_larger_budget(stored, tmp_path):
    journal, before = shutil.copy(stored, tmp_path), sp.load(stored)
    simulate, keywords = RUNS[stored.stem]()
    budget = "max_samples" if "max_samples" in keywords else "max_evaluations"
    after = sp.minimize(simulate, **keywords | {budget: keywords[budget] * 4 // 3}, seed=0, journal=journal)
    assert after.nfev > before.nfev and calls(after)[: before.nfev] == calls(before)
    assert Path(journal).read_bytes().startswith(stored.read_bytes())
    assert after.fun == pytest.approx(before.fun, rel=0.02, abs=0.04)


@each("waiting/*.pickle")
def test_a_pickled_request_can_be_told(stored, tmp_path):
    requests = pickle.loads(stored.read_bytes())
    simulate, run = waiting_run(stored.stem, shutil.copy(stored.with_suffix(".jsonl"), tmp_path))
    with run:
        for request in requests:
            assert (request.inputs is None) == (stored.stem == "plain") and not request.x.flags.writeable
            run.tell(request, outcome(simulate, request))
        told = run.history[-len(requests) :]
        np.testing.assert_array_equal([e.x for e in told], [request.x for request in requests])
        assert run.ask()[0].index == requests[-1].index + 1
