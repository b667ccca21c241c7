"""The trust region, quadratics in its steps, and the steps that are allowed."""

from collections.abc import Mapping

import numpy as np
from attrs import field, frozen

from snowpac._types import Array


@frozen(eq=False)
class Region:
    """The trust region: the points `centre + axes * step` with ‖step‖ ≤ `radius` (the paper's x_k and ρ_k)."""

    centre: Array
    radius: float
    axes: Array
    """The length of a unit step along each variable. The paper's are all 1."""
    floor: Array | float = -np.inf
    """A rule may keep the region's points above this, too."""

    @property
    def widths(self) -> Array:
        """How far it reaches along each variable."""
        return self.radius * self.axes

    def point(self, steps: Array) -> Array:
        return self.centre + self.axes * steps

    def step(self, points: Array) -> Array:
        return (points - self.centre) / self.axes

    def distance(self, points: Array) -> Array:
        """From the centre, in radii."""
        return np.linalg.norm(self.step(points), axis=-1) / self.radius


@frozen(eq=False)
class Quadratic:
    """value + gradient·s + ½ s·hessian·s, for a step s."""

    value: float
    gradient: Array
    hessian: Array

    def __call__(self, step: Array) -> float:
        return float(self.value + step @ (self.gradient + 0.5 * self.hessian @ step))

    def slope(self, step: Array) -> Array:
        return self.gradient + self.hessian @ step

    def shifted(self, offset: float) -> "Quadratic":
        return Quadratic(self.value + offset, self.gradient, self.hessian)

    def variation(self, radius: float) -> float:
        """A bound on how far it moves from `value` within the radius."""
        return float(radius * np.linalg.norm(self.gradient) + 0.5 * radius**2 * np.linalg.norm(self.hessian))


@frozen(eq=False)
class Room:
    """The allowed steps: ‖s‖ ≤ `radius`, `lower` ≤ s ≤ `upper` and `rows` @ s ≤ `limits`. Zero is one of them."""

    radius: float
    lower: Array
    upper: Array
    rows: Array
    limits: Array
    spacing: Array | float = field(default=0.0, kw_only=True)
    """Along an integer variable, steps are multiples of this. It is 0 for a continuous one."""
    rungs: Mapping[int, Array] = field(factory=dict, kw_only=True)
    """Along a variable with listed sizes, the steps to them in rising order. Its `spacing` is that of the nearest."""

    @classmethod
    def ball(cls, dimension: int, radius: float) -> "Room":
        free = np.full(dimension, np.inf)
        return cls(radius, -free, free, np.empty((0, dimension)), np.empty(0))

    def normals(self, step: Array, within: float) -> Array:
        """The outward unit normals of the bounds and rows that are at most `within` radii from a step."""
        eye, near, norms = np.eye(len(step)), within * self.radius, np.linalg.norm(self.rows, axis=1)
        rows = (self.rows / norms[:, None])[self.limits - self.rows @ step < near * norms]
        return np.vstack([-eye[step < self.lower + near], eye[step > self.upper - near], rows])
