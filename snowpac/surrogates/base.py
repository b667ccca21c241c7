"""The interface of a surrogate model."""

from abc import ABC, abstractmethod

import numpy as np

from snowpac._types import Array
from snowpac.state import LocalModel, Part, State


class SurrogateModel(Part, ABC):
    """Turns the evaluations into local quadratics."""

    @abstractmethod
    def fit(self, state: State) -> LocalModel:
        """Return a `LocalModel` of `state.data` around `state.region`. The default's parts need a `Posterior`.

        It is called after every round of evaluations and every move, from the first row of data on.
        """

    def missing_points(self, state: State) -> Array:
        """Return the points, shape (k, n), without which the model cannot be trusted; by default none.

        They are a first design, or a repair of its geometry.
        The loop evaluates them and asks again, a few times at most, before it takes a step.
        """
        return np.empty((0, state.dimension))
