"""A limit on a tail as a limit on the share of samples that are hits. That share has no bias, whatever ties."""

import numpy as np
from attrs import frozen

from snowpac._types import Array
from snowpac.measures.base import Estimate, Limit, RobustnessMeasure
from snowpac.measures.tails import CVaR, Quantile

_TAILS_TO_PLACE = 4
"""A CVaR's quantile comes from this many times the samples that the measure asks for."""
_HITS_TO_SIZE = 30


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
    return estimate is Quantile.estimate or (estimate is CVaR.estimate and limit.is_upper)


def tally(limit: Limit, samples: Array) -> Tally | None:
    """That of a limit that `has_tally`, unless no design could meet it. `samples` come nearest to the centre first."""
    measure, bound = limit.measure, float(limit.bound)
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
    # With this unit the hits scatter as a count does. The least one is that of an exponential tail.
    beyond = samples[samples > gamma][:_HITS_TO_SIZE] - gamma
    unit = max(float(np.average(beyond, weights=beyond)) if len(beyond) else 0.0, 2 * (bound - gamma))
    return Tally(gamma, (1 - measure.level) * (bound - gamma) / unit, measure, bound, unit)
