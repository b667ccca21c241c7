"""The interface of exact and approximate inference in a Gaussian process."""

from abc import ABC, abstractmethod

import numpy as np

from snowpac._types import Array
from snowpac.gp.kernels import Covariance


class Factorization(ABC):
    """C, the covariance of N noisy observations of a process with mean zero, ready to be solved with.

    It does not depend on the observed values.
    """

    @property
    @abstractmethod
    def log_determinant(self) -> float:
        """The logarithm of the determinant of C."""

    @abstractmethod
    def solve(self, right: Array) -> Array:
        """C⁻¹ right, for shape (N,) or (N, k)."""

    @abstractmethod
    def cross(self, points: Array) -> Array:
        """The prior covariance of the observations with the process at q points, shape (N, q)."""

    @abstractmethod
    def prior(self, a: Array, b: Array) -> Array:
        """The prior covariance of the process between two sets of points, shape (len(a), len(b))."""

    @abstractmethod
    def prior_variance(self, points: Array) -> Array:
        """The diagonal of `prior(points, points)`."""

    def mean(self, points: Array, solved: Array) -> Array:
        """The posterior mean at the points, for `solved = solve(values)`."""
        return self.cross(points).T @ solved

    def variance(self, points: Array) -> Array:
        """The posterior variance at the points."""
        cross = self.cross(points)
        return np.maximum(self.prior_variance(points) - np.sum(cross * self.solve(cross), axis=0), 0.0)

    def log_likelihood(self, values: Array) -> float:
        """The log marginal likelihood of the observed values."""
        return -0.5 * float(values @ self.solve(values) + self.log_determinant + len(values) * np.log(2 * np.pi))

    def likelihood_gradient(self, values: Array) -> tuple[Array, Array] | None:
        """The gradients of `log_likelihood` by the log lengths, shape (n,), and by the noise variances, shape (N,).

        With None, as here, a fit takes finite differences at n + 2 times the cost.
        """
        return None


class GPApproximation(ABC):
    """Decides how a Gaussian process is conditioned on data. A subclass writes `factorize`."""

    @abstractmethod
    def factorize(self, covariance: Covariance, points: Array, noise_variances: Array) -> Factorization:
        """For observations at `points`, shape (N, n), with independent noise, shape (N,)."""

    def pinned(self, covariance: Covariance, points: Array, noise_variances: Array) -> "GPApproximation":
        """This approximation with its discrete choices for these data held fixed, so that a fit's path is smooth."""
        return self
