"""The base of smoothers that blend raw estimates with a local Gaussian process."""

from abc import abstractmethod

import numpy as np
from attrs import Factory, define, evolve, field, frozen, validators

from snowpac._checks import count, positive
from snowpac._types import Array, Indices
from snowpac.gp import Covariance, ExactGP, GPApproximation, Kernel, fit_covariance
from snowpac.gp.george import papers_kernel
from snowpac.registry import part
from snowpac.smoothers.base import NoiseSmoother
from snowpac.smoothers.local_gp import LocalGP
from snowpac.state import Estimates, Outcome, State

_LENGTHS = (10.0, 100.0)
"""In radii. So long that the process acts almost as a local polynomial fit."""
_LEAST_NOISE = 0.01
"""Of an evaluation's variance, as a share of the average."""


@frozen(eq=False)
class _Fit:
    covariance: Covariance
    """For points in radii and values of unit spread, so that it follows the region between refits."""
    unknown_noise: float
    """The variance of the evaluations that came without an error."""


@define
class _Memory:
    fits: dict[int, _Fit] = Factory(dict)
    rows: int = 0
    steps: int = 0
    window: int = 0
    """The numbers of rows, of steps and of rows near the centre at the last refit."""


@frozen(kw_only=True)
class GPSmoother(NoiseSmoother):
    """Keeps one Gaussian process for each noisy output, on the evaluations near the centre.

    A subclass writes `blend`. Noise-free values stay as they are, and rows far from the centre keep
    their last smoothed values.
    """

    kernel: Kernel = part("kernels", factory=papers_kernel)
    approximation: GPApproximation = part("approximations", factory=ExactGP)
    reach: float = field(default=3.0, validator=positive)
    """ζ₁: the process sees the evaluations within this many radii."""
    refit_interval: int | None = field(default=None, validator=validators.optional(count))
    """Evaluations between two fits of the hyperparameters. None is 5n, and at least 20."""
    refit_patience: float = field(default=5.0, validator=positive)
    """λ_k: they are also fitted anew after λ_k·n steps in a row that were not accepted."""

    @abstractmethod
    def blend(self, process: LocalGP, state: State) -> Estimates:
        """Return one output's smoothed values and standard errors, each of shape (K,), for the K `process.rows`.

        `process` holds that output's raw estimates, and the Gaussian process's mean and variances at those rows.
        It is called for each noisy output whenever rows were added. The errors must be finite and at least 0.
        """

    def smooth(self, state: State) -> Estimates:
        data, memory = state.data, state.memory(_Memory)
        rows = np.flatnonzero(state.region.distance(data.points) <= self.reach)
        if len(rows) < state.dimension + 2:
            return data.smoothed  # a plane fits them all, so they cannot correct each other
        is_due = self._refit_is_due(state, len(rows))
        if is_due:
            memory.rows, memory.steps, memory.window = len(data), len(state.verdicts), len(rows)
        values, errors = (array.copy() for array in data.smoothed)
        for output in np.flatnonzero(data.raw.errors[rows].any(axis=0)):
            blended = self._checked(self._process(state, int(output), rows, is_due), state)
            is_noisy = data.raw.errors[rows, output] != 0
            values[rows[is_noisy], output], errors[rows[is_noisy], output] = blended[:, is_noisy]
        return Estimates(values, errors)

    def _refit_is_due(self, state: State, window: int) -> bool:
        memory, n = state.memory(_Memory), state.dimension
        patience = int(np.ceil(self.refit_patience * n))
        recent = state.verdicts[memory.steps :][-patience:]
        is_stuck = len(recent) == patience and all(verdict.outcome is not Outcome.ACCEPTED for verdict in recent)
        is_old = len(state.data) - memory.rows >= (self.refit_interval or max(5 * n, 20))
        return is_stuck or is_old or window >= 2 * memory.window

    def _process(self, state: State, output: int, rows: Indices, refit: bool) -> LocalGP:
        fits = state.memory(_Memory).fits
        points = state.region.step(state.data.points[rows]) / state.region.radius
        values, errors = (array[rows, output] for array in state.data.raw)
        is_unknown = np.isnan(errors)
        spread = float(np.var(values) + np.mean(np.nan_to_num(errors) ** 2)) or 1.0
        if refit or output not in fits or (is_unknown.any() and np.isnan(fits[output].unknown_noise)):
            fits[output] = self._fit(points, values, errors, spread, fits.get(output))
        fit = fits[output]
        errors = np.where(is_unknown, np.sqrt(fit.unknown_noise), errors)
        noise = _noise_variances(errors)
        covariance = evolve(fit.covariance, variance=fit.covariance.variance * spread)
        factorization = self.approximation.factorize(covariance, points, noise)
        return LocalGP(output, rows, Estimates(values, errors), points, noise, factorization)

    def _fit(self, points: Array, values: Array, errors: Array, spread: float, last: _Fit | None) -> _Fit:
        start = last.covariance if last else Covariance(self.kernel, 1e3, np.full(points.shape[1], 2 * _LENGTHS[0]))
        covariance, noise = fit_covariance(
            self.kernel,
            self.approximation,
            points,
            values - values.mean(),
            _noise_variances(errors),
            length_bounds=_LENGTHS,
            start=evolve(start, variance=start.variance * spread),
            max_steps=12,
        )
        unknown_noise = np.r_[noise[np.isnan(errors)], np.nan][0]
        return _Fit(evolve(covariance, variance=covariance.variance / spread), unknown_noise)

    def _checked(self, process: LocalGP, state: State) -> Array:
        values, errors = (np.asarray(part, float) for part in self.blend(process, state))
        culprit = f"{type(self).__name__}.blend must return"
        if not values.shape == errors.shape == process.rows.shape:
            raise ValueError(f"{culprit} two arrays of shape {process.rows.shape}, found {values.shape, errors.shape}.")
        if not (np.isfinite(values) & np.isfinite(errors) & (errors >= 0)).all():
            raise ValueError(f"{culprit} finite values, and finite errors of at least 0.")
        return np.array([values, errors])


def _noise_variances(errors: Array) -> Array:
    """Samples that all tie by chance give an error of 0, which a smooth process must not be forced through."""
    return np.maximum(errors**2, _LEAST_NOISE * np.mean(np.nan_to_num(errors) ** 2))
