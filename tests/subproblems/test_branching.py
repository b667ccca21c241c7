from itertools import product

import numpy as np
import pytest
from attrs import evolve

from snowpac.state import Quadratic, Room
from snowpac.subproblems import CvxpySolver, SlsqpSolver, Subproblem
from tests.chance import always, usually


@pytest.mark.parametrize("solver", [CvxpySolver(), SlsqpSolver()])
@pytest.mark.parametrize("seed", range(6))
@usually
def test_the_step_is_as_good_as_the_best_whole_one(solver, seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(3, 3))
    objective = Quadratic(0.0, 3 * rng.normal(size=3), root @ root.T)
    limit = Quadratic(-0.7, rng.normal(size=3), np.zeros((3, 3)))
    step = solver.solve(Subproblem(objective, [limit], evolve(Room.ball(3, 2.5), spacing=np.ones(3))))
    allowed = [s for s in np.array([*product(range(-2, 3), repeat=3)]) if s @ s <= 6.25 and limit(s) <= 0]
    with always():
        assert step == pytest.approx(np.round(step), abs=1e-9)
        assert limit(step) <= 0
    assert objective(step) == pytest.approx(min(map(objective, allowed)), rel=0.03)
