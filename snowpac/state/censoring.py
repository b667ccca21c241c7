"""How much a sample of a censored output tells, which depends on how far its design is from the limit."""

from typing import NamedTuple

import numpy as np
from scipy import special

from snowpac._types import Array

_FURTHEST = 6.0
"""In probits. A sample tells nothing out there."""


class Censoring(NamedTuple):
    """The output is modelled as the probit of its probability of failure, from the limit and in units of its own."""

    allowed: float
    """The probability of failure at the limit."""
    unit: float
    """Of the output, for one probit."""
    inflation: float = 1.0
    """Of the variances, by samples that are correlated in sequence."""

    def sample_errors(self, values: Array | float = 0.0) -> Array:
        """The standard error of one sample where the output has these values in standard form."""
        z = np.clip(special.ndtri(self.allowed) + values / self.unit, -_FURTHEST, _FURTHEST)
        variances = self.inflation * special.ndtr(z) * special.ndtr(-z) * 2 * np.pi * np.exp(z**2)
        return np.asarray(self.unit * np.sqrt(variances))

    def vagueness(self, values: Array) -> Array:
        """How many times the variance at the limit a sample has there.

        Beyond the limit it may have less, but what it tells of the limit rests on the model's shape.
        """
        return np.maximum((self.sample_errors(values) / self.sample_errors()) ** 2, 1.0)
