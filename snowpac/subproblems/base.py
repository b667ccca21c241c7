"""The interface of a subproblem's solvers."""

from abc import ABC, abstractmethod

import numpy as np

from snowpac._types import Array
from snowpac.state import Part, Quadratic
from snowpac.subproblems.branching import branch
from snowpac.subproblems.subproblem import PENALTY, Subproblem

__all__ = ["PENALTY", "Subproblem", "SubproblemSolver"]


class SubproblemSolver(Part, ABC):
    """Finds the step and the criticality measure. A subclass writes `minimize`."""

    @abstractmethod
    def minimize(self, subproblem: Subproblem) -> Array:
        """Return a step, shape (n,), that locally minimises `subproblem.merit` in its room, of radius 1.

        So where no step meets the constraints, the one that violates them least is the answer.
        It need not heed the room's `spacing`: `solve` goes on from its step to whole values.
        """

    def solve(self, subproblem: Subproblem) -> Array:
        """Return the step, shape (n,), for a `subproblem` in any units. It is never worse than standing still."""
        unit, still = subproblem.on_unit_ball(), np.zeros(subproblem.dimension)
        step = np.asarray(self.minimize(unit), float)
        if step.shape != still.shape or not np.isfinite(step).all():
            raise ValueError(f"{type(self).__name__}.minimize must return {len(still)} finite numbers, found {step}.")
        step = unit.confine(step)
        if np.any(unit.room.spacing):
            step = branch(unit, step)
        # A solver's rounding errors in the constraints must not outweigh a real gain.
        is_useful = unit.merit(step) <= unit.merit(still) or (
            unit.objective(step) < 0 and all(c(step) <= max(c.value, 0.0) + 1e-9 for c in unit.constraints)
        )
        return step * subproblem.room.radius if is_useful else still

    def criticality(self, subproblem: Subproblem) -> float:
        """Return the paper's α for `subproblem`: the steepest feasible descent of its linear part, per radius."""
        gradient = subproblem.objective.gradient
        linear = Quadratic(0.0, gradient, np.zeros_like(subproblem.objective.hessian))
        step = self.solve(Subproblem(linear, subproblem.constraints, subproblem.room))
        return abs(float(gradient @ step)) / subproblem.room.radius
