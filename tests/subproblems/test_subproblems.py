"""The cvxpy solver against SLSQP, closed forms and brute force."""

import numpy as np
import pytest

from snowpac.state import Quadratic, Room
from snowpac.subproblems import CvxpySolver, SlsqpSolver, Subproblem

solvers = pytest.mark.parametrize("solver", [CvxpySolver(), SlsqpSolver()], ids=["cvxpy", "slsqp"])


def random_problem(seed, n, is_convex, level=-0.3):
    rng = np.random.default_rng(seed)

    def quadratic(value):
        root = rng.normal(size=(n, n)) / np.sqrt(n)
        return Quadratic(value, rng.normal(size=n), root @ root.T if is_convex else root + root.T)

    room = Room(1.0, np.full(n, -0.8), np.full(n, 0.6), rng.normal(size=(1, n)), np.array([0.4]))
    return Subproblem(quadratic(0.0), [quadratic(level) for _ in range(3)], room)


def plane(value, *gradient):
    return Quadratic(value, np.array(gradient, float), np.zeros((len(gradient),) * 2))


def is_in_room(step, room):
    is_in_box = (room.lower <= step).all() and (step <= room.upper).all()
    return is_in_box and np.linalg.norm(step) <= room.radius + 1e-12 and (room.rows @ step <= room.limits + 1e-7).all()


def violation(problem, step):
    return sum(max(constraint(step), 0.0) for constraint in problem.constraints)


@pytest.mark.parametrize("n", [1, 3, 10])
def test_both_agree_on_convex_problems(n):
    for seed in range(8):
        problem = random_problem(seed, n, is_convex=True)
        conic, slsqp = CvxpySolver().solve(problem), SlsqpSolver().solve(problem)
        assert problem.objective(conic) == pytest.approx(problem.objective(slsqp), abs=1e-6)
        assert is_in_room(conic, problem.room) and violation(problem, conic) < 1e-7
        assert CvxpySolver().criticality(problem) == pytest.approx(SlsqpSolver().criticality(problem), abs=1e-6)


@solvers
def test_indefinite_problems_end_at_a_local_minimum(solver):
    nudges = 0.01 * np.random.default_rng(0).normal(size=(200, 3))
    for seed in range(12):
        problem = random_problem(seed, 3, is_convex=False)
        step = solver.solve(problem)
        assert is_in_room(step, problem.room) and violation(problem, step) < 1e-7
        assert problem.objective(step) < 0
        rivals = [s for s in step + nudges if is_in_room(s, problem.room) and not violation(problem, s)]
        assert all(problem.objective(rival) > problem.objective(step) - 1e-4 for rival in rivals)


def test_on_indefinite_problems_cvxpy_mostly_does_as_well_as_slsqp():
    problems = [random_problem(seed, 3, is_convex=False) for seed in range(30)]
    losses = [p.objective(CvxpySolver().solve(p)) - p.objective(SlsqpSolver().solve(p)) for p in problems]
    assert np.mean(np.array(losses) < 1e-3) >= 0.9  # two local solvers may find different minima


def test_both_agree_on_the_least_violation_of_infeasible_problems():
    for seed in range(8):
        problem = random_problem(seed, 3, is_convex=True, level=2.0)
        conic, slsqp = CvxpySolver().solve(problem), SlsqpSolver().solve(problem)
        unit = problem.on_unit_ball()
        assert 0 < violation(unit, conic) < violation(unit, np.zeros(3))
        assert violation(unit, conic) == pytest.approx(violation(unit, slsqp), abs=1e-4)


@solvers
def test_a_constraint_out_of_reach_is_approached(solver):
    problem = Subproblem(plane(0, -1, 0), [plane(5, 3, 4)], Room.ball(2, 0.5))
    assert solver.solve(problem) == pytest.approx([-0.3, -0.4], abs=1e-3)


@solvers
def test_a_saddle_is_left(solver):
    saddle = Quadratic(0.0, np.zeros(2), np.diag([1.0, -1.0]))
    assert np.abs(solver.solve(Subproblem(saddle, [], Room.ball(2, 2.0)))) == pytest.approx([0, 2], abs=1e-4)


@solvers
@pytest.mark.parametrize(("radius", "size"), [(1.0, 1.0), (1e-7, 1e9), (1e5, 1e-9)])
def test_the_step_and_the_criticality_in_any_units(solver, radius, size):
    problem = Subproblem(plane(7, -size, -size), [plane(-0.6 * radius / size, 1 / size, 0)], Room.ball(2, radius))
    assert solver.solve(problem) / radius == pytest.approx([0.6, 0.8], abs=1e-6)
    assert solver.criticality(problem) / size == pytest.approx(1.4, abs=1e-6)
