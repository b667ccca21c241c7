"""A goal at a design, integrated over the inputs."""

from typing import NamedTuple

import numpy as np
from attrs import frozen
from scipy import ndimage

from snowpac._types import Array
from snowpac.goals.design_points import with_missed_modes
from snowpac.goals.distribution import Distribution
from snowpac.goals.goal import Goal
from snowpac.goals.nodes import PLAIN, Proposal, Quadrature, effective_count, normalised
from snowpac.goals.reader import Reader, Source
from snowpac.goals.readings import Cases

_LEAST_ERROR = 1e-3
"""In standard deviations of the output. A few replicates can agree more closely than that by chance."""
_MOST_DOUBT, _MOST_DOUBT_IF_CENSORED = 2.0, 1.0
"""In standard deviations. A process errs alike at many nodes, so its far draws at ordinary inputs are no rare tail.
They would draw the runs and the steps away from the real one. Near censored runs the normal law is less true still."""
_MOST_PASSES, _HINTS = 5, 4
_ENOUGH = 0.025
"""The share of the nodes that should carry the influence."""


class Pull(NamedTuple):
    """How one source acts on an integral, at each node."""

    partials: Array
    """By how much the outcome changes with the source's."""
    influence: Array
    """By how much the value changes with its process."""
    deviations: Array
    """The standard deviation of its draw, on the process's scale."""
    scores: Array
    """Of that draw."""
    stretch: float
    """By how much the source's outcomes change with its process, where the influence is."""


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
    """By how much the value changes with the outcome at each node, as far as the sources can move that."""
    pulls: list[Pull]
    doubt: float
    """Half the way from the value without the process's doubt to that with it. The value is taken in the middle.

    If the process errs anew at each node, the doubt adds in full. If it errs alike at all, it adds nothing.
    """
    scores: Array
    """Of the inputs, and in the last column of that draw."""
    nodes: Array
    """The inputs' coordinates."""
    cases: Cases
    proposal: Proposal
    """A better one than these nodes came from, for the next integral."""


def integrate(goal: Goal, reader: Reader, point: Array, quadrature: Quadrature, proposal: Proposal) -> Integral:
    """Move the nodes towards the influence until enough of them carry it: the cross-entropy method."""
    for _ in range(_MOST_PASSES):
        integral = _integrate(goal, reader, point, quadrature, proposal)
        is_enough = effective_count(integral.influence) > _ENOUGH * len(integral.nodes)
        if not integral.influence.any() or (is_enough and (goal.is_mean or proposal.covers(integral.proposal))):
            break
        proposal = integral.proposal
    return integral


def _integrate(goal: Goal, reader: Reader, point: Array, quadrature: Quadrature, proposal: Proposal) -> Integral:
    nodes, reading, sources = quadrature.nodes(PLAIN if goal.is_mean else proposal), goal.reading, reader.sources
    count, replicates, draws = len(nodes.weights), nodes.replicates, reader.draws(nodes.scores[:, -1], quadrature.seed)
    drawn = [
        _draw(source, point, nodes.coordinates, own, goal.is_mean) for source, own in zip(sources, draws, strict=True)
    ]
    values, undoubted, deviations = np.reshape(drawn, (len(sources), 3, count)).swapaxes(0, 1)
    cases, sure = (reader.cases(point, count, lambda: nodes.values, each) for each in (values, undoubted))
    order = np.argsort(outcomes := reading(cases))
    outcomes, weights, scores, cases = outcomes[order], nodes.weights[order], nodes.scores[order], cases.only(order)

    distribution = Distribution(outcomes, normalised(weights / replicates))
    functional = goal.functional(distribution)
    members = order // (count // replicates) == np.arange(replicates)[:, None]
    spread = np.std([functional(outcomes[own], normalised(weights[own])) for own in members], ddof=1)
    influence, partials = distribution.weights if goal.is_mean else distribution.influence(functional), 0 * values
    if influence.any():
        partials[:, influence != 0] = reader.partials(cases.only(influence != 0))
    influence = influence * (partials.any(axis=0) | reading.uses_design | reading.uses_inputs)
    if influence.any() and not goal.is_mean:
        better = Proposal.around(scores, _masses(influence, distribution.weights), np.random.default_rng(0))
        better = _with_missed_modes(better, proposal, reader, point, distribution, influence, scores)
        proposal = proposal if proposal.is_like(better) else better  # new nodes would shake the value for nothing

    value, errors = functional(outcomes, distribution.weights), [_LEAST_ERROR * distribution.spread, reading.error]
    error = float(np.hypot(spread / np.sqrt(replicates), np.linalg.norm(errors) * np.abs(influence).sum()))
    others = np.argsort(sure_outcomes := reading(sure)[order])
    doubt = (value - functional(sure_outcomes[others], distribution.weights[others])) / 2
    if not (sources or reading.uses_inputs):  # Rounding is no error.
        value, error, doubt = value if not goal.is_mean else float(outcomes[0]), 0.0, 0.0
    pulls = []
    for i, source in enumerate(sources):
        stretches, sway = source.output.warp.slopes(values[i, order]), influence * partials[i]
        stretch = float(np.average(stretches, weights=np.abs(sway) if sway.any() else None))
        pulls.append(Pull(partials[i], sway * stretches, deviations[i, order], draws[i, order], stretch))
    placed = scores, nodes.coordinates[order], cases
    return Integral(value - doubt, error, distribution, influence, pulls, doubt, *placed, proposal)


def _with_missed_modes(
    better: Proposal,
    last: Proposal,
    reader: Reader,
    point: Array,
    distribution: Distribution,
    influence: Array,
    scores: Array,
) -> Proposal:
    """The hints are the earlier centres, and the heaviest nodes of the tail, as those of a missed mode are."""
    inputs, score = reader.emulator.inputs, float(np.average(distribution.scores, weights=np.abs(influence)))
    level, side = np.interp(score, distribution.scores, distribution.values), np.sign(score)

    def excesses(at: Array) -> Array:
        return side * (reader.expected(point, inputs.coordinates(at), lambda: inputs.values(at)) - level)

    heaviest = np.argsort(distribution.weights * (side * (distribution.values - level) >= 0))[-_HINTS:]
    return with_missed_modes(better, excesses, abs(score), np.vstack([last.centres, scores[heaviest]])[:, :-1])


def _draw(source: Source, point: Array, nodes: Array, scores: Array, is_mean: bool) -> tuple[Array, Array, Array]:
    """The process's values at the nodes with and without its doubt, and the standard deviations of their draws."""
    output, design = source.output, source.frame(point[None])
    means, variances = output.process.predict(design, nodes, with_variances=not is_mean)
    noise, draws = output.noise(design), output.scatter.shape(scores)
    deviations = np.sqrt(output.widening**2 * variances + noise**2) * (not is_mean)
    undoubted, scatter = means + np.minimum(deviations, noise) * draws, np.minimum(deviations, noise)
    most = _MOST_DOUBT_IF_CENSORED / output.widening if output.view.is_censored else _MOST_DOUBT
    return undoubted + (deviations - scatter) * np.clip(draws, -most, most), undoubted, deviations


def _masses(influence: Array, weights: Array) -> Array:
    """Where the next nodes should go. If few carry the influence, their neighbours in rank help to show the way."""
    enough = int(2 * _ENOUGH * len(weights))
    masses = np.abs(influence)
    if np.count_nonzero(masses) < enough:
        masses = weights * ndimage.maximum_filter1d(masses > 0, 2 * enough)
    return np.minimum(masses, np.sort(masses)[-enough // 2] or np.inf)
