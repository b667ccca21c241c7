"""Local descent on a subproblem, which both built-in solvers use."""

import numpy as np
from scipy import optimize

from snowpac._types import Array
from snowpac.subproblems.subproblem import PENALTY, Subproblem


def leave_saddle(subproblem: Subproblem) -> Array:
    """A first guess: zero, or a step along negative curvature if the objective has no slope to follow."""
    objective = subproblem.objective
    if np.linalg.norm(objective.gradient) < 1e-6:
        curvatures, directions = np.linalg.eigh(objective.hessian)
        if curvatures[0] < -1e-6:
            guesses = [subproblem.confine(0.5 * sign * directions[:, 0]) for sign in (1, -1)]
            return min(guesses, key=subproblem.merit)
    return np.zeros(subproblem.dimension)


def polish(subproblem: Subproblem, start: Array) -> Array:
    """The better of `start` and where SLSQP goes from it, on the unit ball."""
    room = subproblem.room

    def merit(step: Array) -> float:
        violations = np.r_[[c(step) for c in subproblem.constraints], 1e3 * (room.rows @ step - room.limits)]
        return subproblem.objective(step) + PENALTY * np.maximum(violations - 1e-10, 0.0).sum()

    best = min((subproblem.confine(step) for step in descend(subproblem, start)), key=merit, default=start)
    return best if merit(best) <= merit(start) + 1e-9 else start


def descend(subproblem: Subproblem, start: Array) -> list[Array]:
    """Where SLSQP ends. If that breaks a constraint, also where it ends when violations have a price."""
    step, has_converged = _descend(subproblem, start, elastic=False)
    steps = [step] if has_converged else [step, _descend(subproblem, start, elastic=True)[0]]
    return [step for step in steps if np.isfinite(step).all()]


def _descend(subproblem: Subproblem, start: Array, elastic: bool) -> tuple[Array, bool]:
    """If `elastic`, each constraint gets a slack variable with a price, so that there is always a solution."""
    n, m, room, objective = subproblem.dimension, len(subproblem.constraints), subproblem.room, subproblem.objective
    values = np.array([c.value for c in subproblem.constraints])
    gradients = np.reshape([c.gradient for c in subproblem.constraints], (m, n))
    hessians = np.reshape([c.hessian for c in subproblem.constraints], (m, n, n))
    slacks = np.eye(m + 1 + len(room.rows), m if elastic else 0)
    weight = 1 / PENALTY if elastic and m else 1.0

    def room_left(z: Array) -> Array:
        s = z[:n]
        levels = values + (gradients + 0.5 * hessians @ s) @ s
        return slacks @ z[n:] - np.concatenate([levels, [(s @ s - 1) / 2], room.rows @ s - room.limits])

    def slopes(z: Array) -> Array:
        return np.hstack([-np.vstack([gradients + hessians @ z[:n], z[:n], room.rows]), slacks])

    first_slacks = np.maximum([c(start) for c in subproblem.constraints], 0.0)[: slacks.shape[1]]
    found = optimize.minimize(
        lambda z: weight * objective(z[:n]) + z[n:].sum(),
        np.r_[start, first_slacks],
        jac=lambda z: np.concatenate([weight * objective.slope(z[:n]), np.ones(len(z) - n)]),
        method="SLSQP",
        bounds=optimize.Bounds(np.r_[room.lower, 0 * first_slacks], np.r_[room.upper, first_slacks + np.inf]),
        constraints={"type": "ineq", "fun": room_left, "jac": slopes},
        options={"ftol": 1e-13, "maxiter": 100},
    )
    return found.x[:n], bool(room_left(found.x).min() > -1e-9)
