"""The posteriors of all outputs, in the units of the problem."""

from functools import lru_cache
from typing import Any

import numpy as np
from attrs import Factory, frozen

from snowpac._types import Array, Indices, Mask
from snowpac.state import Estimates, LocalModel, Quadratic, Region
from snowpac.surrogates.regression import trend
from snowpac.surrogates.regression.noise import Noise
from snowpac.surrogates.regression.process import Process
from snowpac.surrogates.regression.window import Window

# Finite differences serve any kernel and any approximation. Covariances lose more digits, so they take wider ones.
_SPACING_OF_MEANS = 0.02
_SPACING_OF_COVARIANCES = 0.05


@frozen(eq=False)
class Posterior(LocalModel):
    """A local model that also knows how its errors at different points go together."""

    window: Window
    processes: list[Process]
    _remembered: dict[Any, Any] = Factory(dict)

    @property
    def is_exact(self) -> Mask:
        """For each output, whether it is noise-free."""
        return np.array([series.noise is Noise.NONE for series in self.window.series])

    @property
    def own_shares(self) -> Array:
        """For each output, the part of its noise variance that a shared seed leaves."""
        return np.array([process.own_share for process in self.processes])

    @property
    def is_strained(self) -> Mask:
        """For each output, whether the fit has to put down to noise what the evaluations say is none."""
        return np.array([process.is_strained for process in self.processes])

    @property
    def lengths(self) -> Array:
        """Shape (outputs, variables): how far a variable can move before the output's shape changes."""
        return np.array([process.covariance.lengths for process in self.processes]) * self.window.frame.region.widths

    @property
    def wild_rows(self) -> list[int]:
        return list(self.window.wild_rows)

    def expand(self, region: Region) -> list[Quadratic]:
        key = region.centre.tobytes(), region.axes.tobytes(), region.radius
        if key not in self._remembered:
            n, h = len(region.centre), _SPACING_OF_MEANS * region.radius
            columns = zip(self._changes(region.point(h * _stencil(n))).T, self.window.offsets, strict=True)
            self._remembered[key] = [_differences(changes, n, h).shifted(offset) for changes, offset in columns]
        return self._remembered[key]

    def estimate(self, point: Array) -> Estimates:
        key = point.tobytes()
        if key not in self._remembered:
            self._remembered[key] = Estimates(*(part[0] for part in self.estimates(point[None])))
        return self._remembered[key]

    def estimates(self, points: Array) -> Estimates:
        """`estimate` for one point a row."""
        u, features = self._framed(points)
        matches = (u[:, None] == self.window.u).all(axis=2)
        rows = np.where(matches.sum(axis=1) == 1, matches.argmax(axis=1), -1)
        values, variances = np.transpose(
            [process.estimates(u, features, rows) for process in self.processes], (1, 2, 0)
        )
        changes = self._unwarped(values)
        return Estimates(changes + self.window.offsets, np.sqrt(variances) * self._units(changes))

    def means(self, points: Array) -> Array:
        """The smooth part alone, shape (points, outputs)."""
        return self._changes(points) + self.window.offsets

    def local_covariances(
        self, region: Region, outputs: Indices, turn: Array | None = None, points: Array | None = None
    ) -> Array:
        """For each output, the joint covariance of its level at the centre, its slope there, and its values at points.

        The slope is per radius, and multiplied by the matrix `turn`.
        """
        n, h = len(region.centre), _SPACING_OF_COVARIANCES
        stencil = region.point(h * region.radius * _stencil(n)[: 2 * n + 1])
        u, features = self._framed(stencil if points is None else np.vstack([stencil, points]))
        units = self._units_at(region.centre)
        joint = np.array([self.processes[j].joint(u, features) * units[j] ** 2 for j in outputs])
        for _ in ("rows", "columns"):
            slopes = (joint[:, 1 : n + 1] - joint[:, n + 1 : 2 * n + 1]) / (2 * h)
            parts = joint[:, :1], slopes if turn is None else turn @ slopes, joint[:, 2 * n + 1 :]
            joint = np.concatenate(parts, axis=1).transpose(0, 2, 1)
        return joint

    def noise(self, point: Array) -> Array:
        """The standard error that one more evaluation near the point would have. It is never quite zero."""
        nearest = np.argmin(np.sum((self.window.u - self.window.frame(point)) ** 2, axis=1))
        return np.sqrt([process.noise_variances[nearest] for process in self.processes]) * self._units_at(point)

    def misfits(self, points: Array, outputs: Indices) -> Array:
        """The variance by which an evaluation at each point would stray from the model, apart from its noise."""
        u, features = self._framed(points)
        misfits = [np.add(*p.misfits(u, p.mean(u, features))) for p in (self.processes[j] for j in outputs)]
        return np.array(misfits) * self._units(0 * self.window.units)[outputs, None] ** 2

    def _changes(self, points: Array) -> Array:
        u, features = self._framed(points)
        return self._unwarped(np.transpose([process.mean(u, features) for process in self.processes]))

    def _unwarped(self, values: Array) -> Array:
        """The processes' values as changes from the offsets, with the outputs along the last axis."""
        columns = zip(self.processes, values.T, strict=True)
        return np.transpose([process.series.warp.undo(column) for process, column in columns]) * self.window.units

    def _units(self, changes: Array) -> Array:
        """What one unit of each process is worth at such changes."""
        columns = zip(self.processes, (changes / self.window.units).T, strict=True)
        return self.window.units / np.transpose([process.series.warp.slope(column) for process, column in columns])

    def _units_at(self, point: Array) -> Array:
        return self._units(self.estimate(point).values - self.window.offsets)

    def _framed(self, points: Array) -> tuple[Array, Array]:
        u = self.window.frame(points)
        return u, trend.features(u)


@lru_cache
def _stencil(n: int) -> Array:
    eye, (i, j) = np.eye(n), np.triu_indices(n, 1)
    return np.vstack([np.zeros(n), eye, -eye, eye[i] + eye[j]])


def _differences(values: Array, n: int, h: float) -> Quadratic:
    changes = values - values[0]
    ahead, behind, corners = changes[1 : n + 1], changes[n + 1 : 2 * n + 1], changes[2 * n + 1 :]
    hessian, is_upper = np.zeros((n, n)), ~np.tri(n, dtype=bool)
    hessian[is_upper] = corners - np.add.outer(ahead, ahead)[is_upper]
    return Quadratic(values[0], (ahead - behind) / (2 * h), (hessian + hessian.T + np.diag(ahead + behind)) / h**2)
