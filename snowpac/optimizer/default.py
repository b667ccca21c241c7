"""The default's choice of parts."""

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
from snowpac.surrogates import Interpolation, Regression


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
    )


def check_surrogate(parts: Optimizer) -> None:
    """Refuse now what would fail after the first evaluation. Of a plugin's surrogate only its model can tell."""
    if not isinstance(parts.surrogate, Interpolation):
        return
    for part in parts.modes, parts.radius, parts.sampler, parts.answer, parts.stopping:
        needs_posterior = isinstance(part, PenaltyModes | PredictiveRadius | DesignedSampler | ConfidentOptimum)
        if needs_posterior or (isinstance(part, Settled) and parts.precision is not None):
            raise TypeError(
                f"{type(part).__name__} needs the surrogate Regression, found {type(parts.surrogate).__name__}. "
                "Replace one of the two, or start from another preset."
            )
