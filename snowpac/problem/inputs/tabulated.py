"""Quantiles for a distribution of which only the probabilities can be computed."""

from typing import Any, Self

import numpy as np
from attrs import frozen
from scipy import special

from snowpac._types import Array


@frozen(eq=False)
class Tabulated:
    """Interpolates between values and their normal scores, in which the tails are smooth."""

    value_at: Any
    """A rising function of the score."""

    @classmethod
    def of(cls, values: Array, below: Array, above: Array) -> Self:
        """From rising values, with the probabilities below and above each."""
        from scipy.interpolate import PchipInterpolator

        scores = np.where(below < above, special.ndtri(below), -special.ndtri(above))
        values, scores = values[np.isfinite(scores)], scores[np.isfinite(scores)]
        rises = np.r_[True, np.diff(np.maximum.accumulate(scores)) > 1e-12]
        return cls(PchipInterpolator(scores[rises], values[rises]))

    def ppf(self, share: Array) -> Array:
        return self.value_at(np.clip(special.ndtri(share), *self.value_at.x[[0, -1]]))

    def isf(self, share: Array) -> Array:
        return self.value_at(np.clip(-special.ndtri(share), *self.value_at.x[[0, -1]]))
