"""The default's surrogate: Bayesian regression with a polynomial trend and a Gaussian process."""

from snowpac.surrogates.regression.model import Regression

__all__ = ["Regression"]
