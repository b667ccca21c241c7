"""How far out a problem's measures look, and inputs that lie as far out."""

import numpy as np
from scipy import special

from snowpac._spacing import latin_hypercube
from snowpac._types import Array
from snowpac.measures.tails import samples_for_tail
from snowpac.problem.problem import Problem

_PRESUMED = 1e-3
"""A chance that is to be assessed, until runs have told more."""


def tail_shares(problem: Problem) -> Array:
    """The probability of the tail that each measure looks at, to judge by the samples that it asks for; at most ½."""
    enough = [
        measure.enough_samples(bound) for measure, bound in zip(problem.measures, problem.measure_bounds, strict=True)
    ]
    return np.minimum(samples_for_tail(1.0) / np.array(enough), 0.5)


def scouts(problem: Problem, rng: np.random.Generator, count: int) -> Array:
    """A Latin hypercube of inputs, widened until they are as far out in any direction as those of the rarest tail."""
    assert problem.inputs is not None
    dimension, share = problem.inputs.n_scores, tail_shares(problem).min()
    stated = zip(problem.measures, problem.measure_bounds, strict=True)
    if problem.is_assessment and any(bound is None and measure.exceedance() for measure, bound in stated):
        share = min(share, _PRESUMED)
    score = special.ndtri(share)
    scores = special.ndtri(latin_hypercube(rng, count, dimension))
    # Further out, an input tells nothing about the limit, and one with a heavy tail is out of all proportion.
    reach = max(1 - score, 3.0)
    return problem.inputs.values(np.clip(scores * np.sqrt(1 + score**2 / dimension), -reach, reach))
