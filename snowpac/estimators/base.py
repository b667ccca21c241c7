"""The interface that turns an evaluation into the numbers that the solver steers by."""

from abc import ABC, abstractmethod

import numpy as np
from attrs import frozen

from snowpac._types import Array
from snowpac.problem import Evaluation
from snowpac.state import Dataset, Estimates, Part, State

_NEIGHBOURS = 30


class Estimator(Part, ABC):
    """Translates between the user's measures and the solver's standard form."""

    @abstractmethod
    def estimate(self, state: State, point: Array, evaluation: Evaluation) -> Estimates:
        """Return one row of data from an `evaluation` that succeeded at `point`, shape (n,).

        Its values and standard errors have shape (1 + m,), and are in standard form.
        """

    def revise(self, state: State) -> Dataset:
        """Return `state.data` with any `raw` estimates that the latest rows have changed. By default none are."""
        return state.data

    def report(self, state: State, point: Array, estimates: Estimates) -> Estimates:
        """Return the model's `estimates` at `point`, shape (n,), in the user's own terms.

        They come in standard form, and have shape (1 + m,) in both.
        """
        return Estimates(state.problem.from_standard(estimates.values), estimates.errors)

    def bias(self, state: State, point: Array) -> Array:
        """Return the size of the error that all rows near `point` share, shape (1 + m,); by default the data's.

        No model can average it away, so it is added to the errors of the result.
        """
        return np.zeros(len(state.problem.measures)) + state.data.shared_errors

    def least_samples(self, state: State) -> int:
        """Return the fewest samples that an evaluation should have, if the solver decides their number.

        By default each evaluation holds the whole tail of every measure.
        """
        measures = zip(state.problem.measures, state.problem.measure_bounds, strict=True)
        return max(measure.enough_samples(bound) for measure, bound in measures)


@frozen
class PlainEstimator(Estimator):
    """The paper's sample estimates, each at the current value of its auxiliary variable if it has one."""

    def estimate(self, state: State, point: Array, evaluation: Evaluation) -> Estimates:
        values, errors = np.array(evaluation.values), np.array(evaluation.errors)
        if evaluation.samples is not None:
            for j, value in state.problem.auxiliary_values(point).items():
                values[j], errors[j] = state.problem.auxiliaries[j].at(evaluation.samples[:, j], value)
        return Estimates(state.problem.to_standard(values), errors)

    def bias(self, state: State, point: Array) -> Array:
        """The average difference between the plain and the debiased estimates of the nearest evaluations."""
        problem, tables = state.problem, nearest_samples(state, point).values()
        bias = np.zeros(len(problem.measures))
        for j, measure in enumerate(problem.measures):
            if tables and j not in problem.auxiliaries:
                bias[j] = np.mean([measure.estimate(t[:, j])[0] - measure.debiased(t[:, j])[0] for t in tables])
        return np.abs(bias)


def nearest_samples(state: State, point: Array) -> dict[int, Array]:
    """The tables of samples of the evaluations nearest to a point, by row."""
    data, region = state.data, state.region
    rows = np.argsort(np.linalg.norm(region.step(data.points) - region.step(point), axis=1))[:_NEIGHBOURS]
    return {row: table for row in rows if (table := data.evaluations[row].samples) is not None}
