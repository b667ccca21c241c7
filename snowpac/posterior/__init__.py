"""The interface of a model that knows its own errors, and what several parts work out from one."""

from snowpac.posterior.base import POSTERIOR, Posterior, posterior_of
from snowpac.posterior.equalities import Equalities, Sides
from snowpac.posterior.joint import JointPosterior, joint_posterior_of
from snowpac.posterior.margins import margins
from snowpac.posterior.readings import (
    estimates_in_parts,
    misses_detail,
    own_noise,
    relevant_outputs,
    shares_noise,
    unexplored_axes,
    wary_estimate,
)
from snowpac.posterior.sensitivity import Sensitivity, analyse

__all__ = [
    "POSTERIOR",
    "Equalities",
    "JointPosterior",
    "Posterior",
    "Sensitivity",
    "Sides",
    "analyse",
    "estimates_in_parts",
    "joint_posterior_of",
    "margins",
    "misses_detail",
    "own_noise",
    "posterior_of",
    "relevant_outputs",
    "shares_noise",
    "unexplored_axes",
    "wary_estimate",
]
