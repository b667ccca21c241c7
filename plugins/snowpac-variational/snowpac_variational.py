"""The variational sparse Gaussian process of Titsias (2009) for snowpac."""

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from snowpac.gp import Covariance, Factorization, SoR


@frozen
class Variational(SoR):
    """Predicts as DTC does. Its likelihood is a lower bound on the exact one, so a fit cannot exploit the sparsity."""

    def factorize(self, covariance: Covariance, points: NDArray, noise_variances: NDArray) -> Factorization:
        noise_variances = np.maximum(noise_variances, 1e-10 * covariance.variance)  # the bound divides by them
        low_rank = super().factorize(covariance, points, noise_variances)
        return _Bound(low_rank, covariance, points, noise_variances)


@frozen(eq=False)
class _Bound(Factorization):
    """It gives no `likelihood_gradient`, so snowpac takes finite differences."""

    low_rank: Factorization
    covariance: Covariance
    points: NDArray
    noise_variances: NDArray

    @property
    def log_determinant(self) -> float:
        return self.low_rank.log_determinant

    def solve(self, right: NDArray) -> NDArray:
        return self.low_rank.solve(right)

    def cross(self, points: NDArray) -> NDArray:
        return self.low_rank.cross(points)

    def prior(self, a: NDArray, b: NDArray) -> NDArray:
        return self.covariance(a, b)

    def prior_variance(self, points: NDArray) -> NDArray:
        return self.covariance.diagonal(points)

    def log_likelihood(self, values: NDArray) -> float:
        """log N(values | 0, Q + noise) − ½ tr(noise⁻¹ (K − Q))."""
        missed = self.prior_variance(self.points) - self.low_rank.prior_variance(self.points)
        return self.low_rank.log_likelihood(values) - 0.5 * float(np.sum(np.maximum(missed, 0) / self.noise_variances))
