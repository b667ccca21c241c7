"""Fits the joint kernel's lengths and amplitudes, and the noise, by their posterior mode."""

import numpy as np
from attrs import evolve, frozen
from scipy import optimize
from scipy.linalg import blas

from snowpac._types import Array
from snowpac.emulator.kernel import TERMS, JointKernel, mixed
from snowpac.gp import Covariance, GPApproximation, Kernel
from snowpac.gp.exact import DenseFactorization, cholesky
from snowpac.gp.fitting import refine

_N_TERMS = int(TERMS.sum())
# Each prior is normal in the logarithm: its mean, its deviation and its bounds. Values have a spread of 1.
_AMPLITUDE = (0.0, 3.0, -25.0, 9.0)
_NOISE = (-9.0, 5.0, -18.0, 3.0)
_MISFIT = (-9.0, 5.0, -25.0, 9.0)
_LENGTH = (0.7, 1.0, -3.0, 6.0)
_MOST_STEPS = 15


@frozen(eq=False)
class Settings:
    """The logarithms of the amplitudes, the noise variance, the misfit of remote runs, and the lengths."""

    shape: Kernel
    n: int
    logs: Array

    @classmethod
    def usual(cls, shape: Kernel, n: int, d: int) -> "Settings":
        """The prior's means, but with noise enough that a search from here starts out on a smooth slope."""
        logs = _prior(n, d)[0]
        logs[_N_TERMS : _N_TERMS + 2] = -5.0
        return cls(shape, n, logs)

    @property
    def kernel(self) -> JointKernel:
        amplitudes = np.zeros(TERMS.shape)
        amplitudes[TERMS] = np.exp(self.logs[:_N_TERMS])
        return JointKernel(self.shape, amplitudes, self.n)

    @property
    def lengths(self) -> Array:
        return np.exp(self.logs[_N_TERMS + 2 :])

    @property
    def covariance(self) -> Covariance:
        return Covariance(self.kernel, 1.0, self.lengths)

    @property
    def log_prior(self) -> float:
        means, deviations = _prior(self.n, len(self.lengths) - self.n)[:2]
        return -float(np.sum(((self.logs - means) / deviations) ** 2)) / 2

    def shortened(self, factor: float) -> "Settings":
        return evolve(self, logs=self.logs - np.log(factor) * (np.arange(len(self.logs)) >= _N_TERMS + 2))

    def noise(self, remoteness: Array) -> Array:
        """The variance of runs that the process does not explain. It need not explain those far from the centre."""
        return np.exp(self.logs[_N_TERMS]) + np.exp(self.logs[_N_TERMS + 1]) * remoteness


@frozen(eq=False)
class Sample:
    """The runs that settings are fitted to. Points and values have a spread of about 1."""

    points: Array
    values: Array
    """One column for each way of seeing the outcomes."""
    odds: Array
    """What each of those adds to the log posterior."""
    remoteness: Array
    variances: Array | float = 0.0
    """What censoring adds to each run's noise."""

    def noise(self, settings: Settings) -> Array:
        return settings.noise(self.remoteness) + self.variances

    def best(self, settings: Settings) -> tuple[int, float]:
        """The column that these settings explain best, and its log posterior but for their own prior."""
        points = self.points / settings.lengths
        factor = cholesky(settings.kernel.matrix(points, points) + np.diag(self.noise(settings)))
        return self.best_given(factor)

    def best_given(self, factor: Array) -> tuple[int, float]:
        """The same, from the Cholesky factor of the covariance."""
        scores = self.odds - np.sum(blas.dtrsm(1.0, factor, self.values, lower=True) ** 2, axis=0) / 2
        return int(scores.argmax()), float(scores.max() - np.log(factor.diagonal()).sum())


def tune(starts: list[Settings], sample: Sample) -> tuple[Settings, float]:
    """The best of a short search from each start, and its log posterior."""
    points, values, base = sample.points, sample.values, float(sample.odds.max())
    n = starts[0].n
    means, deviations, lower, upper = _prior(n, points.shape[1] - n)

    def loss(logs: Array, shape: Kernel) -> tuple[float, Array]:
        value, gradient = _log_likelihood(Settings(shape, n, logs), sample)
        scores = (logs - means) / deviations
        # A poor start can be 10⁹ below the top, which would wreck the line search.
        height = (scores @ scores / 2 - value + base) / (30 * len(values))
        return 30 * np.arcsinh(height), (scores / deviations - gradient) / (len(values) * np.hypot(1, height))

    options = {"maxfun": _MOST_STEPS, "maxls": 8, "ftol": 1e-5, "gtol": 0.05 / len(values)}
    bounds = optimize.Bounds(lower, upper)
    found = [
        optimize.minimize(loss, start.logs, (start.shape,), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        for start in starts
    ]
    best, start = min(zip(found, starts, strict=True), key=lambda pair: pair[0].fun)
    return evolve(start, logs=best.x), base + float(-30 * len(values) * np.sinh(best.fun / 30))


def tune_for(approximation: GPApproximation, starts: list[Settings], sample: Sample) -> Settings:
    """By the approximation's own likelihood of the first column. Where it is exact, the first start stands."""
    first, points = starts[0], sample.points
    if approximation.factorize(first.covariance, points, sample.noise(first)).is_exact:
        return first
    pinned = approximation.pinned(first.covariance, points, sample.noise(first))
    lower, upper = _prior(first.n, points.shape[1] - first.n)[2:]

    def cost(logs: Array) -> float:
        settings = evolve(first, logs=logs)
        factorization = pinned.factorize(settings.covariance, points, sample.noise(settings))
        return -settings.log_prior - factorization.log_likelihood(sample.values[:, 0])

    return evolve(first, logs=refine(cost, [start.logs for start in starts], lower, upper))


def _prior(n: int, d: int) -> Array:
    prior = np.array([_AMPLITUDE] * _N_TERMS + [_NOISE, _MISFIT] + [_LENGTH] * (n + d)).T
    # Distances grow with the root of the dimension, and so must the lengths (Hvarfner, Hellsten and Nardi, 2024).
    prior[0, _N_TERMS + 2 :] += np.log([n] * n + [d] * d) / 2
    return prior


def _log_likelihood(settings: Settings, sample: Sample) -> tuple[float, Array]:
    """With its gradient, ½ tr(W ∂C) for W = ααᵀ − C⁻¹."""
    points, remoteness = sample.points, sample.remoteness
    kernel, noise = settings.kernel, settings.noise(remoteness)
    designs, inputs = np.hsplit(points / settings.lengths, [settings.n])
    of_designs, of_inputs = kernel.factors(designs, designs), kernel.factors(inputs, inputs)
    coefficients = mixed(kernel.amplitudes.T, of_designs)
    matrix = np.einsum("bij,bij->ij", coefficients, of_inputs)
    matrix.flat[:: len(matrix) + 1] += noise + sample.variances
    factorization = DenseFactorization(settings.covariance, points, cholesky(matrix))
    column, value = sample.best_given(factorization.factor)
    alpha = factorization.solve(sample.values[:, column])
    weights = 0.5 * (np.outer(alpha, alpha) - factorization.inverse(len(alpha)))

    weighted, least = weights * of_inputs, settings.noise(0 * remoteness)
    gradient = [
        (kernel.amplitudes * (of_designs.reshape(4, -1) @ weighted.reshape(4, -1).T))[TERMS],
        [weights.diagonal() @ least, weights.diagonal() @ (noise - least)],
        kernel.factor_gradient(designs, of_designs[1], mixed(kernel.amplitudes[1:], weighted)),
        kernel.factor_gradient(inputs, of_inputs[1], weights * coefficients[1:]),
    ]
    return value, np.concatenate(gradient)
