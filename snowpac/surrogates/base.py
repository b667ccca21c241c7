"""The interface of a surrogate model."""

from abc import ABC, abstractmethod

import numpy as np

from snowpac._types import Array
from snowpac.state import LocalModel, Part, State
from snowpac.state.part import CHOSEN_INPUTS


class SurrogateModel(Part, ABC):
    """Turns the evaluations into local quadratics."""

    @abstractmethod
    def fit(self, state: State) -> LocalModel:
        """Return a `LocalModel` of `state.data` around `state.region`. The default's parts need a `Posterior`.

        It is called after every round of evaluations and every move, from the first row of data on.
        """

    def examine(self, state: State) -> LocalModel:
        """Return the model that the answer and its checks start from; by default that of `fit`.

        It is called once, when the search has ended. This is the time to look for what would mislead the answer.
        """
        return self.fit(state)

    def for_single_runs(self) -> "SurrogateModel | None":
        """Return the surrogate that serves in place of this one if the solver chooses declared inputs.

        By default that is itself if it offers `"chosen inputs"`. With None, the inputs are sampled plainly.
        """
        return self if CHOSEN_INPUTS in self.offers else None

    def first_points(self, state: State) -> Array:
        """Return the points of a first design, shape (k, n), as far as they need no data; by default none.

        An asynchronous run evaluates them beside the start, and then asks for `missing_points` as any run does.
        """
        return np.empty((0, state.dimension))

    def missing_points(self, state: State) -> Array:
        """Return the points, shape (k, n), without which the model cannot be trusted; by default none.

        They are a first design, or a repair of its geometry.
        The loop evaluates them and asks again, a few times at most, before it takes a step.
        """
        return np.empty((0, state.dimension))
