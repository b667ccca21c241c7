import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import snowpac as sp
from snowpac.problem import BlackBox
from snowpac.runs.execution.parts import split
from tests.simulators import bowl, solve, trace


class Recording(BlackBox):
    def __init__(self):
        self.seeds = []

    def observe(self, request):
        self.seeds.append(request.seed)
        return sp.Observation(samples=bowl(request.x, request.rng, request.n_samples))


def are_portable(seeds):
    return min(seeds) >= 1 and max(seeds) <= 900_000_000


def test_the_seeds_of_runs_and_validations_suit_any_simulator():
    black_box = Recording()
    solve(black_box, common_random_numbers=False)
    for seed in range(20):
        sp.validate(black_box, [0, 0], n_samples=2, seed=seed)
    assert len(set(black_box.seeds)) == 14 + 20
    assert are_portable(black_box.seeds)


def test_so_do_those_of_parts_and_no_two_are_alike():
    seeds = [part.seed for part in split(sp.Request(0, [0], 5, 50_000), 1)]
    assert len(set(seeds)) == 50_000
    assert are_portable(seeds)


def test_a_finished_part_keeps_its_seed_and_changes_no_other():
    request = sp.Request(0, [0], 5, 8)
    released = request.rng.choice(2**31, 8, replace=False).tolist()
    first = next(i for i, seed in enumerate(released) if seed > 900_000_000)
    expected = [part.seed for part in split(request, 1)]
    expected[first] = released[first]
    assert [part.seed for part in split(request, 1, lambda part: part.seed == released[first])] == expected


def test_a_journal_with_larger_seeds_is_replayed_exactly(tmp_path, monkeypatch):
    keywords = {"journal": tmp_path / "run.jsonl", "common_random_numbers": False}
    with monkeypatch.context() as patch:
        patch.setattr("snowpac.problem.seeding.LARGEST_SEED", 2**31)
        old = solve(**keywords)
    assert not are_portable([evaluation.seed for evaluation in old.history])
    black_box = Recording()
    assert trace(solve(black_box, **keywords)) == trace(old)
    assert "restart" not in {json.loads(line)["type"] for line in keywords["journal"].read_text().splitlines()}
    solve(black_box, max_evaluations=24, **keywords)
    assert len(black_box.seeds) == 10
    assert are_portable(black_box.seeds)


@pytest.mark.unshifted
def test_a_released_journal_keeps_its_finished_part_and_goes_on_with_portable_seeds(tmp_path):
    journal = shutil.copy(Path(__file__).parents[1] / "released/0.1.0/journal_version_1.jsonl", tmp_path)
    black_box = Recording()
    solve(
        black_box,
        constraints=[sp.MeanStd(1) <= 0],
        bounds=[(-1, 2), (None, 2)],
        linear_constraints=LinearConstraint(np.array([[1, -1]]), ub=1.5),
        n_samples=8,
        samples_per_call=4,
        max_evaluations=16,
        journal=journal,
    )
    assert len(black_box.seeds) == 2 * 6 - 1
    assert are_portable(black_box.seeds)
