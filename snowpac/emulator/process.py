"""One output's Gaussian process over designs and inputs."""

from collections.abc import Callable

import numpy as np
from attrs import frozen
from scipy.linalg import blas

from snowpac._types import Array
from snowpac.emulator.kernel import JointKernel, chunks
from snowpac.emulator.tuning import Settings
from snowpac.gp import GPApproximation
from snowpac.gp.base import Conditioned


@frozen(eq=False)
class Process:
    """Conditioned in terms of prior covariances with the points of `basis`, so that integrals are as cheap as runs."""

    settings: Settings
    kernel: JointKernel
    basis: Array
    """Divided by the lengths."""
    posterior: Conditioned

    @classmethod
    def fit(
        cls, settings: Settings, points: Array, values: Array, noise: Array, approximation: GPApproximation
    ) -> "Process":
        given = settings.covariance, points, noise
        posterior = approximation.factorize(*given).conditioned(*given, values)
        return cls(settings, settings.kernel, points[posterior.rows] / settings.lengths, posterior)

    @property
    def weights(self) -> Array:
        return self.posterior.weights

    @property
    def residuals(self) -> Array:
        """The standardised leave-one-out errors."""
        return self.posterior.residuals

    @property
    def typical_error(self) -> float:
        """The median size of the leave-one-out errors."""
        return float(np.median(np.abs(self.residuals) * self.posterior.deviations))

    def noise(self, remoteness: Array) -> Array:
        return self.settings.noise(remoteness) + self.posterior.missed

    def designs(self, designs: Array) -> Array:
        return designs / self.settings.lengths[: self.kernel.n]

    def inputs(self, inputs: Array) -> Array:
        return inputs / self.settings.lengths[self.kernel.n :]

    def coefficients(self, designs: Array) -> Array:
        """Between these designs and the basis, shape (4, len(designs), len(basis))."""
        return self.kernel.coefficients(self.designs(designs), self.basis[:, : self.kernel.n])

    def integrals(self, nodes: Array, weights: Array) -> Array:
        """Between a weighted sum over inputs and the basis, shape (4, 1, len(basis))."""
        return self.kernel.integrals(self.inputs(nodes), weights, self.basis[:, self.kernel.n :])[:, None]

    def predict(self, designs: Array, inputs: Array, with_variances: bool = True) -> tuple[Array, Array]:
        """The means and variances of runs, without noise. One design, shape (1, n), may serve for all inputs."""
        n, shared = self.kernel.n, self.coefficients(designs) if len(designs) == 1 else None
        points = np.c_[np.broadcast_to(designs, (len(inputs), n)), inputs] / self.settings.lengths
        means, changes = [], []
        for part in chunks(points, self.basis):
            if shared is None:
                cross = self.kernel.matrix(part, self.basis)
            else:
                cross = self.kernel.combine(shared, part[:, n:], self.basis[:, n:])
            means.append(cross @ self.weights)
            changes.append(
                self._change(cross, lambda v: np.sum(v**2, axis=0)) if with_variances else np.zeros(len(part))
            )
        prior = self.kernel.diagonal(points) if with_variances and self.posterior.removed is not None else 0.0
        return np.concatenate(means), np.maximum(prior + np.concatenate(changes), 0.0)

    def covariance(self, prior: Array, cross: Array) -> Array:
        """From the `prior` covariance of some quantities, and theirs with the basis."""
        return prior * (self.posterior.removed is not None) + self._change(cross, lambda v: v.T @ v)

    def _change(self, cross: Array, square: Callable[[Array], Array]) -> Array:
        terms = (-1, self.posterior.removed), (1, self.posterior.added)
        return np.sum([s * square(blas.dtrmm(1.0, w, cross.T, lower=True)) for s, w in terms if w is not None], axis=0)
