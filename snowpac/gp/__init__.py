"""Gaussian processes: kernels, and exact or sparse inference."""

from snowpac.gp.base import Factorization, GPApproximation
from snowpac.gp.exact import ExactGP
from snowpac.gp.kernels import Covariance, Kernel, Matern52, RadialKernel, SquaredExponential

__all__ = [
    "Covariance",
    "ExactGP",
    "Factorization",
    "GPApproximation",
    "Kernel",
    "Matern52",
    "RadialKernel",
    "SquaredExponential",
]
