"""The default's sample counts: few while the search travels, and more where noise hides the gains."""

from attrs import field, frozen

from snowpac._checks import positive
from snowpac.allocation.base import Allocation
from snowpac.problem.sampling import usual_evaluations
from snowpac.state import Allowance, Outcome, State

_FIRST_SHARE, _MOST_AT_FIRST = 0.25, 32
_RESERVE = 0.5
"""However long the way was, the rest of the allowance pays for this share of the evaluations that were planned."""


@frozen
class AdaptiveSamples(Allocation):
    """Halves the count after an accepted step, and doubles it when the best step is too small to show in the noise.

    A model that averages over designs learns more from many small evaluations than from a few large ones.
    So the count never grows beyond one that pays for the planned number of evaluations.
    """

    designs: float = field(default=1.0, validator=positive)
    """The planned number of evaluations, as a multiple of 100 + 25n."""

    def count(self, state: State, allowance: Allowance) -> int:
        planned = self.designs * usual_evaluations(state.dimension)
        fewest = int(max(min(_FIRST_SHARE * allowance.even_share(planned), _MOST_AT_FIRST), allowance.call_cost))
        if not state.verdicts:
            return fewest
        outcome = state.verdicts[-1].outcome
        factor = 2.0 if outcome is Outcome.CRITICAL and not state.data.is_noise_free.all() else 1.0
        factor = 0.5 if outcome is Outcome.ACCEPTED else factor
        most = allowance.samples(max(planned - state.nfev, _RESERVE * planned * allowance.left / allowance.total, 1))
        wanted = int(factor * state.n_samples)
        # The count does not fall as the allowance runs low, but it does once a measure no longer needs a large one.
        kept = min(state.n_samples, int(allowance.even_share(max(_RESERVE * planned, 1))))
        return max(min(wanted, max(most, kept)), fewest)
