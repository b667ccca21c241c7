"""The interface of exact and approximate inference in a Gaussian process."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import linalg

from snowpac._types import Array, Indices
from snowpac.gp.inducing import low_rank
from snowpac.gp.kernels import Covariance

_MOST_IN_BASIS, _BLOCK = 1000, 256


class Conditioned(NamedTuple):
    """A posterior in terms of the prior covariances k of anything, such as an integral, with the observations `rows`.

    The mean is k @ weights. The covariance is the prior's less |removed @ k|², plus |added @ k|². Both are lower
    triangular, and either may be None. Without `removed` the prior does not count either.
    """

    rows: Indices
    weights: Array
    removed: Array | None
    added: Array | None
    residuals: Array
    """By how many of its standard errors each observation is missed when it is left out."""
    deviations: Array
    """Those standard errors."""
    missed: float = 0.0
    """The variance that the approximation adds to the noise of a new observation."""


class Factorization(ABC):
    """C, the covariance of N noisy observations of a process with mean zero, ready to be solved with.

    It does not depend on the observed values. Points have n variables, and come one a row.
    """

    is_exact: ClassVar[bool] = False
    """Whether C is the kernel's matrix plus the noise, which allows some shortcuts."""

    @property
    @abstractmethod
    def log_determinant(self) -> float:
        """The logarithm of the determinant of C."""

    @abstractmethod
    def solve(self, right: Array) -> Array:
        """Return C⁻¹ `right`, in the shape of `right`, which is (N,) or (N, k)."""

    @abstractmethod
    def cross(self, points: Array) -> Array:
        """Return the prior covariance, shape (N, q), of the observations with the process at `points`, shape (q, n)."""

    @abstractmethod
    def prior(self, a: Array, b: Array) -> Array:
        """Return the prior covariance, shape (p, q), between the points `a`, shape (p, n), and `b`, shape (q, n)."""

    @abstractmethod
    def prior_variance(self, points: Array) -> Array:
        """Return the prior variance, shape (q,), at `points`, shape (q, n): the diagonal of `prior(points, points)`."""

    def mean(self, points: Array, solved: Array) -> Array:
        """Return the posterior mean, shape (q,), at `points`, shape (q, n). `solved` is `solve(values)`, shape (N,)."""
        return self.cross(points).T @ solved

    def variance(self, points: Array) -> Array:
        """Return the posterior variance, shape (q,), at `points`, shape (q, n), without the noise of observations."""
        cross = self.cross(points)
        return np.maximum(self.prior_variance(points) - np.sum(cross * self.solve(cross), axis=0), 0.0)

    def log_likelihood(self, values: Array) -> float:
        """Return the log marginal likelihood of the observed `values`, shape (N,)."""
        return -0.5 * float(values @ self.solve(values) + self.log_determinant + len(values) * np.log(2 * np.pi))

    def likelihood_gradient(self, values: Array) -> tuple[Array, Array] | None:
        """Return the gradients of `log_likelihood` at the observed `values`, shape (N,).

        They are a pair: by the log lengths, shape (n,), and by the noise variances, shape (N,).
        With None, the default, a fit takes finite differences at n + 2 times the cost.
        """
        return None

    def inverse(self, size: int) -> Array:
        return self.solve(np.eye(size))

    def conditioned(self, covariance: Covariance, points: Array, noise_variances: Array, values: Array) -> Conditioned:
        """The posterior at a basis among the points that were factorized, which the kernel extends to all others."""
        basis = low_rank(covariance, points, noise_variances, min(len(points), _MOST_IN_BASIS))
        whitener = linalg.lapack.dtrtri(basis.features[:, basis.rows].T, lower=True)[0]
        features, solved = self.cross(points[basis.rows]) @ whitener.T, self.solve(values)
        shares, directions = np.linalg.eigh(features.T @ self.solve(features))
        removed = (directions * np.sqrt(shares.clip(0, 1))).T @ whitener
        removed = np.flip(np.linalg.qr(removed[:, ::-1], mode="r"))  # lower triangular, with the same squares
        precisions = np.concatenate(
            [
                self.solve(np.eye(len(points), len(b), -b[0]))[b].diagonal()
                for b in np.array_split(np.arange(len(points)), len(points) // _BLOCK + 1)
            ]
        )
        deviations = np.maximum(precisions, 1 / (covariance.diagonal(points) + noise_variances)) ** -0.5
        return Conditioned(basis.rows, solved @ features @ whitener, removed, None, solved * deviations, deviations)


class GPApproximation(ABC):
    """Decides how a Gaussian process is conditioned on data. A subclass writes `factorize`."""

    @abstractmethod
    def factorize(self, covariance: Covariance, points: Array, noise_variances: Array) -> Factorization:
        """Return the `Factorization` for observations at `points`, shape (N, n), of a process with this `covariance`.

        Their noise is independent, with the `noise_variances`, shape (N,).
        """

    def pinned(self, covariance: Covariance, points: Array, noise_variances: Array) -> "GPApproximation":
        """Return this approximation with its discrete choices, such as inducing points, held fixed; by default itself.

        The arguments are those of `factorize`. A fit calls it once, so that the likelihood that it climbs is smooth.
        """
        return self
