"""The posteriors of all outputs, in the units of the problem."""

from functools import lru_cache

import numpy as np
from attrs import Factory, frozen

from snowpac._types import Array
from snowpac.state import Estimates, LocalModel, Quadratic, Region
from snowpac.surrogates.regression import trend
from snowpac.surrogates.regression.process import Process
from snowpac.surrogates.regression.window import Noise, Window

_STENCIL = 0.02
"""The spacing of finite differences, in radii. They serve any kernel and any approximation."""


@frozen(eq=False)
class Posterior(LocalModel):
    """A local model that also knows how its errors at different points go together."""

    window: Window
    processes: list[Process]
    _remembered: dict = Factory(dict)

    @property
    def is_exact(self) -> Array:
        """For each output, whether it is noise-free."""
        return np.array([series.noise is Noise.NONE for series in self.window.series])

    @property
    def wild_rows(self) -> list[int]:
        return list(self.window.wild_rows)

    def expand(self, region: Region) -> list[Quadratic]:
        key = region.centre.tobytes(), region.axes.tobytes(), region.radius
        if key not in self._remembered:
            n, h = len(region.centre), _STENCIL * region.radius
            values = self.means(region.point(h * _stencil(n)), with_offsets=False)
            offsets = self.window.offsets
            self._remembered[key] = [_differences(v, n, h).shifted(o) for v, o in zip(values.T, offsets, strict=True)]
        return self._remembered[key]

    def estimate(self, point: Array) -> Estimates:
        key = point.tobytes()
        if key not in self._remembered:
            self._remembered[key] = Estimates(*(part[0] for part in self.estimates(point[None])))
        return self._remembered[key]

    def estimates(self, points: Array) -> Estimates:
        """`estimate` for one point a row."""
        u, features = self._framed(points)
        values = np.transpose([process.mean(u, features) for process in self.processes])
        variances = np.transpose([process.variance(u, features) for process in self.processes])
        # The misfit at an evaluated point is not noise but the output's own doing, so it counts there.
        for i, point in enumerate(u):
            rows = np.flatnonzero((self.window.u == point).all(axis=1))
            for j, process in enumerate(self.processes if len(rows) == 1 else ()):
                misfit = sum(process.misfits(u[i : i + 1], process.series.values[rows]))[0]  # type: ignore[index]
                own = process.own_variances[rows[0]]
                values[i, j] += misfit * process.solved_residuals[rows[0]]
                variances[i, j] = (variances[i, j] + misfit) * own / (misfit + own)
        return Estimates(values * self.window.units + self.window.offsets, np.sqrt(variances) * self.window.units)

    def means(self, points: Array, with_offsets: bool = True) -> Array:
        """Shape (points, outputs)."""
        u, features = self._framed(points)
        values = np.transpose([process.mean(u, features) for process in self.processes])
        return values * self.window.units + self.window.offsets * with_offsets

    def joint(self, points: Array, outputs: Array) -> Array:
        """The covariance between the points, shape (len(outputs), points, points)."""
        u, features = self._framed(points)
        return np.array([self.processes[j].joint(u, features) * self.window.units[j] ** 2 for j in outputs])

    def noise(self, point: Array) -> Array:
        """The standard error that one more evaluation near the point would have."""
        distances = np.sum((self.window.u - self._framed(point[None])[0]) ** 2, axis=1)
        return np.sqrt([process.noise_variances[np.argmin(distances)] for process in self.processes]) * self.window.units

    def misfits(self, points: Array, outputs: Array) -> Array:
        """The variance by which an evaluation at each point would stray from the model, apart from its noise."""
        u, features = self._framed(points)
        misfits = [sum(p.misfits(u, p.mean(u, features))) for p in (self.processes[j] for j in outputs)]
        return np.array(misfits) * self.window.units[outputs, None] ** 2

    @property
    def own_shares(self) -> Array:
        return np.array([process.own_share for process in self.processes])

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
