"""The surrogate for declared inputs: one Gaussian process for each output, over designs and inputs together."""

from snowpac.surrogates.joint.model import JointRegression

__all__ = ["JointRegression"]
