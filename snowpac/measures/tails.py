"""Measures of a distribution's tail: the paper's R4 and R5."""

import math
import warnings
from typing import ClassVar

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike
from scipy import special

from snowpac._checks import finite, probability
from snowpac._types import Array
from snowpac.measures.base import Auxiliary, Estimate, RobustnessMeasure, Tail
from snowpac.measures.order_statistics import (
    interval_reach,
    interval_runs_off,
    normal_density,
    quantile_rank,
    quantile_weights,
)

_DISTINCT = 0.9
FREQUENT = 0.01
"""The `tie_share` of an output that has one value in a tenth of its samples, or steps of 1/30 of its deviation."""


class ThinTailWarning(UserWarning):
    """Too few samples fall beyond a measure's level for its error to be trusted.

    That is five or fewer for a quantile, and less than one for a CVaR. The error is then a guess from the spacing of
    the nearest samples. A budget or a table of measurements that is too small for a tail gets this warning too.
    """


def samples_for_tail(share: float) -> int:
    """So many that six are expected in a tail of that share."""
    return math.ceil(round(6 / share, 6))


def is_continuous(samples: Array) -> bool:
    """Whether no value is frequent. A few ties come from printing with few digits."""
    return are_distinct(samples) or tie_share([samples]) < FREQUENT


def are_distinct(samples: Array) -> bool:
    """Whether nearly all are."""
    return len(np.unique(samples)) >= _DISTINCT * len(samples)


def tie_share(rows: list[Array]) -> float:
    """The probability that two samples of one row are equal."""
    repeats = np.concatenate([np.unique(samples, return_counts=True)[1] for samples in rows])
    return float(repeats @ (repeats - 1) / max(sum(len(samples) * (len(samples) - 1) for samples in rows), 1))


@frozen
class _OwnTail(Tail):
    measure: RobustnessMeasure
    threshold: float

    def excess(self, samples: Array) -> Estimate:
        return self.measure.debiased(samples - self.threshold)

    def report(self, excess: Estimate, neighbours: list[tuple[Array, float]]) -> Estimate:
        return Estimate(excess.value + self.threshold, excess.error)


def _warn_of_thin_tail(measure: RobustnessMeasure, n: int, share: float) -> None:
    warnings.warn(
        f"The tail is too thin: {measure!r} expects {n * share:.3g} of {n} samples beyond its level, so its "
        f"error is only a rough guess. Use at least {samples_for_tail(share)} samples.",
        ThinTailWarning,
        stacklevel=3,
    )


def _error_of_spread(ordered: Array, level: float) -> float:
    """A quantile's standard error from the spacing of the samples near it, or of all where those tie."""
    weights = quantile_weights(len(ordered), level)
    slope = weights.slope @ (ordered - ordered[0])
    return weights.unit_error * max(slope, (ordered[-1] - ordered[0]) / len(ordered))


@frozen(order=False)
class Quantile(RobustnessMeasure):
    """The value that the output stays under with probability `level` (value at risk): R4.

    The estimate is the order statistic of the paper's appendix. Its error is half of the larger
    side of the distribution-free 95% interval. In a long tail that can be twice the estimate's true spread.
    """

    takes_control_variates: ClassVar[bool] = True

    level: float = field(validator=probability)

    def __call__(self, samples: ArrayLike) -> Estimate:
        estimate, n = super().__call__(samples), np.size(samples)
        if interval_runs_off(n, self.level, quantile_rank(n, self.level, heads=True)):
            _warn_of_thin_tail(self, n, min(self.level, 1 - self.level))
        return estimate

    def estimate(self, samples: Array) -> Estimate:
        n, ordered = len(samples), np.sort(samples)
        # Which of two samples came first is a fair coin that is independent of the sorted values.
        rank = quantile_rank(n, self.level, heads=bool(samples[0] < samples[1]))
        reach = interval_reach(n, self.level, rank)
        value = ordered[rank - 1]
        error = max(value - ordered[max(rank - reach, 1) - 1], ordered[min(rank + reach, n) - 1] - value) / 2
        if error == 0 or interval_runs_off(n, self.level, rank):
            error = max(error, _error_of_spread(ordered, self.level))
        return Estimate(value, error)

    def debiased(self, samples: Array) -> Estimate:
        ordered = np.sort(samples)
        plain = ordered[quantile_rank(len(ordered), self.level, heads=True) - 1]
        is_atom = np.count_nonzero(ordered == plain) > 1  # smoothing would move a discrete output off its steps
        shift = 0.0 if is_atom else quantile_weights(len(ordered), self.level).value @ (ordered - plain)
        return Estimate(plain + shift, _error_of_spread(ordered, self.level))

    def influence(self, samples: Array) -> Array:
        """Whether a sample lies above the quantile, blurred over the ranks that the estimate rests on."""
        ordered, n = np.sort(samples), len(samples)
        shares = (ordered.searchsorted(samples) + ordered.searchsorted(samples, "right")) / (2 * n)
        return np.asarray(special.ndtr((shares - self.level) / math.sqrt(self.level * (1 - self.level) / n)))

    def weighted(self, values: Array, weights: Array) -> float:
        return float(np.interp(self.level, np.cumsum(weights) - weights / 2, values))

    def tail(self, bound: float | None, samples: Array) -> Tail | None:
        return _OwnTail(self, bound or 0.0) if is_continuous(samples) else None

    def enough_samples(self, bound: float | None) -> int:
        return samples_for_tail(min(self.level, 1 - self.level))

    def in_words(self, bound: float, is_upper: bool) -> str:
        share, side = (self.level, "most") if is_upper else (1 - self.level, "least")
        return f"{100 * share:.10g}% of outcomes are at {side} {bound:.12g}"


@frozen(order=False)
class CVaR(RobustnessMeasure):
    """The mean of the largest 1 − `level` of the output (conditional value at risk).

    It is the paper's R5, γ + E[(b − γ)⁺] / (1 − level), at the γ that minimises it on the sample.
    Its error is that of the average in it.
    """

    takes_control_variates: ClassVar[bool] = True

    level: float = field(validator=probability)

    def __call__(self, samples: ArrayLike) -> Estimate:
        estimate, n = super().__call__(samples), np.size(samples)
        if n * (1 - self.level) < 1 - 1e-9:
            _warn_of_thin_tail(self, n, 1 - self.level)
        return estimate

    def estimate(self, samples: Array) -> Estimate:
        return self._tail_mean(np.sort(samples))

    def debiased(self, samples: Array) -> Estimate:
        n, ordered = len(samples), np.sort(samples)
        value, error = self._tail_mean(ordered)
        # Minimising over γ on the same sample is optimistic by level · Q'(level) / 2N.
        slope = max(quantile_weights(n, self.level).slope @ (ordered - ordered[0]), 0.0)
        bias = self.level * slope / float(normal_density(special.ndtri(self.level))) / (2 * n)
        return Estimate(value + min(bias, 2 * error), error)

    def influence(self, samples: Array) -> Array:
        return np.asarray(np.maximum(samples - np.quantile(samples, self.level), 0.0))

    def weighted(self, values: Array, weights: Array) -> float:
        in_tail = np.clip(np.cumsum(weights) - self.level, 0.0, weights)
        return float(in_tail @ values / in_tail.sum())

    def tail(self, bound: float | None, samples: Array) -> Tail | None:
        return _OwnTail(self, bound or 0.0) if is_continuous(samples) else None

    def enough_samples(self, bound: float | None) -> int:
        return samples_for_tail(1 - self.level)

    def _tail_mean(self, ordered: Array) -> Estimate:
        n = len(ordered)
        gamma = ordered[max(math.ceil(n * self.level - 1e-9), 1) - 1]
        value, error = _rockafellar_uryasev(ordered, gamma, self.level)
        is_thin = n * (1 - self.level) < 3
        return Estimate(value, max(error, _error_of_spread(ordered, self.level)) if is_thin or not error else error)


@frozen(order=False)
class JointCVaR(CVaR):
    """CVaR in the paper's joint form: γ becomes one more variable of the problem, from `start`.

    The black box, the history and the result never see γ. `CVaR` needs no such variable and is
    the better choice unless you study this form.

    Put `start` near the quantile, as γ moves by steps like any variable. Until it has arrived the value is an upper
    bound, so it cannot be maximised or take a lower limit or an equality. The black box must return samples.
    """

    start: float = field(default=0.0, validator=finite)

    def auxiliary(self) -> Auxiliary:
        return Auxiliary(self.start, self.at, lambda samples: float(np.quantile(samples, self.level)))

    def at(self, samples: Array, gamma: float) -> Estimate:
        """R5(x, γ), which is at least the CVaR and equals it at the quantile."""
        value, error = _rockafellar_uryasev(samples, gamma, self.level)
        # An empty tail is no proof of a noise-free output.
        return Estimate(value, error or _error_of_spread(np.sort(samples), self.level))


def _rockafellar_uryasev(samples: Array, gamma: float, level: float) -> Estimate:
    excess = np.maximum(samples - gamma, 0.0) / (1 - level)
    size = excess.max() or 1.0
    return Estimate(gamma + excess.mean(), size * (excess / size).std(ddof=1) / math.sqrt(len(samples)))
