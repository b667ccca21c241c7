"""The default's estimates: without the small biases that averaging would leave behind."""

import numpy as np
from attrs import frozen

from snowpac._types import Array
from snowpac.estimators.base import PlainEstimator
from snowpac.measures import JointCVaR
from snowpac.problem import Evaluation
from snowpac.state import Estimates, State


@frozen
class DebiasedEstimator(PlainEstimator):
    """Uses each measure's `debiased` form."""

    def estimate(self, state: State, point: Array, evaluation: Evaluation) -> Estimates:
        plain = super().estimate(state, point, evaluation)
        if evaluation.samples is None:
            return plain
        measures = state.problem.measures
        values, errors = np.transpose([m.debiased(s) for m, s in zip(measures, evaluation.samples.T, strict=True)])
        is_joint = [isinstance(measure, JointCVaR) for measure in measures]
        values = state.problem.to_standard(values)
        return Estimates(np.where(is_joint, plain.values, values), np.where(is_joint, plain.errors, errors))
