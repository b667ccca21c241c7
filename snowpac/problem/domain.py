"""The set that bounds and known linear constraints allow, in the coordinates that the solver moves in."""

import numpy as np
from attrs import Factory, field, frozen
from scipy import linalg, optimize

from snowpac._types import Array, Indices, Mask
from snowpac.problem import whole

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
    integrality: Mask = field(default=Factory(lambda self: np.zeros(len(self.origin), bool), True), kw_only=True)
    """Whether each variable of the design takes whole values only."""

    @classmethod
    def build(
        cls,
        start: Array,
        lower: Array,
        upper: Array,
        matrix: Array,
        least: Array,
        most: Array,
        integrality: Mask | None = None,
    ) -> "Domain":
        """From the bounds and `least <= matrix @ design <= most`."""
        integrality = np.zeros(len(start), bool) if integrality is None else integrality
        (lower, upper), is_equality = whole.whole_bounds(lower, upper, integrality), least == most
        free, origin, basis = _eliminate(start, lower, upper, matrix[is_equality], most[is_equality], integrality)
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
        parts = lower[free], upper[free], rows, limits, interior, free, origin, basis, lower, upper
        return cls(*parts, integrality=integrality)

    @property
    def dimension(self) -> int:
        return len(self.free)

    @property
    def is_whole(self) -> Mask:
        """Whether each coordinate of a point takes whole values only."""
        return self.integrality[self.free]

    @property
    def is_positive(self) -> Mask:
        """Whether each coordinate may be seen on a log scale. For a count, zero is a value like any other."""
        return self.lower >= self.is_whole

    @property
    def least_widths(self) -> Array:
        """How far a trust region reaches at least, so that it holds other whole values."""
        return whole.LEAST_WIDTH * self.is_whole

    @property
    def in_words(self) -> str:
        return f"the bounds{', the integrality' * bool(self.integrality.any())} or the linear constraints"

    def design(self, point: Array) -> Array:
        design = np.clip(self.origin + self.basis @ point, self.design_lower, self.design_upper)
        return np.where(self.integrality, np.round(design) + 0.0, design)

    def contains(self, design: Array) -> bool:
        """Whether a full design is allowed, up to rounding."""
        point = design[self.free]
        slack = 1e-9 * (np.abs(self.rows) @ np.abs(point) + np.abs(self.limits))
        is_on_plane = np.allclose(self.design(point), design, rtol=1e-9, atol=1e-12 * np.abs(design).max())
        return bool(is_on_plane and (self.rows @ point <= self.limits + slack).all())

    def admit(self, points: Array, axes: Array | None = None) -> Array:
        """Move points (one, or one a row) to allowed ones nearby. Nearness is measured in units of `axes`."""
        axes = np.ones(self.dimension) if axes is None else axes
        if not self.is_whole.any():
            return self._admit_fractions(points, axes)
        moved, is_allowed = self.rounded(np.atleast_2d(points), axes)
        if not is_allowed.all():
            near = self._admit_fractions(np.atleast_2d(points)[~is_allowed], axes)
            moved[~is_allowed] = [self._nearest_whole(point, axes) for point in near]
        return moved.reshape(np.shape(points))

    def rounded(self, points: Array, axes: Array) -> tuple[Array, Mask]:
        """With the whole variables rounded and the others moved to suit them, and whether each is allowed then."""
        points = np.clip(np.where(self.is_whole, np.round(points), points), self.lower, self.upper) + 0.0
        rounding = _ROUNDING * (np.abs(points) @ np.abs(self.rows).T + np.abs(self.limits))
        if (can_move := self.rows[:, ~self.is_whole].any(axis=1)).any():
            limits = (self.limits - 2 * rounding)[:, can_move]
            points = self._projected(points, self.rows[can_move], limits, axes * ~self.is_whole)
        return points, (points @ self.rows.T <= self.limits + rounding).all(axis=1)

    def _nearest_whole(self, point: Array, axes: Array) -> Array:
        """Rounding up or down does in most cases. The search for the others is slow, and good to about 1e-6."""
        moved, is_allowed = self.rounded(whole.corners(point, self.is_whole), axes)
        if is_allowed.any():
            return min(moved[is_allowed], key=lambda corner: np.sum(((corner - point) / axes) ** 2))
        for slack in 0.0, 1e-5:
            limits = self.limits - slack * np.abs(self.rows).max(axis=1)
            found = whole.nearest_whole(point, self.is_whole, (self.lower, self.upper), self.rows, limits, axes)
            if found is not None and (rounded := self.rounded(found[None], axes))[1][0]:
                return rounded[0][0]
        raise ValueError("No design with whole values meets the bounds and the linear constraints together.")

    def _projected(self, points: Array, rows: Array, limits: Array, axes: Array) -> Array:
        normals = rows * axes**2
        normals /= np.sum(normals * rows, axis=1, keepdims=True)
        for _ in range(30):
            if (points @ rows.T <= limits).all():
                break
            for row, normal, limit in zip(rows, normals, limits.T, strict=True):
                points = points - np.outer(np.maximum(points @ row - limit, 0.0), normal)
            points = np.clip(points, self.lower, self.upper)
        return points

    def _admit_fractions(self, points: Array, axes: Array) -> Array:
        points = np.clip(points, self.lower, self.upper)
        if not len(self.rows):
            return points
        moved = self._projected(np.atleast_2d(points), self.rows, self.limits, axes)
        # Projections only approach the set. The last bit is a retreat inwards that rounding cannot undo.
        sizes = (np.abs(moved) + np.abs(self.interior)) @ np.abs(self.rows).T + np.abs(self.limits)
        excess = np.maximum(moved @ self.rows.T - self.limits + _ROUNDING * sizes, 0.0)
        retreat = np.max(excess / (excess + self.limits - self.rows @ self.interior), axis=1, keepdims=True)
        return np.clip(moved + 2 * np.minimum(retreat, 0.5) * (self.interior - moved), self.lower, self.upper).reshape(
            points.shape
        )


def _eliminate(
    start: Array, lower: Array, upper: Array, matrix: Array, sides: Array, is_whole: Mask
) -> tuple[Indices, Array, Array]:
    """Solve the equalities for as many variables as they determine."""
    is_pinned = lower == upper
    origin = np.where(is_pinned, lower, 0.0)
    free = np.flatnonzero(~is_pinned)
    basis = np.eye(len(start))
    if len(matrix) and len(free):
        scaled = matrix[:, free] * np.where((start != 0) & ~is_whole, np.abs(start), 1.0)[free]
        scaled /= np.maximum(np.abs(scaled).max(axis=1, keepdims=True), np.finfo(float).tiny)
        if is_whole[free].any():
            pivots = whole.whole_pivots(scaled, is_whole[free])
        else:
            pivots = linalg.qr(scaled, mode="r", pivoting=True)[1][: np.linalg.matrix_rank(scaled)]
        dependent, free = free[pivots], np.delete(free, pivots)
        inverse = np.linalg.pinv(matrix[:, dependent])
        origin[dependent] = inverse @ (sides - matrix @ origin)
        basis[np.ix_(dependent, free)] = -inverse @ matrix[:, free]
    if (np.abs(matrix @ origin - sides) > 1e-9 * (np.abs(matrix) @ np.abs(origin) + np.abs(sides))).any():
        raise ValueError("No point meets the linear equalities and the pinned variables together.")
    if not whole.are_whole(origin[is_whole]).all():
        raise ValueError("No design with whole values meets the linear equalities.")
    origin[is_whole], basis[is_whole] = np.round(origin[is_whole]), np.round(basis[is_whole])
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
