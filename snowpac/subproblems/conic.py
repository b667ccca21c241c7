"""Subproblems as second-order cone programs, by cvxpy."""

import threading
from functools import lru_cache

import numpy as np
from attrs import field, frozen

from snowpac._checks import count
from snowpac._types import Array
from snowpac.subproblems.base import PENALTY, Subproblem, SubproblemSolver
from snowpac.subproblems.descent import leave_saddle, polish


@frozen
class CvxpySolver(SubproblemSolver):
    """Solves convex subproblems outright, and indefinite ones by convex-concave passes.

    A pass replaces the concave part of every quadratic by its tangent at the last step. That bounds
    the quadratic from above, so a pass never makes the step worse. Passes converge only linearly:
    SLSQP finishes what `max_passes` of them leave, and stands in if the cone solver fails. It also adds
    the last digits, as an interior-point step is good to about five and rounding would show in a run's path.
    """

    max_passes: int = field(default=2, validator=count)

    def minimize(self, subproblem: Subproblem) -> Array:
        quadratics = [subproblem.objective, *subproblem.constraints]
        values = np.array([q.value for q in quadratics])
        gradients = np.array([q.gradient for q in quadratics])
        curvatures, directions = np.linalg.eigh([q.hessian for q in quadratics])
        roots = (directions * np.sqrt(np.maximum(curvatures, 0.0) / 2)[:, None]).transpose(0, 2, 1)
        concave = (directions * np.minimum(curvatures, 0.0)[:, None]) @ directions.transpose(0, 2, 1)
        program = _program(threading.get_ident(), subproblem.dimension, len(quadratics), len(subproblem.room.rows))

        step = leave_saddle(subproblem)
        for _ in range(self.max_passes):
            tangents = concave @ step
            found = program.solve(values - tangents @ step / 2, gradients + tangents, roots, subproblem)
            if found is None:
                break
            move, step = found - step, subproblem.confine(found)
            tangent_error = -np.sum(concave @ move @ move) / 2
            # Another pass is needless if the tangents were all but exact, and would not get there if they were far off.
            if not 1e-4 < tangent_error / (abs(subproblem.objective(step)) + 1e-12) < 1e-2:
                break
        return polish(subproblem, step)


class _Program:
    """min q₀(s) + PENALTY·Σt subject to qᵢ(s) ≤ tᵢ, with q(s) = value + gradient·s + ‖root·s‖² as parameters."""

    def __init__(self, n: int, quadratics: int, rows: int) -> None:
        import cvxpy as cp  # takes longer than the rest of the package together

        self.step = cp.Variable(n)
        # One parameter for all the numbers: cvxpy's checks cost as much for each as the solver's whole work.
        sizes = [quadratics, quadratics * n, quadratics * n * n, n, n, rows * n, rows]
        self.numbers = cp.Parameter(sum(sizes))
        ends = np.cumsum(sizes)
        values, gradients, roots, lower, upper, matrix, limits = (
            self.numbers[end - size : end] if size else self.numbers for end, size in zip(ends, sizes, strict=True)
        )

        def times_step(flat: cp.Expression) -> cp.Expression:
            return cp.reshape(flat, (flat.size // n, n), order="C") @ self.step

        squares = cp.Variable(quadratics)
        images = cp.reshape(times_step(roots), (quadratics, n), order="C")
        levels = values + times_step(gradients) + squares
        constraints = [
            # ‖v‖² ≤ t is the cone ‖(2v, t − 1)‖ ≤ t + 1.
            cp.SOC(squares + 1, cp.hstack([2 * images, cp.reshape(squares - 1, (quadratics, 1), order="C")]), axis=1),
            cp.SOC(cp.Constant(1.0), self.step),
            self.step >= lower,
            self.step <= upper,
            *([times_step(matrix) <= limits] if rows else []),
        ]
        violation = cp.sum(cp.pos(levels[1:])) if quadratics > 1 else 0.0
        self.problem = cp.Problem(cp.Minimize(levels[0] + PENALTY * violation), constraints)

    def solve(self, values: Array, gradients: Array, roots: Array, subproblem: Subproblem) -> Array | None:
        import cvxpy as cp

        room = subproblem.room
        parts = values, gradients, roots, room.lower, room.upper, room.rows, room.limits
        self.numbers.value = np.concatenate([part.ravel() for part in parts])
        try:
            # A warm start would make the answer depend on earlier solves, and so on other runs.
            data, chain, inverse = self.problem.get_problem_data(cp.CLARABEL, solver_opts={})
            found = chain.invert(chain.solve_via_data(self.problem, data, warm_start=False, solver_opts={}), inverse)
        except cp.SolverError:
            return None
        step = found.primal_vars.get(self.step.id)
        return None if step is None or not np.isfinite(step).all() else np.reshape(step, -1)


@lru_cache(maxsize=64)
def _program(thread: int, n: int, quadratics: int, rows: int) -> _Program:
    """Compiling costs many solves. Each thread has its own programs, as sharing one gives wrong answers."""
    return _Program(n, quadratics, rows)
