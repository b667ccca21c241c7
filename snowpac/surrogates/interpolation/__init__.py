"""The paper's surrogate: quadratics that interpolate with the least curvature."""

from snowpac.surrogates.interpolation.model import Interpolation

__all__ = ["Interpolation"]
