"""One output's Gaussian process over designs and inputs, exact for few runs and sparse for many."""

import numpy as np
from attrs import field, frozen
from scipy import linalg
from scipy.linalg import blas, lapack

from snowpac._types import Array
from snowpac.gp import Covariance
from snowpac.gp.exact import cholesky
from snowpac.gp.inducing import low_rank
from snowpac.surrogates.joint.kernel import JointKernel, chunks
from snowpac.surrogates.joint.tuning import Settings


@frozen(eq=False)
class Process:
    """The posterior, in terms of the prior covariances `cross` of anything with the points of `basis`.

    Its mean is cross @ weights. With v = whiten(cross), its covariance is the prior's less vᵀv if it is exact.
    If it is sparse it is vᵀv (subset of regressors), and what the basis cannot express counts as noise.
    """

    settings: Settings
    kernel: JointKernel
    basis: Array
    """Divided by the lengths."""
    weights: Array
    whitener: Array = field(converter=np.asfortranarray)
    is_sparse: bool
    missed: float
    """The variance that a sparse basis cannot express."""
    residuals: Array
    """By how many of its standard errors each run is missed when it is left out."""
    blur: float
    """By how much a typical run is missed when it is left out."""

    @classmethod
    def fit(cls, settings: Settings, points: Array, values: Array, remoteness: Array, most: int) -> "Process":
        kernel, points, noise = settings.kernel, points / settings.lengths, settings.noise(remoteness)
        if len(points) <= 2 * most:
            inverse = lapack.dtrtri(cholesky(kernel.matrix(points, points) + np.diag(noise)), lower=True)[0]
            weights = inverse.T @ (inverse @ values)
            norms = linalg.norm(inverse, axis=0)
            blur = float(np.median(np.abs(weights) / norms**2))
            return cls(settings, kernel, points, weights, inverse, False, 0.0, weights / norms, blur)
        basis = low_rank(Covariance(kernel, 1.0, np.ones(points.shape[1])), points, noise, most)
        # What a new run would have, and the same for all: weights that depended on the inputs would bias a mean.
        missed = float(np.average(np.delete(basis.residuals, basis.rows), weights=1 / np.delete(noise, basis.rows)))
        triangle, features, deviations = basis.features[:, basis.rows], basis.features, np.sqrt(noise + missed)
        features /= deviations
        inner = lapack.dtrtri(cholesky(features @ features.T + np.eye(len(features))), lower=True)[0]
        whitener, features = linalg.solve_triangular(triangle, inner.T).T, inner @ features
        projected = features @ (values / deviations)
        kept = np.maximum(1 - np.einsum("ij,ij->j", features, features), 1e-6)
        weights, residuals = projected @ whitener, (values / deviations - projected @ features) / np.sqrt(kept)
        blur = float(np.median(np.abs(residuals) * deviations / np.sqrt(kept)))
        return cls(settings, kernel, points[basis.rows], weights, whitener, True, missed, residuals, blur)

    def noise(self, remoteness: Array) -> Array:
        return self.settings.noise(remoteness) + self.missed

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
        means, explained = [], []
        for part in chunks(points, self.basis):
            if shared is None:
                cross = self.kernel.matrix(part, self.basis)
            else:
                cross = self.kernel.combine(shared, part[:, n:], self.basis[:, n:])
            means.append(cross @ self.weights)
            explained.append(np.sum(self._whiten(cross) ** 2, axis=0) if with_variances else np.zeros(len(part)))
        variances = np.concatenate(explained)
        if with_variances and not self.is_sparse:
            variances = np.maximum(self.kernel.diagonal(points) - variances, 0.0)
        return np.concatenate(means), variances

    def covariance(self, prior: Array, cross: Array) -> Array:
        whitened = self._whiten(cross)
        return whitened.T @ whitened if self.is_sparse else prior - whitened.T @ whitened

    def _whiten(self, cross: Array) -> Array:
        return blas.dtrmm(1.0, self.whitener, cross.T, lower=True)
