"""Subproblems by SciPy's sequential quadratic programming."""

from attrs import frozen

from snowpac._types import Array
from snowpac.subproblems.base import Subproblem, SubproblemSolver
from snowpac.subproblems.descent import leave_saddle, polish


@frozen
class SlsqpSolver(SubproblemSolver):
    """Treats the quadratics as general smooth functions, so indefinite ones need no special care."""

    def minimize(self, subproblem: Subproblem) -> Array:
        return polish(subproblem, leave_saddle(subproblem))
