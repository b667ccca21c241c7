"""Value types that describe the user's problem and its evaluations."""

from snowpac.problem.black_boxes import BlackBox, Estimated, Exact, Replicated, Sampled, Uncertain
from snowpac.problem.domain import Domain
from snowpac.problem.evaluation import Evaluation, Observation, Request
from snowpac.problem.inputs import Inputs
from snowpac.problem.problem import Problem

__all__ = [
    "BlackBox",
    "Domain",
    "Estimated",
    "Evaluation",
    "Exact",
    "Inputs",
    "Observation",
    "Problem",
    "Replicated",
    "Request",
    "Sampled",
    "Uncertain",
]
