"""What the default's parts need from a model."""

from abc import abstractmethod

import numpy as np

from snowpac._types import Array, Indices, Mask
from snowpac.posterior import differences
from snowpac.state import Estimates, LocalModel, Quadratic, Region, State

POSTERIOR = "posterior"
"""The feature that a surrogate offers if its models are of the class `Posterior`."""
_MOST_FROM_OTHERS = 2.0
"""In log odds. It cannot outweigh an output's own proof that it is smooth."""


class Posterior(LocalModel):
    """A local model that knows how its errors at different points go together. It drives the default's parts.

    A subclass sets `rows` and `n_outputs`, and writes `means`, `covariances` and `noise`. All else has a default that
    follows from those. Values are in standard form, for n variables and 1 + m outputs.
    """

    rows: Indices
    """The rows of `state.data` that the model rests on, in rising order."""
    n_outputs: int
    """1 + m: the objective and the constraints."""

    @abstractmethod
    def means(self, points: Array) -> Array:
        """Return the posterior means at `points`, shape (q, n), as an array of shape (q, 1 + m)."""

    @abstractmethod
    def covariances(self, points: Array, outputs: Indices) -> Array:
        """Return the posterior covariance between `points`, shape (q, n), for each of the listed `outputs`.

        The result has shape (len(outputs), q, q), and leaves out the noise of evaluations. A model that
        transforms its outputs converts back with the slope at the first point.
        """

    @abstractmethod
    def noise(self, point: Array) -> Array:
        """Return the standard error of one more evaluation at `point`, shape (n,), as an array of shape (1 + m,).

        It is positive. For a noise-free output, give the size of its rounding errors.
        """

    def estimates(self, points: Array) -> Estimates:
        """Return values and standard errors of shape (q, 1 + m) at `points`, shape (q, n)."""
        variances = np.einsum("jii->ij", self.covariances(points, np.arange(self.n_outputs)))
        return Estimates(self.means(points), np.sqrt(np.maximum(variances, 0.0)))

    def estimate(self, point: Array) -> Estimates:
        """Return values and standard errors of shape (1 + m,) at `point`, shape (n,); by default from `estimates`."""
        return Estimates(*(part[0] for part in self.estimates(point[None])))

    def expand(self, region: Region) -> list[Quadratic]:
        """Return a `Quadratic` for each output, in steps from the centre of `region`; by default from `means`."""
        return differences.quadratics(self.means, region)

    def local_covariances(
        self, region: Region, outputs: Indices, turn: Array | None = None, points: Array | None = None
    ) -> Array:
        """Return the joint covariance of the level at the centre, the n slopes there, and the values at q `points`.

        The result has shape (len(outputs), 1 + n + q, 1 + n + q). The slopes are per radius, and multiplied
        by the matrix `turn` if there is one. By default they are finite differences of `covariances`.
        """
        return differences.local_covariances(lambda at: self.covariances(at, outputs), region, turn, points)

    def misfits(self, points: Array, outputs: Indices) -> Array:
        """Return the variance by which an evaluation would stray from the model, beyond its noise.

        For `points` of shape (q, n) and the listed `outputs`, the result has shape (len(outputs), q). It keeps
        the sampler from points that the model could not use, and is zero by default.
        """
        return np.zeros((len(outputs), len(points)))

    @property
    def is_exact(self) -> Mask:
        """Whether each output is noise-free, shape (1 + m,). By default none is.

        The region closes in on such outputs, and they are reported as they were evaluated.
        """
        return np.zeros(self.n_outputs, bool)

    @property
    def own_shares(self) -> Array:
        """The share of each output's noise variance that a shared seed leaves, shape (1 + m,); by default 1."""
        return np.ones(self.n_outputs)

    @property
    def is_rounded(self) -> Mask:
        """Whether each noise-free output has few digits, whose rounding `noise` is, shape (1 + m,); by default no."""
        return np.zeros(self.n_outputs, bool)

    def sampling_noise(self, point: Array) -> Array:
        """Return the part of `noise` at `point`, shape (n,), that the samples have shown, with shape (1 + m,).

        By default it is all of it. The rest may be features that are too narrow for the model, such as kinks and steps.
        """
        return self.noise(point)

    @property
    def kink_odds(self) -> Array | float:
        """The log odds that each output has kinks that the model smooths over, shape (1 + m,); by default 0.

        They matter only once the search has ended. The higher they are, the sooner the answer's checks overrule
        the model.
        """
        return 0.0

    def wary_estimates(self, points: Array) -> Estimates:
        """Return `estimates` at `points`, shape (q, n), that allow for kinks. The answer rests on these.

        By default positive `kink_odds` widen the errors, by an empirical factor of 1 plus their root. The signs
        in one output count for the others too.
        """
        values, errors = self.estimates(points)
        odds = pooled_odds(self.kink_odds * np.ones(self.n_outputs))
        return Estimates(values, errors * (1 + np.sqrt(np.maximum(odds, 0.0))))

    @property
    def is_logarithmic(self) -> Mask | bool:
        """Whether the model sees each variable on a log scale, shape (n,); by default False.

        The trust region stays in proportion to such a variable, and approaches its zero in several steps.
        """
        return False

    @property
    def lengths(self) -> Array | None:
        """How far each variable can move before each output changes its shape, shape (1 + m, n).

        The trust region takes on these proportions. With None, the default, it keeps its own.
        """
        return None


def pooled_odds(odds: list[float] | Array) -> Array:
    """Outputs of one simulator tend to have their kinks together, so the signs in each count for the others too."""
    others = np.max(np.where(np.eye(len(odds)), 0.0, odds), axis=1)
    return odds + np.minimum(others, _MOST_FROM_OTHERS)


def posterior_of(state: State) -> Posterior:
    """The state's model, for a part that has declared that it needs a posterior."""
    if not isinstance(state.model, Posterior):
        raise TypeError(f"The surrogate offers {POSTERIOR!r}, but its fit returned a {type(state.model).__name__}.")
    return state.model
