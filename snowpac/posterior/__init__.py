"""The interface of a model that knows its own errors, and what several parts work out from one."""

from snowpac.posterior.base import POSTERIOR, Posterior, posterior_of
from snowpac.posterior.joint import JointPosterior, joint_posterior_of
from snowpac.posterior.margins import margins
from snowpac.posterior.sensitivity import Sensitivity, analyse

__all__ = [
    "POSTERIOR",
    "JointPosterior",
    "Posterior",
    "Sensitivity",
    "analyse",
    "joint_posterior_of",
    "margins",
    "posterior_of",
]
