"""Gaussian processes: kernels, and exact or sparse inference."""

from snowpac.gp.base import Factorization, GPApproximation
from snowpac.gp.exact import ExactGP
from snowpac.gp.fitting import CovarianceFit, fit_covariance
from snowpac.gp.george import GeorgeKernel
from snowpac.gp.kernels import Covariance, Kernel, Matern32, Matern52, RadialKernel, SquaredExponential
from snowpac.gp.sparse import DTC, FITC, SoR

__all__ = [
    "DTC",
    "FITC",
    "Covariance",
    "CovarianceFit",
    "ExactGP",
    "Factorization",
    "GPApproximation",
    "GeorgeKernel",
    "Kernel",
    "Matern32",
    "Matern52",
    "RadialKernel",
    "SoR",
    "SquaredExponential",
    "fit_covariance",
]
