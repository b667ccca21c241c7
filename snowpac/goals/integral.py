"""A goal at a design, integrated over the inputs."""

import numpy as np
from attrs import frozen
from scipy import ndimage

from snowpac._types import Array
from snowpac.emulator.output import Output
from snowpac.goals.distribution import Distribution
from snowpac.goals.goal import Goal
from snowpac.goals.nodes import PLAIN, Proposal, Quadrature, effective_count, normalised

_LEAST_ERROR = 1e-3
"""In standard deviations of the output. A few replicates can agree more closely than that by chance."""
_MOST_PASSES = 5
_ENOUGH = 0.025
"""The share of the nodes that should carry the influence."""


@frozen(eq=False)
class Integral:
    """The nodes are in rising order of their outcome.

    An outcome is the process's mean, plus one draw for the scatter and for all that the process is unsure of. So a
    tail counts where it could lie as well as where it is known to, and draws runs there.
    """

    value: float
    error: float
    """Of the integration alone."""
    distribution: Distribution
    influence: Array
    """By how much the value changes with the process at each node."""
    stretch: float
    """By how much the outcomes change with the process, where the influence is."""
    doubt: float
    """Half the way from the value without the process's doubt to that with it. The value is taken in the middle.

    If the process errs anew at each node, the doubt adds in full. If it errs alike at all, it adds nothing.
    """
    scores: Array
    """Of the inputs, and in the last column of that draw."""
    nodes: Array
    """The inputs' coordinates."""
    deviations: Array
    """The standard deviation of the draw, on the process's scale."""
    proposal: Proposal
    """A better one than these nodes came from, for the next integral."""


def integrate(goal: Goal, output: Output, design: Array, quadrature: Quadrature, proposal: Proposal) -> Integral:
    """Move the nodes towards the influence until enough of them carry it: the cross-entropy method."""
    for _ in range(_MOST_PASSES):
        integral = _integrate(goal, output, design, quadrature, proposal)
        if effective_count(integral.influence) > _ENOUGH * len(integral.nodes) or not integral.influence.any():
            break
        proposal = integral.proposal
    return integral


def _integrate(goal: Goal, output: Output, design: Array, quadrature: Quadrature, proposal: Proposal) -> Integral:
    replicates, scores, nodes, weights = quadrature.nodes(PLAIN if goal.is_mean else proposal)
    means, variances = output.process.predict(design[None], nodes, with_variances=not goal.is_mean)
    noise, draws = output.noise(design[None]), output.scatter.shape(scores[:, -1])
    deviations = np.sqrt(output.widening**2 * variances + noise**2) * (not goal.is_mean)
    values, undoubted = means + deviations * draws, means + np.minimum(deviations, noise) * draws

    order = np.argsort(values)
    outcomes, weights, scores = output.warp.undo(values[order]), weights[order], scores[order]
    distribution = Distribution(outcomes, normalised(weights / replicates))
    functional = goal.functional(distribution)
    members = order // (len(order) // replicates) == np.arange(replicates)[:, None]
    spread = np.std([functional(outcomes[own], normalised(weights[own])) for own in members], ddof=1)
    influence = distribution.weights if goal.is_mean else distribution.influence(functional)
    if influence.any() and not goal.is_mean:
        better = Proposal.around(scores, _masses(influence, distribution.weights), np.random.default_rng(0))
        proposal = proposal if proposal.is_like(better) else better  # new nodes would shake the value for nothing
    value, error = functional(outcomes, distribution.weights), float(spread / np.sqrt(replicates))
    error = float(np.hypot(error, _LEAST_ERROR * distribution.spread * np.abs(influence).sum()))
    others = np.argsort(undoubted[order])
    doubt = (value - functional(output.warp.undo(undoubted[order][others]), distribution.weights[others])) / 2
    slopes = output.warp.slopes(values[order])
    stretch = float(np.average(slopes, weights=np.abs(influence) if influence.any() else None))
    value, influence, nodes, deviations = value - doubt, influence * slopes, nodes[order], deviations[order]
    return Integral(value, error, distribution, influence, stretch, doubt, scores, nodes, deviations, proposal)


def _masses(influence: Array, weights: Array) -> Array:
    """Where the next nodes should go. If few carry the influence, their neighbours in rank help to show the way."""
    enough = int(2 * _ENOUGH * len(weights))
    masses = np.abs(influence)
    if np.count_nonzero(masses) < enough:
        masses = weights * ndimage.maximum_filter1d(masses > 0, 2 * enough)
    return np.minimum(masses, np.sort(masses)[-enough // 2] or np.inf)
