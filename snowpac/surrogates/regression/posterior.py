"""The posteriors of all outputs, in the units of the problem."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from attrs import Factory, evolve, frozen

from snowpac._types import Array, Indices, Mask
from snowpac.posterior import Posterior, differences
from snowpac.state import Estimates, Quadratic, Region
from snowpac.surrogates.regression import trend
from snowpac.surrogates.regression.kinks import Rough, rough_shares
from snowpac.surrogates.regression.noise import Noise
from snowpac.surrogates.regression.process import NOISE, Process
from snowpac.surrogates.regression.window import Window


@frozen(eq=False)
class RegressionPosterior(Posterior):
    window: Window
    processes: list[Process]
    rows: Indices
    n_outputs: int
    sizes: Array
    """The samples in each of the rows, as a multiple of those in the next evaluation."""
    _kink_odds: Array | float = 0.0
    _rough_parameters: dict[int, Array] = Factory(dict)
    """The log hyperparameters of a rough model, for each output that may have kinks."""
    _remembered: dict[Any, Any] = Factory(dict)

    @property
    def is_exact(self) -> Mask:
        return np.array([series.noise is Noise.NONE for series in self.window.series])

    @property
    def own_shares(self) -> Array:
        return np.array([process.own_share for process in self.processes])

    @property
    def is_rounded(self) -> Mask:
        return np.array([series.noise is Noise.NONE and series.least_noise > 0 for series in self.window.series])

    @property
    def is_logarithmic(self) -> Mask | bool:
        return self.window.frame.is_logarithmic

    @property
    def kink_odds(self) -> Array | float:
        return self._kink_odds

    @property
    def lengths(self) -> Array:
        return np.array([process.covariance.lengths for process in self.processes]) * self.window.frame.region.widths

    @property
    def wild_rows(self) -> list[int]:
        return list(self.window.wild_rows)

    def expand(self, region: Region) -> list[Quadratic]:
        key = region.centre.tobytes(), region.axes.tobytes(), region.radius
        if key not in self._remembered:
            # The offsets come last, since differences of large values would lose digits.
            columns = zip(differences.quadratics(self._changes, region), self.window.offsets, strict=True)
            self._remembered[key] = [quadratic.shifted(offset) for quadratic, offset in columns]
        return self._remembered[key]

    def estimates(self, points: Array) -> Estimates:
        if len(points) > 1:
            return self._estimates(points)
        if (key := points.tobytes()) not in self._remembered:
            self._remembered[key] = self._estimates(points)
        return self._remembered[key]

    def _estimates(self, points: Array) -> Estimates:
        matches = (self.window.frame(points)[:, None] == self.window.u).all(axis=2)
        rows = np.where(matches.sum(axis=1) == 1, matches.argmax(axis=1), -1)
        values, variances = np.transpose(
            [process.estimates(u, features, rows) for process, u, features in self._framed(points)], (1, 2, 0)
        )
        changes = self._unwarped(values)
        return Estimates(changes + self.window.offsets, np.sqrt(variances) * self._units(changes))

    def wary_estimates(self, points: Array) -> Estimates:
        """Those of a mixture of the smooth model and a rough one."""
        smooth = self.estimates(points)
        if not self._rough_parameters:
            return smooth
        rough, shares = self._rough.estimates(points), rough_shares(np.asarray(self.kink_odds))
        shifts = rough.values - smooth.values
        more = np.maximum(rough.errors**2 - smooth.errors**2, 0.0) + (1 - shares) * shifts**2
        return Estimates(smooth.values + shares * shifts, np.sqrt(smooth.errors**2 + shares * more))

    @cached_property
    def _rough(self) -> Posterior:
        processes = list(self.processes)
        for j, log_parameters in self._rough_parameters.items():
            processes[j] = evolve(processes[j], kernel=Rough(), log_parameters=log_parameters)
        return evolve(self, processes=processes, remembered={})

    def means(self, points: Array) -> Array:
        return self._changes(points) + self.window.offsets

    def covariances(self, points: Array, outputs: Indices) -> Array:
        joints = [process.joint(u, features) for process, u, features in self._framed(points, outputs)]
        return np.array(joints) * self._units_at(points[0])[outputs, None, None] ** 2

    def noise(self, point: Array) -> Array:
        fitted = [np.exp(p.log_parameters[NOISE]) * p.series.usual_variances for p in self.processes]
        return self._deviations(fitted, point)

    def sampling_noise(self, point: Array) -> Array:
        shown = [p.series.usual_variances if p.series.has_errors else p.noise_variances for p in self.processes]
        return self._deviations(shown, point)

    def misfits(self, points: Array, outputs: Indices) -> Array:
        misfits = [self.processes[j].misfits(self.processes[j].window.frame(points)) for j in outputs]
        return np.array(misfits) * self._units(0 * self.window.units)[outputs, None] ** 2

    def _deviations(self, variances: list[Array], point: Array) -> Array:
        """From the variances at the data, those of the next evaluation at a point, in the problem's units."""
        nearest = np.argmin(np.sum((self.window.u - self.window.frame(point)) ** 2, axis=1))
        sizes = np.where(self.is_exact, 1.0, self.sizes[nearest])
        return np.sqrt(sizes * [each[nearest] for each in variances]) * self._units_at(point)

    def _changes(self, points: Array) -> Array:
        return self._unwarped(
            np.transpose([process.mean(u, features) for process, u, features in self._framed(points)])
        )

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

    def _framed(self, points: Array, outputs: Indices | None = None) -> Iterator[tuple[Process, Array, Array]]:
        """Each process with the points in its coordinates and their trend's terms, which many processes share."""
        known: dict[bytes, tuple[Array, Array]] = {}
        for process in self.processes if outputs is None else (self.processes[j] for j in outputs):
            frame = process.window.frame
            if (key := frame.is_logarithmic.tobytes()) not in known:
                known[key] = (u := frame(points)), trend.features(u)
            yield process, *known[key]
