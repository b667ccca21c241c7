"""The set that bounds and known linear constraints allow, in the coordinates that the solver moves in."""

import numpy as np
from attrs import frozen
from scipy import linalg, optimize

from snowpac._types import Array, Indices

_ROUNDING = 16 * np.finfo(float).eps


@frozen(eq=False)
class Domain:
    """`lower <= point <= upper` and `rows @ point <= limits`.

    A *point* holds the free variables alone, in the user's units. Pinned variables, and those that
    linear equalities determine, follow from it: the full *design* is `origin + basis @ point`.
    """

    lower: Array
    upper: Array
    rows: Array
    limits: Array
    interior: Array
    """A point that meets every row with room to spare."""
    free: Indices
    origin: Array
    basis: Array
    design_lower: Array
    design_upper: Array

    @classmethod
    def build(cls, start: Array, lower: Array, upper: Array, matrix: Array, least: Array, most: Array) -> "Domain":
        """From the bounds and `least <= matrix @ design <= most`."""
        is_equality = least == most
        free, origin, basis = _eliminate(start, lower, upper, matrix[is_equality], most[is_equality])
        dependent = np.setdiff1d(np.arange(len(start)), free)
        sides = np.vstack([matrix[~is_equality], np.eye(len(start))[dependent]])
        rows = np.vstack([sides, -sides])
        limits = np.r_[most[~is_equality], upper[dependent], -least[~is_equality], -lower[dependent]]
        rounding = 1e-12 * (np.abs(rows) @ np.abs(basis)).sum(axis=1)
        slack = 1e-9 * (np.abs(rows) @ np.abs(origin))
        rows, limits = rows @ basis, limits - rows @ origin
        is_constant = np.abs(rows).sum(axis=1) <= rounding
        if (limits[is_constant] < -slack[is_constant]).any():
            raise ValueError("No point meets the bounds and the linear constraints together.")
        matters = ~is_constant & np.isfinite(limits)
        rows, limits = rows[matters], limits[matters]
        interior = _interior_point(start[free], lower[free], upper[free], rows, limits)
        return cls(lower[free], upper[free], rows, limits, interior, free, origin, basis, lower, upper)

    @property
    def dimension(self) -> int:
        return len(self.free)

    def design(self, point: Array) -> Array:
        return np.clip(self.origin + self.basis @ point, self.design_lower, self.design_upper)

    def contains(self, design: Array) -> bool:
        """Whether a full design is allowed, up to rounding."""
        point = design[self.free]
        slack = 1e-9 * (np.abs(self.rows) @ np.abs(point) + np.abs(self.limits))
        is_on_plane = np.allclose(self.design(point), design, rtol=1e-9, atol=1e-12 * np.abs(design).max())
        return bool(is_on_plane and (self.rows @ point <= self.limits + slack).all())

    def admit(self, points: Array, axes: Array | None = None) -> Array:
        """Move points (one, or one a row) to allowed ones nearby. Nearness is measured in units of `axes`."""
        points = np.clip(points, self.lower, self.upper)
        if not len(self.rows):
            return points
        moved = np.atleast_2d(points)
        normals = self.rows * (1.0 if axes is None else axes**2)
        normals /= np.sum(normals * self.rows, axis=1, keepdims=True)
        for _ in range(30):
            if (moved @ self.rows.T <= self.limits).all():
                break
            for row, normal, limit in zip(self.rows, normals, self.limits, strict=True):
                moved = moved - np.outer(np.maximum(moved @ row - limit, 0.0), normal)
            moved = np.clip(moved, self.lower, self.upper)
        # Projections only approach the set. The last bit is a retreat inwards that rounding cannot undo.
        sizes = (np.abs(moved) + np.abs(self.interior)) @ np.abs(self.rows).T + np.abs(self.limits)
        excess = np.maximum(moved @ self.rows.T - self.limits + _ROUNDING * sizes, 0.0)
        retreat = np.max(excess / (excess + self.limits - self.rows @ self.interior), axis=1, keepdims=True)
        return np.clip(moved + 2 * np.minimum(retreat, 0.5) * (self.interior - moved), self.lower, self.upper).reshape(
            points.shape
        )


def _eliminate(start: Array, lower: Array, upper: Array, matrix: Array, sides: Array) -> tuple[Indices, Array, Array]:
    """Solve the equalities for as many variables as they determine."""
    is_pinned = lower == upper
    origin = np.where(is_pinned, lower, 0.0)
    free = np.flatnonzero(~is_pinned)
    basis = np.eye(len(start))
    if len(matrix) and len(free):
        scaled = matrix[:, free] * np.where(start[free] != 0, np.abs(start[free]), 1.0)
        scaled /= np.maximum(np.abs(scaled).max(axis=1, keepdims=True), np.finfo(float).tiny)
        pivots = linalg.qr(scaled, mode="r", pivoting=True)[1]
        rank = np.linalg.matrix_rank(scaled)
        dependent, free = free[pivots[:rank]], np.sort(free[pivots[rank:]])
        inverse = np.linalg.pinv(matrix[:, dependent])
        origin[dependent] = inverse @ (sides - matrix @ origin)
        basis[np.ix_(dependent, free)] = -inverse @ matrix[:, free]
    if (np.abs(matrix @ origin - sides) > 1e-9 * (np.abs(matrix) @ np.abs(origin) + np.abs(sides))).any():
        raise ValueError("No point meets the linear equalities and the pinned variables together.")
    return free, origin, basis[:, free]


def _interior_point(start: Array, lower: Array, upper: Array, rows: Array, limits: Array) -> Array:
    """A point deep inside the rows and not far from the start."""
    start = np.clip(start, lower, upper)
    if not len(rows):
        return start
    sizes = np.minimum(np.where(start != 0, np.abs(start), 1.0), upper - lower)
    norms = np.linalg.norm(rows * sizes, axis=1)
    scaled, ones = rows * sizes / norms[:, None], np.ones(2 * len(start))
    # Variables: the positive and negative parts of the move, and the depth.
    found = optimize.linprog(
        np.r_[1e-6 * ones, -1.0],
        A_ub=np.c_[scaled, -scaled, np.ones(len(rows))],
        b_ub=(limits - rows @ start) / norms,
        bounds=[*((0, room) for room in np.r_[(upper - start) / sizes, (start - lower) / sizes]), (None, 0.5)],
    )
    if found.x is None or found.x[-1] < -1e-9:
        raise ValueError("No point meets the bounds and the linear constraints together.")
    if found.x[-1] < 1e-9:
        raise ValueError(
            "The bounds and linear constraints leave no room to move. "
            "Write two opposite inequalities as one equality, and pin a variable by equal bounds."
        )
    ups, downs = np.split(found.x[:-1], 2)
    return np.clip(start + sizes * (ups - downs), lower, upper)
