"""The posterior of one output: a polynomial trend, a Gaussian process for the rest, and three kinds of noise."""

from functools import cached_property

import numpy as np
from attrs import frozen
from scipy.linalg import blas

from snowpac._types import Array, Indices
from snowpac.gp import Covariance, Factorization, GPApproximation, Kernel
from snowpac.gp.exact import cholesky, solve_factored
from snowpac.surrogates.regression import trend
from snowpac.surrogates.regression.window import Series, Window

# Positions in the vector of log hyperparameters. The groups of the trend and the kernel's lengths follow.
AMPLITUDE, NOISE, OWN_SHARE, FAR = range(4)
TREND = slice(4, None)
LENGTHS = slice(4 + len(trend.DEGREES), None)

_LEVEL_VARIANCE = 100.0
_NUGGET = 1e-10


@frozen(eq=False, slots=False)
class Process:
    """value = trend(u) + GP(u) + misfit + noise of its block + its own noise, in the series' units.

    The trend is solved for in weight space (Rasmussen and Williams, section 2.7), so it can be a
    million times the noise without drowning it in rounding errors. The *misfit* is independent noise that
    grows with the distance from the centre: it lets far points count
    fully where the output is a plain quadratic, and hardly at all where it blows up.
    """

    window: Window
    series: Series
    log_parameters: Array
    kernel: Kernel
    approximation: GPApproximation

    @cached_property
    def covariance(self) -> Covariance:
        return Covariance(self.kernel, np.exp(self.log_parameters[AMPLITUDE]), np.exp(self.log_parameters[LENGTHS]))

    @cached_property
    def own_share(self) -> float:
        """The part of a point's noise variance that its block does not share."""
        return float(np.exp(self.log_parameters[OWN_SHARE])) if self.series.correlation else 1.0

    @cached_property
    def noise_variances(self) -> Array:
        return np.exp(self.log_parameters[NOISE]) * self.series.variances

    @cached_property
    def own_variances(self) -> Array:
        if not self.series.correlation:
            return self.noise_variances
        shares = np.where(self.window.is_in_block, self.own_share, 1.0)
        return self.noise_variances * shares + np.exp(self.log_parameters[NOISE]) * self.series.mismatches

    def misfits(self, u: Array) -> Array:
        """The variance that distance adds, as the cubic terms that a quadratic lacks would."""
        return np.exp(self.log_parameters[FAR]) * np.einsum("ij,ij->i", u, u) ** 3

    @cached_property
    def own_misfits(self) -> Array:
        return self.misfits(self.window.u)

    @property
    def observed(self) -> tuple[Covariance, Array, Array]:
        """What an approximation is given."""
        return (
            self.covariance,
            self.window.u,
            self.own_variances + self.own_misfits + _NUGGET * self.covariance.variance,
        )

    @cached_property
    def factorization(self) -> Factorization:
        return self.approximation.factorize(*self.observed)

    @cached_property
    def term_sizes(self) -> Array:
        """The prior standard deviation of each term of the trend."""
        sizes = np.exp(trend.loadings(self.window.u.shape[1]) @ self.log_parameters[TREND] / 2)
        sizes[0] = np.sqrt(_LEVEL_VARIANCE)
        return sizes

    @cached_property
    def design(self) -> Array:
        """The terms, then one column for each block, scaled so that every weight has the prior N(0, 1)."""
        terms = self.window.features * self.term_sizes
        if not self.series.correlation:
            return terms
        shared = self.series.block_errors * np.sqrt(np.exp(self.log_parameters[NOISE]) * (1 - self.own_share))
        return np.hstack([terms, self.window.blocks * shared])

    @cached_property
    def solved_design(self) -> Array:
        return self.factorization.solve(self.design)

    @cached_property
    def weight_factor(self) -> Array:
        """The Cholesky factor of the weights' posterior precision."""
        precision = self.design.T @ self.solved_design
        precision.flat[:: len(precision) + 1] += 1.0
        return cholesky(precision)

    @cached_property
    def weights(self) -> Array:
        def corrected(weights: Array) -> Array:
            imbalance = self.solved_design.T @ (self.series.values - self.design @ weights) - weights
            return weights + solve_factored(self.weight_factor, imbalance)

        # The second pass wins back the digits that the normal equations lose.
        return corrected(corrected(np.zeros(self.design.shape[1])))

    @cached_property
    def residuals(self) -> Array:
        return self.series.values - self.design @ self.weights

    @cached_property
    def solved_residuals(self) -> Array:
        return self.factorization.solve(self.residuals)

    @cached_property
    def squared_misses(self) -> float:
        """yᵀ C⁻¹ y, for the covariance C of the values."""
        return float(self.residuals @ self.solved_residuals + self.weights @ self.weights)

    @property
    def negative_log_evidence(self) -> float:
        """Up to a constant."""
        half_log_determinant = self.factorization.log_determinant / 2 + np.log(self.weight_factor.diagonal()).sum()
        return float(self.squared_misses / 2 + half_log_determinant)

    def mean(self, u: Array, features: Array) -> Array:
        terms = self.term_sizes * self.weights[: len(self.term_sizes)]
        return features @ terms + self.factorization.mean(u, self.solved_residuals)

    def estimates(self, u: Array, features: Array, rows: Indices) -> tuple[Array, Array]:
        """Means and variances. `rows` has each point's place in the window, or −1 if it is not one of its points.

        The misfit at an evaluated point is not noise but the output's own doing, so it counts there.
        """
        misfits, own = self.misfits(u) * (rows >= 0), self.own_variances[rows]
        means = self.mean(u, features) + misfits * self.solved_residuals[rows]
        smooth, trust = self._variance(u, features), misfits / (misfits + own)
        unaveraged = own + np.clip(self.noise_variances[rows] - own, 0.0, smooth)
        return means, (1 - trust) * smooth + trust * unaveraged

    def joint(self, u: Array, features: Array) -> Array:
        """The posterior covariance between all the points."""
        cross, unexplained = self._uncertainty(u, features)
        return self.factorization.prior(u, u) - cross.T @ self.factorization.solve(cross) + unexplained.T @ unexplained

    def _variance(self, u: Array, features: Array) -> Array:
        cross, unexplained = self._uncertainty(u, features)
        prior = self.factorization.prior_variance(u)
        rest = prior - np.sum(cross * self.factorization.solve(cross), axis=0)
        return np.maximum(rest, 1e-15 * prior) + np.sum(unexplained**2, axis=0)

    def _uncertainty(self, u: Array, features: Array) -> tuple[Array, Array]:
        cross = self.factorization.cross(u)
        leverage = -self.solved_design.T @ cross
        leverage[: len(self.term_sizes)] += (features * self.term_sizes).T
        return cross, blas.dtrsm(1.0, self.weight_factor, leverage, lower=True)
