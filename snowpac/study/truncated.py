"""Cuts a distribution at an input's `lower` and `upper`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from attrs import frozen
from scipy import stats

from snowpac._types import Array
from snowpac.study.document import Section


@frozen
class Truncated:
    """A distribution from one value to another, both included, with what SciPy's have and snowpac needs."""

    whole: Any
    lower: float
    upper: float
    is_discrete: bool = False
    """If so, the ends are whole numbers."""
    shift: float = 0.0
    """The `loc` of a discrete one. SciPy would subtract it from an end, and may then round to the wrong step."""

    @property
    def probability(self) -> float:
        return float(np.diff(self._ends(self.whole.cdf))[0])

    def cdf(self, value: Array) -> Array:
        low, high = self._ends(self.whole.cdf)
        at = self.whole.cdf(np.floor(value - self.shift + 1e-9) if self.is_discrete else value)
        return np.clip((at - low) / (high - low), 0, 1)

    def ppf(self, share: Array) -> Array:
        low, high = self._ends(self.whole.cdf)
        return np.clip(self.whole.ppf(low + share * (high - low)), self.lower, self.upper) + self.shift

    def isf(self, share: Array) -> Array:
        high, low = self._ends(self.whole.sf)
        return np.clip(self.whole.isf(low + share * (high - low)), self.lower, self.upper) + self.shift

    def _ends(self, function: Callable[[Any], Array]) -> Array:
        return function([self.lower - self.is_discrete, self.upper])


def truncated(section: Section, whole: Any) -> Any:
    lower, upper = section.number("lower"), section.number("upper")
    if lower is None and upper is None:
        return whole
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    if isinstance(getattr(whole, "dist", None), stats.rv_discrete):
        shift = whole.kwds.get("loc", 0)
        first, last = np.ceil(lower - shift - 1e-9), np.floor(upper - shift + 1e-9)
        cut = Truncated(whole.dist(**whole.kwds | {"loc": 0}), first, last, True, shift)
    else:
        cut = Truncated(whole, lower, upper)
    if not cut.probability > 1e-9:
        raise ValueError(f"{section.title} has next to no probability between {lower} and {upper}.")
    return cut
