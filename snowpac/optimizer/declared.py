"""The default's choice of parts for declared inputs."""

from attrs import evolve

from snowpac.answers import JointOptimum
from snowpac.estimators import JointEstimator
from snowpac.modes import UntriedSteps
from snowpac.optimizer.default import default
from snowpac.optimizer.optimizer import Optimizer
from snowpac.radius import HeadingRadius
from snowpac.samplers import JointSampler
from snowpac.seeds import FreshSeeds
from snowpac.surrogates import JointRegression


def declared() -> Optimizer:
    return evolve(
        default(),
        estimator=JointEstimator(),
        surrogate=JointRegression(),
        modes=UntriedSteps(),
        radius=HeadingRadius(),
        sampler=JointSampler(),
        seeds=FreshSeeds(),
        answer=JointOptimum(),
    )
