"""How far out a problem's measures look, and inputs that lie as far out."""

import numpy as np
from scipy import special

from snowpac._spacing import latin_hypercube
from snowpac._types import Array, Mask
from snowpac.measures.tails import samples_for_tail
from snowpac.problem.problem import Problem


def tail_shares(problem: Problem) -> Array:
    """The probability of the tail that each measure looks at, to judge by the samples that it asks for; at most ½."""
    bounds = [None, *(limit.bound for limit in problem.limits or ())]
    enough = [measure.enough_samples(bound) for measure, bound in zip(problem.measures, bounds, strict=True)]
    return np.minimum(samples_for_tail(1.0) / np.array(enough), 0.5)


def limits_a_tail(problem: Problem) -> Mask:
    """For each measure, whether it is a chance or has a limit on a tail, so that a run can count as beyond it."""
    is_chance = np.array([measure.exceedance() is not None for measure in problem.measures])
    return (is_chance | ((tail_shares(problem) < 0.5) & (np.arange(len(is_chance)) > 0))) & ~problem.is_equality


def scouts(problem: Problem, rng: np.random.Generator, count: int) -> Array:
    """A Latin hypercube of inputs, widened until they are as far out in any direction as those of the rarest tail."""
    assert problem.inputs is not None
    dimension, score = problem.inputs.n_scores, special.ndtri(tail_shares(problem).min())
    scores = special.ndtri(latin_hypercube(rng, count, dimension))
    # Further out, an input tells nothing about the limit, and one with a heavy tail is out of all proportion.
    reach = max(1 - score, 3.0)
    return problem.inputs.values(np.clip(scores * np.sqrt(1 + score**2 / dimension), -reach, reach))
