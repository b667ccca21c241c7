"""The trust-region subproblem."""

import numpy as np
from attrs import frozen
from scipy import optimize

from snowpac._types import Array
from snowpac.state import Quadratic, Room

# The price of a unit of violation on the unit ball, where every function varies by at most 1.
PENALTY = 1e4
_FINE = 0.25
"""In radii. A whole variable with a finer spacing acts as a continuous one."""


@frozen(eq=False)
class Subproblem:
    """Minimise `objective` over the steps in `room` that keep each of `constraints` at or below 0."""

    objective: Quadratic
    constraints: list[Quadratic]
    room: Room

    @property
    def dimension(self) -> int:
        return len(self.objective.gradient)

    def on_unit_ball(self) -> "Subproblem":
        """The same problem in step / radius, with functions of size 1 and without limits that are out of reach."""
        room, radius = self.room, self.room.radius

        def normalised(quadratic: Quadratic, value: float) -> Quadratic:
            size = quadratic.variation(radius) or 1.0
            # A violation that is out of reach either way moves no minimiser, but would cost digits.
            return Quadratic(
                min(value / size, 2.0), quadratic.gradient * (radius / size), quadratic.hessian * (radius**2 / size)
            )

        norms = np.linalg.norm(room.rows, axis=1)
        is_near = room.limits < radius * norms
        return Subproblem(
            normalised(self.objective, 0.0),
            [normalised(c, c.value) for c in self.constraints if -c.value < c.variation(radius) > 0],
            Room(
                1.0,
                np.maximum(room.lower / radius, -2.0),
                np.minimum(room.upper / radius, 2.0),
                room.rows[is_near] / norms[is_near, None],
                room.limits[is_near] / norms[is_near] / radius,
                spacing=room.spacing / radius,
                rungs={i: steps / radius for i, steps in room.rungs.items()},
            ),
        )

    def merit(self, step: Array) -> float:
        """What a solver minimises on the unit ball."""
        return self.objective(step) + PENALTY * sum(max(constraint(step), 0.0) for constraint in self.constraints)

    def confine(self, step: Array) -> Array:
        """Remove what a solver's tolerance lets stick out of the box and the ball."""
        step = np.clip(step, self.room.lower, self.room.upper)
        return step / max(float(np.linalg.norm(step)) / self.room.radius, 1.0)

    def multipliers(self, step: Array) -> Array:
        """The constraints' Lagrange multipliers at a solution."""
        room, near, multipliers = self.room, 1e-4, np.zeros(len(self.constraints))
        slopes = np.reshape([c.slope(step) for c in self.constraints], (-1, self.dimension))
        norms = np.linalg.norm(slopes, axis=1)
        is_active = (np.array([c(step) for c in self.constraints]) > -near * room.radius * norms) & (norms > 0)
        pull = -self.objective.slope(step)
        if is_active.any() and pull.any():
            ball = [step / room.radius] * bool(np.linalg.norm(step) > (1 - near) * room.radius)
            # A whole variable rests where its slope is not zero, so it takes no part in the balance of forces.
            whole = np.eye(self.dimension)[np.broadcast_to(room.spacing, self.dimension) > _FINE * room.radius]
            walls = room.normals(step, near), whole, -whole, *ball
            normals = np.vstack([slopes[is_active] / norms[is_active, None], *walls])
            forces = optimize.nnls(normals.T, pull / np.linalg.norm(pull), maxiter=2000)[0]
            multipliers[is_active] = np.linalg.norm(pull) * forces[: is_active.sum()] / norms[is_active]
        return multipliers
