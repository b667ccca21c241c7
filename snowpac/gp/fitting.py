"""Fits a kernel's amplitude and lengths by maximum marginal likelihood."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from attrs import evolve, frozen
from numpy.typing import ArrayLike
from scipy import optimize

from snowpac._types import Array
from snowpac.gp.base import Factorization, GPApproximation
from snowpac.gp.kernels import Covariance, Kernel

# As multiples of the values' mean square. With lengths far beyond the data's spread, the amplitude must be huge.
_VARIANCE_RANGE = (1e-8, 1e10)
_NOISE_RANGE = (1e-12, 10.0)
_FIRST_NOISE = 0.05
_NUDGE = 1e-4
_REFINING_STEPS = 3
_FLAT = 0.02
"""The slope of the log likelihood at which the search ends."""
_OFFSET = 40.0
"""Above log L / N, as the least amplitude and the jitter keep each point's variance above e⁻⁵⁰."""


class CovarianceFit(NamedTuple):
    """What `fit_covariance` found, ready for `approximation.factorize(covariance, points, noise_variances)`."""

    covariance: Covariance
    noise_variances: Array
    """Those that were given, with the fitted level in place of each NaN."""


def fit_covariance(
    kernel: Kernel,
    approximation: GPApproximation,
    points: Array,
    values: Array,
    noise_variances: Array,
    *,
    length_bounds: tuple[ArrayLike, ArrayLike],
    start: Covariance | None = None,
    max_steps: int = 25,
) -> CovarianceFit:
    """Return the `CovarianceFit` under which `approximation` finds `values`, shape (N,), most likely.

    They were observed at `points`, shape (N, n), with the `noise_variances`, shape (N,).
    The process has mean zero, so centre the values; their scale does not matter. One common noise
    variance is fitted for the points where `noise_variances` is NaN. The lower and the upper of
    `length_bounds` are numbers, or one for each variable. The search begins at `start`, such as an
    earlier fit, and ends after about `max_steps` gradients.
    """
    _check(points, values, noise_variances)
    n, is_unknown = points.shape[1], np.isnan(noise_variances)
    shortest, longest = (np.broadcast_to(np.asarray(bound, float), n) for bound in length_bounds)
    if not np.all((shortest > 0) & (shortest <= longest) & np.isfinite(longest)):
        raise ValueError(f"length_bounds must be positive, finite and in order, found {length_bounds}.")

    unit = float(np.mean(values**2)) or float(np.mean(np.nan_to_num(noise_variances))) or 1.0
    likelihood = _Likelihood(kernel, approximation, points, values / np.sqrt(unit), noise_variances / unit)
    size = 1 + n + is_unknown.any()
    lower = np.log(np.r_[_VARIANCE_RANGE[0], shortest, _NOISE_RANGE[0]])[:size]
    upper = np.log(np.r_[_VARIANCE_RANGE[1], longest, _NOISE_RANGE[1]])[:size]
    if start is None:
        variance, lengths = 1.0, np.sqrt(n) * points.std(axis=0)
    else:
        variance, lengths = start.variance / unit, start.lengths
    position = np.log(np.clip(np.r_[variance, lengths, _FIRST_NOISE][:size], np.exp(lower), np.exp(upper)))

    covariance, noise = likelihood.settings(position)
    likelihood = evolve(likelihood, approximation=approximation.pinned(covariance, points, noise))
    covariance, noise = likelihood.settings(_climb(likelihood, position, lower, upper, max_steps))
    return CovarianceFit(
        evolve(covariance, variance=covariance.variance * unit), np.where(is_unknown, noise * unit, noise_variances)
    )


@frozen(eq=False)
class _Likelihood:
    """Of a position: the logarithms of the variance, the lengths and, if it is unknown, the noise variance."""

    kernel: Kernel
    approximation: GPApproximation
    points: Array
    values: Array
    noise_variances: Array

    def settings(self, position: Array) -> CovarianceFit:
        sizes = np.exp(position)
        covariance = Covariance(self.kernel, float(sizes[0]), sizes[1 : 1 + self.points.shape[1]])
        return CovarianceFit(covariance, np.where(np.isnan(self.noise_variances), sizes[-1], self.noise_variances))

    def factorize(self, position: Array) -> Factorization:
        covariance, noise = self.settings(position)
        return self.approximation.factorize(covariance, self.points, noise)

    def with_gradient(self, position: Array) -> tuple[float, Array]:
        values, factorization = self.values, self.factorize(position)
        value, gradient = factorization.log_likelihood(values), factorization.likelihood_gradient(values)
        if gradient is None:
            nudged = [
                self.factorize(position + nudge).log_likelihood(values) for nudge in _NUDGE * np.eye(len(position))
            ]
            return value, (np.array(nudged) - value) / _NUDGE
        by_lengths, by_log_noise = gradient[0], gradient[1] * self.settings(position).noise_variances
        # Scaling all variances at once has the gradient (yᵀC⁻¹y − N) / 2, which spares a kernel matrix.
        by_variance = 0.5 * (values @ factorization.solve(values) - len(values)) - by_log_noise.sum()
        return value, np.r_[by_variance, by_lengths, by_log_noise[np.isnan(self.noise_variances)].sum()][
            : len(position)
        ]


def _climb(likelihood: _Likelihood, start: Array, lower: Array, upper: Array, max_steps: int) -> Array:
    """L-BFGS-B on the logarithm of −log L, which can be 10⁹ at a poor start and would wreck the line search."""
    n_points = len(likelihood.values)

    def loss(position: Array) -> tuple[float, Array]:
        value, gradient = likelihood.with_gradient(position)
        # Near the optimum this is about −log L / N, plus a constant.
        height = max(_OFFSET * n_points - value, 1.0)
        return _OFFSET * np.log(height), -_OFFSET * gradient / height

    options = {"maxfun": max_steps, "maxls": 8, "ftol": 1e-7, "gtol": _FLAT / n_points}
    return optimize.minimize(
        loss, start, jac=True, method="L-BFGS-B", bounds=optimize.Bounds(lower, upper), options=options
    ).x


def refine(cost: Callable[[Array], float], starts: list[Array], lower: Array, upper: Array) -> Array:
    """A few steps by finite differences from the best of the starts, for a likelihood that has no gradient.

    A model tunes by the exact likelihood first, whose gradient is cheap, and then by that of its approximation.
    """
    least, start = min(((cost(s), s) for s in np.clip(starts, lower, upper)), key=lambda pair: pair[0])
    options, bounds = {"maxiter": _REFINING_STEPS, "maxls": 4, "eps": _NUDGE}, optimize.Bounds(lower, upper)
    found = optimize.minimize(
        lambda s: np.arcsinh((cost(s) - least) / 30), start, method="L-BFGS-B", bounds=bounds, options=options
    )
    return found.x if found.fun < 0 else start


def _check(points: Array, values: Array, noise_variances: Array) -> None:
    if points.ndim != 2 or not len(points) or not values.shape == noise_variances.shape == (len(points),):
        raise ValueError(
            "Expected points of shape (N, n) with values and noise variances of shape (N,), found "
            f"{points.shape}, {values.shape} and {noise_variances.shape}."
        )
    if not (np.isfinite(points).all() and np.isfinite(values).all()):
        raise ValueError("The points and the values must be finite.")
    if (noise_variances < 0).any() or np.isinf(noise_variances).any():
        raise ValueError("A noise variance must be finite and at least 0, or NaN if it is unknown.")
