"""The contract of a subproblem solver."""

import numpy as np
from attrs import evolve
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from snowpac._types import Array
from snowpac.state import Quadratic, Room
from snowpac.subproblems import Subproblem, SubproblemSolver
from snowpac.testing.strategies import for_all
from snowpac.testing.watching import PartContract

_BALL = Room.ball(2, 1.0)
_FLAT = np.zeros((2, 2))
_DOWNHILL = Quadratic(0.0, np.array([-0.6, -0.8]), _FLAT)


class SolverContract(PartContract):
    """For a `SubproblemSolver`: known answers in any units, and steps that stay in their room."""

    _field, _interface = "solver", SubproblemSolver

    def test_finds_an_inner_minimum_in_any_units(self, part: SubproblemSolver) -> None:
        for radius, size in (1.0, 1.0), (1e-6, 1e9), (1e4, 1e-9):
            bowl = Quadratic(5.0, size / radius * np.array([-0.3, 0.8]), size / radius**2 * np.diag([1.0, 2.0]))
            assert_allclose(part.solve(Subproblem(bowl, [], Room.ball(2, radius))) / radius, [0.3, -0.4], atol=1e-3)

    def test_stops_at_each_kind_of_limit(self, part: SubproblemSolver) -> None:
        small_disc = Quadratic(-0.25, np.zeros(2), 2 * np.eye(2))
        for constraints, room, step in [
            ([], _BALL, [0.6, 0.8]),
            ([small_disc], _BALL, [0.3, 0.4]),
            ([], evolve(_BALL, upper=np.array([0.1, 0.2])), [0.1, 0.2]),
            ([], evolve(_BALL, rows=np.array([[0.0, 1.0]]), limits=np.array([0.6])), [0.8, 0.6]),
        ]:
            assert_allclose(part.solve(Subproblem(_DOWNHILL, constraints, room)), step, atol=1e-3)

    def test_violates_least_where_no_step_is_feasible(self, part: SubproblemSolver) -> None:
        out_of_reach = Quadratic(1.5, np.array([1.0, 0.0]), _FLAT)
        assert_allclose(part.solve(Subproblem(_DOWNHILL, [out_of_reach], _BALL)), [-1.0, 0.0], atol=1e-2)

    def test_follows_negative_curvature(self, part: SubproblemSolver) -> None:
        saddle = Quadratic(0.0, np.array([0.0, -0.1]), np.diag([1.0, -1.0]))
        assert_allclose(part.solve(Subproblem(saddle, [], _BALL)), [0.0, 1.0], atol=1e-2)

    def test_steps_are_allowed_and_repeatable(self, part: SubproblemSolver) -> None:
        @for_all(st.integers(0, 2**16))
        def check(seed: int) -> None:
            rng = np.random.default_rng(seed)
            room = Room(1.0, -rng.uniform(0, 2, 3), rng.uniform(0, 2, 3), rng.normal(size=(1, 3)), rng.uniform(0, 1, 1))
            subproblem = Subproblem(_random(rng, 0.0), [_random(rng, -rng.uniform(0, 1))], room)
            step = part.solve(subproblem)
            assert room.rows @ step <= room.limits + 1e-6, "The step breaks a known linear constraint."
            assert subproblem.constraints[0](step) <= 1e-3, "The step leaves a feasible centre for an infeasible point."
            assert_array_equal(part.solve(subproblem), step, "The same subproblem gave two steps.")


def _random(rng: np.random.Generator, value: float) -> Quadratic:
    matrix: Array = rng.normal(size=(3, 3))
    return Quadratic(value, rng.normal(size=3), matrix + matrix.T)
