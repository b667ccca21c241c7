"""The interface that turns an evaluation into the numbers that the solver steers by."""

from abc import ABC, abstractmethod

import numpy as np
from attrs import frozen

from snowpac._types import Array
from snowpac.measures import JointCVaR
from snowpac.problem import Evaluation
from snowpac.state import Estimates, State


class Estimator(ABC):
    """Translates between the user's measures and the solver's standard form."""

    @abstractmethod
    def estimate(self, state: State, point: Array, evaluation: Evaluation) -> Estimates:
        """One row of data, in standard form, from an evaluation that succeeded."""

    def report(self, state: State, point: Array, estimates: Estimates) -> Estimates:
        """The model's estimates at a point, in the user's own terms."""
        return Estimates(state.problem.from_standard(estimates.values), estimates.errors)


@frozen
class PlainEstimator(Estimator):
    """The paper's sample estimates, with R5(x, γ) in place of each joint CVaR."""

    def estimate(self, state: State, point: Array, evaluation: Evaluation) -> Estimates:
        values, errors = np.array(evaluation.values), np.array(evaluation.errors)
        gammas = state.problem.gammas(point)
        for j, measure in enumerate(state.problem.measures):
            if isinstance(measure, JointCVaR) and evaluation.samples is not None:
                values[j], errors[j] = measure.at(evaluation.samples[:, j], gammas[j])
        return Estimates(state.problem.to_standard(values), errors)
