"""A limit on a tail as a limit on the share of samples that are hits. That share has no bias, whatever ties."""

import numpy as np
from attrs import frozen

from snowpac._types import Array
from snowpac.measures.base import Equality, Estimate, Limit, RobustnessMeasure
from snowpac.measures.moments import Mean
from snowpac.measures.tails import CVaR, Quantile

_TAILS_TO_PLACE = 4
"""A CVaR's quantile comes from this many times the samples that the measure asks for."""
_HITS_TO_SIZE = 30
_TO_TELL_REST, _RESTING = 100, 0.25
"""An output rests on its least value if that makes up this share of so many samples."""
_RARE = 0.2
"""Where the share of hits that a mean allows is larger, the mean is smooth enough to be modelled as it is."""


@frozen
class Tally:
    """The measure equals its bound where the share `allowed` of the samples exceeds `threshold`, and rises with it."""

    threshold: float
    allowed: float
    smooth: RobustnessMeasure
    """The measure in the output's units that means the same limit."""
    bound: float
    """Of that one."""
    unit: float = 0.0
    """If it is not 0, a sample counts by its distance beyond the threshold, and this distance is one hit."""

    def hits(self, samples: Array) -> Array:
        """What each sample counts."""
        beyond = samples - self.threshold
        return np.maximum(beyond, 0.0) / self.unit if self.unit else (beyond > 0).astype(float)

    def excess(self, samples: Array) -> Estimate:
        """By how much the samples' own estimate exceeds the bound, in the output's units."""
        return self.smooth.debiased(samples - self.bound)


def has_tally(limit: Limit) -> bool:
    """A subclass with an `estimate` of its own may mean something else."""
    if (exceedance := limit.measure.exceedance()) is not None:
        return 0 < limit.bound + exceedance[1] < 1
    estimate = type(limit.measure).estimate
    if estimate is Mean.estimate:
        return not isinstance(limit, Equality)
    return estimate is Quantile.estimate or (estimate is CVaR.estimate and limit.is_upper)


def tally(limit: Limit, samples: Array) -> Tally | None:
    """That of a limit that `has_tally`, if it serves for these `samples`, which come nearest to the centre first.

    The limit on a mean must be an upper one.
    """
    measure, bound = limit.measure, float(limit.bound)
    if isinstance(measure, Mean):
        return _tally_of_mean(measure, bound, samples)
    if isinstance(measure, CVaR):
        return _tally_of_cvar(measure, bound, samples)
    if isinstance(measure, Quantile):  # A sample on the bound meets a limit from either side.
        return Tally(bound if limit.is_upper else np.nextafter(bound, -np.inf), 1 - measure.level, measure, bound)
    threshold, allowance = measure.exceedance() or (0.0, 0.0)
    return Tally(threshold, bound + allowance, Quantile(1 - bound - allowance), threshold)


def _tally_of_cvar(measure: CVaR, bound: float, samples: Array) -> Tally | None:
    """CVaR ≤ c if E[(b − γ)⁺] ≤ (1 − level)(c − γ). That holds for any γ, and gives nothing away at the quantile."""
    near = np.sort(samples[: _TAILS_TO_PLACE * measure.enough_samples(bound)])[::-1]
    # In samples that break the limit, the tail that just meets it is a longer one.
    length = int(np.count_nonzero(np.cumsum(near - bound) > 0))
    gamma = near[min(max(length, round((1 - measure.level) * len(near))), len(near) - 1)]
    if not (gamma := gamma if gamma < bound else samples.min()) < bound:
        return None
    unit = max(_size_of_hit(samples, gamma), 2 * (bound - gamma))  # The least is that of an exponential tail.
    return Tally(gamma, (1 - measure.level) * (bound - gamma) / unit, measure, bound, unit)


def _tally_of_mean(measure: Mean, bound: float, samples: Array) -> Tally | None:
    """An expected shortage falls off as the probability of any shortage does. The mean of a flag is a share already."""
    rest = samples.min()
    is_flag = np.isin(samples, [rest, samples.max()]).all()
    if is_flag or np.mean(samples[:_TO_TELL_REST] == rest) < _RESTING:
        return None
    unit = _size_of_hit(samples, rest)
    return Tally(rest, allowed, measure, bound, unit) if 0 < (allowed := (bound - rest) / unit) < _RARE else None


def _size_of_hit(samples: Array, threshold: float) -> float:
    """In this unit, the sum of the distances beyond the threshold scatters as a count does."""
    beyond = samples[samples > threshold][:_HITS_TO_SIZE] - threshold
    return float(np.average(beyond, weights=beyond)) if len(beyond) else 0.0
