"""The interface of a surrogate model."""

from abc import ABC, abstractmethod

import numpy as np

from snowpac._types import Array
from snowpac.state import LocalModel, Part, State


class SurrogateModel(Part, ABC):
    """Turns the evaluations into local quadratics."""

    @abstractmethod
    def fit(self, state: State) -> LocalModel:
        """Model `state.data` around `state.region`.

        It is called after every round of evaluations and every move, from the first row of data on.
        """

    def missing_points(self, state: State) -> Array:
        """Points, one a row, without which the model cannot be trusted: a first design, or a repair of its geometry.

        The loop evaluates them and asks again, a few times at most, before it takes a step.
        """
        return np.empty((0, state.dimension))
