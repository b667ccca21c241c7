"""The default's surrogate: Bayesian regression with a polynomial trend and a Gaussian process."""

from snowpac.state import State
from snowpac.surrogates.regression.model import Regression
from snowpac.surrogates.regression.posterior import Posterior

__all__ = ["Posterior", "Regression", "posterior_of"]


def posterior_of(state: State, user: object) -> Posterior:
    """The state's model, for a part that cannot work with a plain interpolation."""
    if not isinstance(state.model, Posterior):
        raise TypeError(f"{type(user).__name__} needs the surrogate Regression, found a {type(state.model).__name__}.")
    return state.model
