"""What the parts for declared inputs need from a model."""

from abc import abstractmethod

import numpy as np

from snowpac._types import Array, Indices, Mask
from snowpac.posterior.base import Posterior
from snowpac.problem import Inputs, Problem
from snowpac.problem.tails import tail_shares
from snowpac.state import Estimates, Region, State

FIRST_ORDER_REACH = 0.15
"""In radii. A shorter move does not call for integrating anew."""
_TRIED = 0.3
"""In radii."""


class JointPosterior(Posterior):
    """The posterior of the measures, from a model of single runs over designs and d uncertain inputs together.

    A measure looks at certain inputs, such as those of a tail, and they change with the design. So a model is
    exact at one design, and right to first order around it. `at` gives the one that is exact at another.
    """

    @abstractmethod
    def at(self, point: Array, closely: bool = False) -> "JointPosterior":
        """Return the model of the same runs that is exact at `point`, shape (n,).

        With `closely` it takes more time over the integration, as befits an answer.
        """

    @abstractmethod
    def telling_inputs(self, output: int, count: int, rng: np.random.Generator) -> Array:
        """Return random inputs, shape (count, d), each as likely as it is to sway the measure of `output`."""

    @abstractmethod
    def run_covariances(self, region: Region, outputs: Indices, turn: Array, points: Array, inputs: Array) -> Array:
        """Return `local_covariances`, but with single runs at `points`, shape (q, n), and `inputs`, shape (q, d)."""

    @abstractmethod
    def run_noise(self, points: Array, outputs: Indices) -> Array:
        """Return the variance of a run at each of `points` that no input explains, shape (len(outputs), q)."""

    def with_inputs(self, inputs: Inputs) -> "JointPosterior | None":
        """Return the model of the same runs if the inputs had another distribution; by default None, as unknown."""
        return None

    def crash_chances(self, points: Array, inputs: Array) -> Array:
        """Return the probability that each of these q runs fails to give outputs, shape (q,); by default 0."""
        return np.zeros(len(points))

    def crash_probability(self, point: Array) -> float:
        """Return the probability that a run at `point`, shape (n,), and random inputs fails; by default 0."""
        return 0.0

    def tail_shares(self, problem: Problem) -> Array:
        """Return the probability of the tail that each measure looks at, shape (1 + m,); by default as it is stated."""
        return tail_shares(problem)

    def report(self, estimates: Estimates) -> Estimates | None:
        """Return `estimates`, shape (1 + m,), in the user's terms, if the model steers by other quantities.

        With None, the default, they are the measures in standard form.
        """
        return None

    @property
    def surprises(self) -> Array:
        """The factor by which each output's errors were widened, as runs missed their predictions; by default 1."""
        return np.ones(self.n_outputs)

    @property
    def is_blind(self) -> Mask:
        """Whether each limit is on a tail of an output that has not varied in any run; by default none is."""
        return np.zeros(self.n_outputs, bool)


def joint_posterior_of(state: State) -> JointPosterior:
    """The state's model, for a part that has declared that it needs chosen inputs."""
    if not isinstance(state.model, JointPosterior):
        raise TypeError(f"The surrogate offers 'chosen inputs', but its fit returned a {type(state.model).__name__}.")
    return state.model


def untried_axes(state: State, model: Posterior) -> Mask:
    """The axes along which the model's runs hardly leave the centre. A run moves all variables, each by a little."""
    steps = state.region.step(state.data.points[model.rows]) / state.region.radius
    return np.abs(steps).max(axis=0) <= _TRIED / np.sqrt(state.dimension)
