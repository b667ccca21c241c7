"""The finished runs of a check, and the probability that each stands for."""

from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from snowpac._types import Array, Mask
from snowpac.goals.nodes import normalised
from snowpac.validation.mixture import Mixture

_FIRST_TRUST, _UNAIMED_TRUST, _FULL_TRUST = 0.03, 0.3, 4
"""What a run counts for in a tail. A hit among the first, plain runs would swamp the others. Aimed rounds count 1, 2,
3 and then 4, as their aim improves."""


@frozen(eq=False)
class Round:
    """Runs that were drawn together, from a mixture that only earlier rounds have shaped."""

    mixture: Mixture
    scores: Array
    """Shape (runs, d). They have no columns if the black box draws its own numbers."""
    inputs: Array

    def __len__(self) -> int:
        return len(self.scores)

    def only(self, kept: Mask) -> "Round":
        counts = np.bincount(self.mixture.sources[kept], minlength=len(self.mixture.counts))
        return Round(evolve(self.mixture, counts=counts), self.scores[kept], self.inputs[kept])


@frozen(eq=False, slots=False)
class Sample:
    rounds: list[Round]
    outputs: Array
    """Shape (runs, 1 + m). The row of a run that failed is NaN."""

    def __len__(self) -> int:
        return len(self.outputs)

    @cached_property
    def works(self) -> Mask:
        return ~np.isnan(self.outputs[:, 0])

    @cached_property
    def mixture(self) -> Mixture:
        return Mixture.joined([each.mixture for each in self.rounds])

    @cached_property
    def scores(self) -> Array:
        return np.vstack([each.scores for each in self.rounds])

    @cached_property
    def inputs(self) -> Array:
        return np.vstack([each.inputs for each in self.rounds])

    @cached_property
    def weights(self) -> Array:
        """With all rounds taken as one, which is best for the bulk of a distribution."""
        return normalised(self.mixture.weights(self.scores))

    def weights_for(self, in_tail: Mask) -> Array:
        """For the runs in a rare tail, each round is an estimate of its own, which has no bias.

        In `weights`, a failure loses its weight to the runs that it draws after it, and nothing then stands for the
        failure modes that were not found. With many modes that is several times too low.
        """
        is_aimed = np.array([each.mixture.centres.any() for each in self.rounds])
        trust = np.where(is_aimed, np.minimum(np.cumsum(is_aimed), _FULL_TRUST), _UNAIMED_TRUST)
        trust[0] = _FIRST_TRUST
        sizes = trust * [len(each) for each in self.rounds]
        parts = (size * each.mixture.weights(each.scores) for size, each in zip(sizes, self.rounds, strict=True))
        own = np.concatenate([*parts]) / sizes.sum()
        if (rest := 1 - own[in_tail].sum()) < 0.5:  # It is no tail after all.
            return self.weights
        return np.where(in_tail, own, self.weights * rest / self.weights[~in_tail].sum())
