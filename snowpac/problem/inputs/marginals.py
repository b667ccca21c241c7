"""The distribution of one input, as a function of a normal score."""

from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from attrs import frozen
from scipy import special

from snowpac._types import Array
from snowpac.problem.inputs.base import MAX_SCORE
from snowpac.problem.inputs.tabulated import Tabulated

_GRID = np.linspace(-MAX_SCORE, MAX_SCORE, 1025)
"""The normal scores at which distributions are tabulated."""
_HEAVY_TAIL = 15.0
"""A tail is heavy if its value at 4 normal scores lies so many spreads out. The exponential's lies 12 out."""


@frozen(eq=False, slots=False)
class Marginal:
    """One SciPy distribution, of the old or the new style."""

    distribution: Any

    def values(self, scores: Array) -> Array:
        """Each tail is taken from its own side, which keeps the digits of rare values."""
        given, scores = self.distribution, np.clip(scores, -MAX_SCORE, MAX_SCORE)
        from_below, from_above = given.ppf if hasattr(given, "ppf") else given.icdf, self._from_above
        values, is_low = np.empty(len(scores)), scores <= 0
        try:
            with np.errstate(all="ignore"):
                for side, inverse in ((is_low, from_below), (~is_low, from_above)):
                    if side.any():
                        values[side] = inverse(special.ndtr(-np.abs(scores[side])))
        except RuntimeError:  # Its search for a quantile gives up where the sum of the weights stops growing.
            name = getattr(getattr(given, "dist", None), "name", "a distribution")
            raise ValueError(f"SciPy cannot compute the far tail of {name}, so cut it at an upper value") from None
        return values

    @cached_property
    def table(self) -> tuple[Array, Array]:
        """Scores and their values, as far out as SciPy gives finite ones."""
        values = self.values(_GRID)
        is_finite = np.isfinite(values)
        return _GRID[is_finite], np.maximum.accumulate(values[is_finite])

    def standardised(self, values: Array) -> Array:
        """A model is smoothest in its own units. But a heavy tail would dwarf all else, so it is taken by its score.

        The tails of a fit are heavy only by its doubt, and the model is as smooth there as in its family's own scale.
        """
        scores, table = self.table
        middle, spread, reach = _extent(scores, table)
        if reach > _HEAVY_TAIL * spread and self._steps is None:
            if not hasattr(self.distribution, "reduced"):
                return np.interp(values, table, scores)
            values = self.distribution.reduced(values)
            middle, spread, reach = _extent(scores, self.distribution.reduced(table))
        return (values - middle) / (max(spread, reach / _HEAVY_TAIL if spread else reach / 2) or 1.0)

    def coordinates(self, scores: Array) -> Array:
        """From tables, as many of SciPy's inverses are slow."""
        if self._steps is None:
            return np.interp(scores, self.table[0], self._standardised_table)
        edges, rows = self._steps
        return self._standardised_table[rows[np.searchsorted(edges, scores)]]

    def _from_above(self, shares: Array) -> Array:
        given = self.distribution
        if hasattr(family := getattr(given, "dist", given), "pk"):
            # SciPy sums listed weights from below, and starts over at the smallest value if they fall short of 1.
            levels = family.xk + (given.support()[0] - family.xk[0])
            return levels[::-1][np.searchsorted(np.cumsum(family.pk[::-1]), shares, "right")]
        if hasattr(given, "isf"):
            return given.isf(shares)
        try:
            return given.iccdf(shares)
        except TypeError:  # SciPy 1.17 trips over its own parameters where a family has no formula for a far tail.
            return given.iccdf(shares, method="inversion")

    @cached_property
    def _standardised_table(self) -> Array:
        return self.standardised(self.table[1])

    @cached_property
    def _steps(self) -> tuple[Array, Any] | None:
        """For a discrete distribution, the scores at which it steps up, and the table's row for each step."""
        scores, table = self.table
        if np.diff(table[np.abs(scores) < 1]).all():
            return None
        levels, rows = np.unique(table, return_index=True)
        return special.ndtri(self.distribution.cdf(levels[:-1])), rows


def _extent(scores: Array, table: Array) -> tuple[float, float, float]:
    """The median, and how far from it the values lie at one normal score, and at most at four."""
    far_low, low, middle, high, far_high = np.interp([-4, -1, 0, 1, 4], scores, table)
    return middle, (high - low) / 2, max(far_high - middle, middle - far_low)


def is_distribution(given: Any) -> bool:
    return hasattr(given, "cdf") or _is_kernel_density(given)


def read_marginal(given: Any, name: str) -> Marginal:
    """From a distribution, a kernel density estimate or a constant."""
    if isinstance(given, Real):
        if not np.isfinite(value := float(given)):
            raise ValueError(f"The input {name} must be finite, found {given}.")
        return Marginal(_constant(value))
    if _is_kernel_density(given):
        return Marginal(_kernel_density(given, name))
    if isinstance(given, type) or not (hasattr(given, "isf") or hasattr(given, "iccdf")):
        raise TypeError(
            f"The input {name} must be a SciPy distribution of one variable, such as stats.norm(500, 100), "
            f"a column of measurements or a number, found {repr(given)[:200]}."
        )
    marginal = Marginal(given)
    try:
        if np.ndim(given.cdf(0.0)):
            raise ValueError("its parameters are arrays, so list one distribution for each input")
        if not np.isfinite(marginal.values(np.arange(-3.0, 4.0))).all():
            raise ValueError("it gives no finite values, so check its parameters")
    except (TypeError, ValueError) as error:
        raise ValueError(f"The distribution of the input {name} cannot be used: {error}.") from None
    return marginal


def _constant(value: float) -> Any:
    from scipy import stats

    return stats.rv_discrete(values=([value], [1.0]))


def _is_kernel_density(given: Any) -> bool:
    return hasattr(given, "integrate_box_1d") and hasattr(given, "dataset")


def _kernel_density(given: Any, name: str) -> Tabulated:
    """SciPy's `gaussian_kde` has no quantiles."""
    if given.d != 1:
        raise ValueError(
            f"The input {name} is a kernel density estimate of {given.d} variables. Declare one for each, "
            "or a table of many draws from it: kde.resample(100_000).T."
        )
    centres, width = given.dataset[0], float(np.sqrt(given.covariance[0, 0]))
    reach = np.arange(-8 * (MAX_SCORE + 1), 8 * (MAX_SCORE + 1) + 1)
    values = np.unique(np.unique(np.round(8 * centres / width))[:, None] + reach) * width / 8
    below, above = ([given.weights @ special.ndtr(side * (v - centres) / width) for v in values] for side in (1, -1))
    return Tabulated.of(values, np.array(below), np.array(above))
