"""The estimator for declared inputs."""

import numpy as np
from attrs import frozen

from snowpac._types import Array
from snowpac.estimators.base import Estimator
from snowpac.posterior import joint_posterior_of
from snowpac.problem import Evaluation
from snowpac.state import Estimates, State
from snowpac.state.part import CHOSEN_INPUTS


@frozen
class JointEstimator(Estimator):
    """Passes single runs on as they are. The measures are the joint model's to work out, and to report."""

    needs = (CHOSEN_INPUTS,)

    def estimate(self, state: State, point: Array, evaluation: Evaluation) -> Estimates:
        return Estimates(state.problem.to_standard(np.array(evaluation.values)), np.array(evaluation.errors))

    def report(self, state: State, point: Array, estimates: Estimates) -> Estimates:
        return joint_posterior_of(state).report(estimates) or super().report(state, point, estimates)
