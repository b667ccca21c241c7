"""The set that bounds and known linear constraints allow, in the coordinates that the solver moves in."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
from attrs import field, frozen
from scipy import linalg, optimize

from snowpac._types import Array, Indices, Mask
from snowpac.problem import lattice
from snowpac.problem.catalogues import Catalogue, Integers, Rows, Sizes

_ROUNDING = 16 * np.finfo(float).eps
_LEAST_WIDTH = 1.45
"""Of the trust region, in gaps between entries. Just above √2, it holds the trade of one unit for another."""


@frozen(eq=False, slots=False)
class Domain:
    """`lower <= point <= upper` and `rows @ point <= limits`.

    A *point* holds the free variables alone, in the user's units. Pinned variables, and those that
    linear equalities determine, follow from it: the full *design* is `origin + basis @ point`.
    A variable that picks a row is its position in the design, and the row's coordinates at the end of the point.
    """

    lower: Array
    upper: Array
    rows: Array
    limits: Array
    interior: Array
    """A point that meets every row with room to spare."""
    free: Indices
    """The variable that each coordinate belongs to."""
    origin: Array
    basis: Array
    design_lower: Array
    design_upper: Array
    catalogues: Mapping[int, Catalogue] = field(factory=dict, kw_only=True)
    """What each discrete variable may take within its bounds, by its position in the design."""

    @classmethod
    def build(
        cls,
        start: Array,
        lower: Array,
        upper: Array,
        matrix: Array,
        least: Array,
        most: Array,
        catalogues: Mapping[int, Catalogue] | None = None,
    ) -> "Domain":
        """From the bounds and `least <= matrix @ design <= most`."""
        catalogues, lower, upper = _within(catalogues or {}, lower, upper)
        tables, is_equality = {i: each for i, each in catalogues.items() if isinstance(each, Rows)}, least == most
        for i in (i for i in tables if matrix[:, i].any()):
            raise ValueError(
                f"Variable {i} picks a row or a label, whose position has no place in a linear constraint."
            )
        is_whole, is_size, is_row = (_are(kind, catalogues, range(len(start))) for kind in (Integers, Sizes, Rows))
        ends = lower, np.where(is_row, lower, upper)
        free, origin, basis = _eliminate(start, *ends, matrix[is_equality], most[is_equality], is_whole, is_size)
        dependent = np.setdiff1d(np.flatnonzero(~is_row), free)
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
        # No linear constraint sees the rows' coordinates.
        owners = np.array([i for i, table in tables.items() for _ in table.is_label], int)
        columns, room = [column for table in tables.values() for column in table.coordinates.T], (0, len(owners))
        return cls(
            np.r_[lower[free], [column.min() for column in columns]],
            np.r_[upper[free], [column.max() for column in columns]],
            np.pad(rows, ((0, 0), room)),
            limits,
            np.r_[interior, [column[0] for column in columns]],
            np.r_[free, owners],
            origin,
            np.pad(basis, ((0, 0), room)),
            lower,
            upper,
            catalogues=catalogues,
        )

    @property
    def dimension(self) -> int:
        return len(self.free)

    @property
    def integrality(self) -> Mask:
        """Whether each variable of the design is an integer."""
        return _are(Integers, self.catalogues, range(len(self.origin)))

    @cached_property
    def is_discrete(self) -> Mask:
        """Whether each coordinate of a point belongs to a catalogue."""
        return np.isin(self.free, [*self.catalogues])

    @cached_property
    def is_whole(self) -> Mask:
        """Whether each coordinate is an integer."""
        return self.integrality[self.free]

    @cached_property
    def is_row(self) -> Mask:
        """Whether each coordinate is one of a row or a label. The other discrete ones have an order."""
        return _are(Rows, self.catalogues, self.free.tolist())

    @cached_property
    def sizes(self) -> dict[int, Sizes]:
        """By their coordinates."""
        return {int(at[0]): catalogue for at, catalogue in self._parts if isinstance(catalogue, Sizes)}

    @cached_property
    def tables(self) -> list[tuple[Indices, Rows]]:
        """Each with its coordinates."""
        return [(at, catalogue) for at, catalogue in self._parts if isinstance(catalogue, Rows)]

    @cached_property
    def _parts(self) -> list[tuple[Indices, Catalogue]]:
        return [(np.flatnonzero(self.free == i), each) for i, each in self.catalogues.items() if i in self.free]

    @property
    def is_positive(self) -> Mask:
        """Whether each coordinate may be seen on a log scale. In a catalogue, zero is a value like any other."""
        return np.where(self.is_discrete, self.lower > 0, self.lower >= 0)

    def gaps(self, point: Array) -> Array:
        """How far the next entries are along each coordinate, at least and at most, shape (2, n). Else it is 0."""
        gaps = np.zeros((2, self.dimension))
        for at, catalogue in self._parts:
            gaps[:, at] = catalogue.gaps(point[at])
        return gaps

    def least_widths(self, point: Array) -> Array:
        """How far a trust region reaches at least, so that it holds other entries."""
        return _LEAST_WIDTH * self.gaps(point)[1]

    def ranks(self, points: Array) -> Array:
        """With each size replaced by its rank in its list, so that the next one differs by 1 as an integer does."""
        ranks = points.copy()
        for i, sizes in self.sizes.items():
            ranks[..., i] = sizes.rank(points[..., i])
        return ranks

    def at_ranks(self, ranks: Array) -> Array:
        points = ranks.copy()
        for i, sizes in self.sizes.items():
            points[..., i] = sizes.at(ranks[..., i])
        return points

    @property
    def in_words(self) -> str:
        kinds = {
            ", the integrality" if is_whole else ", the choices" for is_whole in self.integrality[[*self.catalogues]]
        }
        return f"the bounds{''.join(sorted(kinds))} or the linear constraints"

    def design(self, point: Array) -> Array:
        design = np.clip(self.origin + self.basis @ point, self.design_lower, self.design_upper)
        for i, catalogue in self.catalogues.items():
            design[i] = catalogue.entry(point[self.free == i] if isinstance(catalogue, Rows) else design[[i]])
        return design

    def point(self, design: Array) -> Array:
        """The coordinates of a design, which need not be allowed."""
        point = design[self.free]
        for at, table in self.tables:
            point[at] = table.coordinates_of(point[at[0]])
        return point

    def contains(self, design: Array) -> bool:
        """Whether a full design is allowed, up to rounding."""
        point = self.point(design)
        slack = 1e-9 * (np.abs(self.rows) @ np.abs(point) + np.abs(self.limits))
        is_on_plane = np.allclose(self.design(point), design, rtol=1e-9, atol=1e-12 * np.abs(design).max(initial=0.0))
        return bool(is_on_plane and (self.rows @ point <= self.limits + slack).all())

    def admit(self, points: Array, axes: Array | None = None) -> Array:
        """Move points (one, or one a row) to allowed ones nearby. Nearness is measured in units of `axes`."""
        axes = np.ones(self.dimension) if axes is None else axes
        if not self.is_discrete.any():
            return self._admit_fractions(points, axes)
        moved, is_allowed = self.rounded(np.atleast_2d(points), axes)
        if not is_allowed.all():
            near = self._admit_fractions(np.atleast_2d(points)[~is_allowed], axes)
            moved[~is_allowed] = [self._nearest_allowed(point, axes) for point in near]
        return moved.reshape(np.shape(points))

    def on_entries(self, points: Array, axes: Array) -> Array:
        """With each discrete variable on the nearest entry of its catalogue. The shape is (k, n)."""
        points = points.copy()
        for at, catalogue in self._parts:
            points[:, at] = catalogue.nearest(points[:, at], axes[at])
        return points

    def rounded(self, points: Array, axes: Array) -> tuple[Array, Mask]:
        """`on_entries`, with the continuous variables moved to suit them, and whether each point is allowed then."""
        points = np.clip(self.on_entries(points, axes), self.lower, self.upper) + 0.0
        rounding = _ROUNDING * (np.abs(points) @ np.abs(self.rows).T + np.abs(self.limits))
        if (can_move := self.rows[:, ~self.is_discrete].any(axis=1)).any():
            limits = (self.limits - 2 * rounding)[:, can_move]
            points = self._projected(points, self.rows[can_move], limits, axes * ~self.is_discrete)
        return points, (points @ self.rows.T <= self.limits + rounding).all(axis=1)

    def _nearest_allowed(self, point: Array, axes: Array) -> Array:
        """Rounding up or down does in most cases. The search for the others is slow, and good to about 1e-6."""
        corners = self.at_ranks(lattice.corners(self.ranks(point), self.is_discrete & ~self.is_row))
        moved, is_allowed = self.rounded(corners, axes)
        if is_allowed.any():
            return min(moved[is_allowed], key=lambda corner: np.sum(((corner - point) / axes) ** 2))
        sizes, bounds = {i: each.values for i, each in self.sizes.items()}, (self.lower, self.upper)
        for slack in 0.0, 1e-5:
            limits = self.limits - slack * np.abs(self.rows).max(axis=1)
            found = lattice.nearest_allowed(point, self.is_whole, sizes, bounds, self.rows, limits, axes)
            if found is not None and (rounded := self.rounded(found[None], axes))[1][0]:
                return rounded[0][0]
        values = "listed" if sizes else "whole"
        raise ValueError(f"No design with {values} values meets the bounds and the linear constraints together.")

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


def _are(kind: type, catalogues: Mapping[int, Catalogue], variables: Iterable[int]) -> Mask:
    return np.array([isinstance(catalogues.get(i), kind) for i in variables], bool)


def _within(
    catalogues: Mapping[int, Catalogue], lower: Array, upper: Array
) -> tuple[dict[int, Catalogue], Array, Array]:
    """The catalogues and the bounds, each drawn in to the other."""
    kept, least, most = {}, lower.copy(), upper.copy()
    for i, catalogue in catalogues.items():
        if (found := catalogue.within(lower[i], upper[i])) is None:
            entry = "whole number" if isinstance(catalogue, Integers) else "entry of its catalogue"
            raise ValueError(f"The bounds of variable {i} allow no {entry}: lower {lower[i]}, upper {upper[i]}.")
        kept[i], least[i], most[i] = found
    return kept, least, most


def _eliminate(
    start: Array, lower: Array, upper: Array, matrix: Array, sides: Array, is_whole: Mask, is_size: Mask
) -> tuple[Indices, Array, Array]:
    """Solve the equalities for as many variables as they determine."""
    is_pinned = lower == upper
    origin = np.where(is_pinned, lower, 0.0)
    free = np.flatnonzero(~is_pinned)
    basis = np.eye(len(start))
    if len(matrix) and len(free):
        scaled = matrix[:, free] * np.where((start != 0) & ~is_whole, np.abs(start), 1.0)[free]
        scaled /= np.maximum(np.abs(scaled).max(axis=1, keepdims=True), np.finfo(float).tiny)
        if (is_whole | is_size)[free].any():
            pivots = lattice.whole_pivots(scaled, is_whole[free], is_size[free])
        else:
            pivots = linalg.qr(scaled, mode="r", pivoting=True)[1][: np.linalg.matrix_rank(scaled)]
        dependent, free = free[pivots], np.delete(free, pivots)
        inverse = np.linalg.pinv(matrix[:, dependent])
        origin[dependent] = inverse @ (sides - matrix @ origin)
        basis[np.ix_(dependent, free)] = -inverse @ matrix[:, free]
    if (np.abs(matrix @ origin - sides) > 1e-9 * (np.abs(matrix) @ np.abs(origin) + np.abs(sides))).any():
        raise ValueError("No point meets the linear equalities and the pinned variables together.")
    if not lattice.are_whole(origin[is_whole]).all():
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
