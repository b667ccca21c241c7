"""Subproblem solvers: quadratics → the step and the criticality measure."""

from snowpac.subproblems.base import Subproblem, SubproblemSolver
from snowpac.subproblems.conic import CvxpySolver
from snowpac.subproblems.slsqp import SlsqpSolver

__all__ = ["CvxpySolver", "SlsqpSolver", "Subproblem", "SubproblemSolver"]
