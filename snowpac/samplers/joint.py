"""Chooses the designs and the inputs of runs together."""

import numpy as np
from attrs import Factory, define, field, frozen

from snowpac._checks import number, positive
from snowpac._spacing import latin_hypercube
from snowpac._types import Array, Indices
from snowpac.posterior import Sensitivity, analyse, joint_posterior_of
from snowpac.posterior.joint import untried_axes
from snowpac.problem.tails import scouts, tail_shares
from snowpac.samplers.base import Sampler
from snowpac.state import Advice, State, Verdict
from snowpac.state.part import CHOSEN_INPUTS

_CANDIDATES = 320
_MOST_PICKS = 48
"""A larger round repeats the distances of these."""
_DISTANCES = np.array([0.0, 0.1, 0.25, 0.5, 0.75, 1.0, 1.4])
"""Of the candidates, in radii."""


@define
class _Memory:
    inputs: Array | None = None
    """Of the points that were just proposed."""
    advice: Advice = Factory(Advice)


@frozen
class JointSampler(Sampler):
    """Picks, one by one, the runs that cut the expected loss of the answer most.

    The candidates have inputs at which a measure looks, such as those of its tail. A choice is only as good as the
    model, so as far as a run's outcome is unexplained its inputs are drawn at random, as in importance sampling.
    """

    needs = (CHOSEN_INPUTS,)

    growth: float = field(default=0.06, validator=positive)
    """A round adds this share to the model's runs, which keeps the work for each run flat."""
    scouting: float = field(default=0.125, validator=number("from 0 to 1", lambda share: 0 <= share <= 1))
    """If a measure has a tail, this share of the runs goes as far out in any direction, to find other ways to fail."""

    def wanted(self, state: State, verdict: Verdict) -> int:
        return max(round(self.growth * len(joint_posterior_of(state).rows)), 2)

    def propose(self, state: State, count: int, pending: Array) -> Array:
        model, region, rng, memory = joint_posterior_of(state), state.region, state.rng, state.memory(_Memory)
        sensitivity = analyse(state, model, region)
        outputs = sensitivity.outputs
        sources, distances = rng.choice(outputs, _CANDIDATES), rng.choice(_DISTANCES, _CANDIDATES)
        points, inputs = _designs(state, distances), _telling_inputs(state, sources)
        joint = model.run_covariances(region, outputs, sensitivity.root, points, inputs)
        noise, success = model.run_noise(points, outputs), 1 - model.crash_chances(points, inputs)
        picks, unexplained, best_for_slopes = _pick(sensitivity, joint, noise, success**2, min(count, _MOST_PICKS))
        memory.advice = Advice(reach=float(np.mean(distances[best_for_slopes])))

        is_repeat = np.arange(count) >= len(picks)
        picks, unexplained = np.resize(picks, count), np.resize(unexplained, count)
        points, memory.inputs = points[picks], inputs[picks]
        points[is_repeat] = _designs(state, distances[picks[is_repeat]])
        is_random = is_repeat | (rng.random(count) < unexplained)
        memory.inputs[is_random] = _telling_inputs(state, sources[picks[is_random]])
        self._scout(state, memory.inputs, state.nfev + len(pending), outputs)
        return _explored(state, points)

    def _scout(self, state: State, inputs: Array, first: int, watched: Indices) -> None:
        """Every other scout goes to the tail of a constraint that seems safe, whose value nothing else would test."""
        tails = np.flatnonzero(tail_shares(state.problem) < 0.5)
        counts, unwatched = np.floor(self.scouting * (first + np.arange(len(inputs) + 1))), np.setdiff1d(tails, watched)
        if len(tails) and len(rows := np.flatnonzero(np.diff(counts))):
            inputs[rows] = scouts(state.problem, state.rng, len(rows))
            if len(unwatched) and len(rows := rows[counts[rows] % 2 == 1]):
                inputs[rows] = _telling_inputs(state, state.rng.choice(unwatched, len(rows)))

    def inputs(self, state: State, points: Array) -> Array:
        """Points that others have chosen get inputs from all over. The very first run gets their medians."""
        memory, declared = state.memory(_Memory), state.problem.inputs
        assert declared is not None
        if not state.nfev and len(points) == 1:
            return declared.values(np.zeros((1, declared.n_scores)))
        chosen, memory.inputs = np.empty((0, len(declared))) if memory.inputs is None else memory.inputs, None
        return np.vstack([scouts(state.problem, state.rng, len(points) - len(chosen)), chosen])

    def advise(self, state: State) -> Advice:
        return state.memory(_Memory).advice


def _designs(state: State, distances: Array) -> Array:
    region, steps = state.region, state.rng.standard_normal((len(distances), state.dimension))
    steps *= (region.radius * distances / np.linalg.norm(steps, axis=1))[:, None]
    return state.admit(region.point(steps))


def _explored(state: State, points: Array) -> Array:
    """Moved along the axes that no run has tried, as after a leap. The model may take them for idle, and never ask."""
    region, domain = state.region, state.problem.domain
    if not (is_new := untried_axes(state, joint_posterior_of(state))).any():
        return points
    reach = region.widths / np.sqrt(is_new.sum())
    lower, upper = np.maximum(region.centre - reach, domain.lower), np.minimum(region.centre + reach, domain.upper)
    spread = lower + (upper - lower) * latin_hypercube(state.rng, len(points), state.dimension)
    return state.admit(np.where(is_new, spread, points))


def _telling_inputs(state: State, sources: Indices) -> Array:
    model, inputs = joint_posterior_of(state), np.empty((len(sources), len(state.problem.inputs or ())))
    for output in np.unique(sources).tolist():
        inputs[sources == output] = model.telling_inputs(output, int(np.sum(sources == output)), state.rng)
    return inputs


def _pick(
    sensitivity: Sensitivity, joint: Array, noise: Array, success: Array, count: int
) -> tuple[Indices, Array, Indices]:
    """The picks, the share of each one's variance that is noise, and the candidates that teach most about slopes."""
    targets = len(sensitivity.root) + 1
    links, variances = joint[:, :targets, targets:].copy(), np.maximum(np.einsum("jii->ji", joint), 0.0)
    noise, updates = noise + 1e-10 * variances[:, targets:], np.empty((len(joint), 0, joint.shape[1]))
    picks, unexplained = list[int](), []
    for _ in range(count):
        totals, levels = variances[:, targets:] + noise, variances[:, :1]
        of_slopes = sensitivity.multipliers[:, None] ** 2 / 2 * np.sum(links[:, 1:] ** 2, axis=1) / totals
        of_levels = np.sqrt(levels) - np.sqrt(np.maximum(levels - links[:, 0] ** 2 / totals, 0.0))
        gains = of_slopes + sensitivity.prices[:, None] * of_levels
        if not picks:
            best_for_slopes = np.argsort(of_slopes.sum(axis=0))[-10:]
        success[picks] = 0.0
        picks.append(pick := int(np.argmax(success * (gains.sum(axis=0) + 1e-300))))
        unexplained.append(np.average(noise[:, pick] / totals[:, pick], weights=gains[:, pick] + 1e-300))
        column = joint[:, targets + pick] - np.einsum("jk,jki->ji", updates[:, :, targets + pick], updates)
        update = column / np.sqrt(totals[:, pick, None])
        updates = np.concatenate([updates, update[:, None]], axis=1)
        links -= update[:, :targets, None] * update[:, None, targets:]
        variances = np.maximum(variances - update**2, 0.0)
    return np.array(picks), np.array(unexplained), best_for_slopes
