"""The choices of parts that make the paper's methods."""

from attrs import evolve

from snowpac.answers import Incumbent
from snowpac.estimators import PlainEstimator
from snowpac.modes import TwoModes
from snowpac.optimizer.optimizer import Optimizer
from snowpac.radius import NoiseAdaptedRadius
from snowpac.samplers import GaussianSampler
from snowpac.seeds import FreshSeeds
from snowpac.smoothers import AnalyticSmoother, HeuristicSmoother, NoSmoother
from snowpac.stopping import SmallRadius
from snowpac.subproblems import CvxpySolver
from snowpac.surrogates import Interpolation


def analytic() -> Optimizer:
    """SNOWPAC with the weight that minimises the mean squared error."""
    return Optimizer(
        estimator=PlainEstimator(),
        smoother=AnalyticSmoother(),
        surrogate=Interpolation(),
        modes=TwoModes(),
        solver=CvxpySolver(),
        radius=NoiseAdaptedRadius(),
        sampler=GaussianSampler(),
        seeds=FreshSeeds(),
        stopping=SmallRadius(),
        answer=Incumbent(),
        confidence=0.5,
    )


def heuristic() -> Optimizer:
    """SNOWPAC with the heuristic weight."""
    return evolve(analytic(), smoother=HeuristicSmoother())


def nowpac() -> Optimizer:
    """NOWPAC, for black boxes without noise."""
    return evolve(analytic(), smoother=NoSmoother(), stopping=SmallRadius(min_radius=1e-7))
