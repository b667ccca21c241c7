"""The default's choice of parts."""

from snowpac.allocation import AdaptiveSamples
from snowpac.answers import ConfidentOptimum
from snowpac.estimators import DebiasedEstimator
from snowpac.modes import PenaltyModes
from snowpac.optimizer.optimizer import Optimizer
from snowpac.radius import PredictiveRadius
from snowpac.samplers import DesignedSampler
from snowpac.seeds import SharedSeeds
from snowpac.smoothers import NoSmoother
from snowpac.stopping import Settled
from snowpac.subproblems import CvxpySolver
from snowpac.surrogates import Regression


def default() -> Optimizer:
    return Optimizer(
        estimator=DebiasedEstimator(),
        smoother=NoSmoother(),
        surrogate=Regression(),
        modes=PenaltyModes(),
        solver=CvxpySolver(),
        radius=PredictiveRadius(),
        sampler=DesignedSampler(),
        seeds=SharedSeeds(),
        stopping=Settled(),
        answer=ConfidentOptimum(),
        allocation=AdaptiveSamples(),
    )
